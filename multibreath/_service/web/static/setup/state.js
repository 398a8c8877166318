// What the page knows: the configuration file, and the room that is being added or changed.

import { call } from "../api.js";
import { sourcesOf } from "./parts.js";

/** Stands for a room's id while it has none. No id can be spelt like it. */
export const NEW = "+";

export const KEYS = "+keys";

export const state = { settings: undefined, draft: undefined };

export async function loadSettings() {
  state.settings = await call("settings");
}

/** The service refuses the change if the file has been edited since this page read it. */
export async function save(method, path, body) {
  const reply = await call(path, { method, body, headers: { "If-Match": state.settings.revision } });
  await loadSettings();
  return reply;
}

/** A room's name and sensors as chosen so far. They are saved in the Name step, and start afresh if the file's change. */
export function draftOf(id) {
  const room = id === NEW ? undefined : state.settings.rooms[id];
  const saved = JSON.stringify(room && [room.name, sourcesOf(room)]);
  if (state.draft?.id !== id || state.draft.saved !== saved) {
    state.draft = { id, saved, name: room ? nameOf(id) : "", sources: room ? [...sourcesOf(room)] : [] };
  }
  return state.draft;
}

/** Resolves to the room's id. */
export async function saveDraft() {
  const { id, name, sources } = state.draft;
  if (!sources.length) throw new Error("The room needs a sensor: find one first");
  const table = { name: name.trim(), ...(sources.length > 1 ? { sources } : { source: sources[0] }) };
  const { room } = await (id === NEW ? save("POST", "rooms", table) : save("PATCH", `rooms/${id}`, table));
  state.draft = undefined;
  return room;
}

/** Whether the draft differs from a room that is in the file. */
export function isDraftChanged() {
  const { id = NEW, name, sources } = state.draft ?? {};
  return id !== NEW && JSON.stringify([name.trim(), sources]) !== JSON.stringify([nameOf(id).trim(), sourcesOf(state.settings.rooms[id])]);
}

/** The steps Find and Name share the draft. */
export const keepsDraft = (hash) => ["find", "name"].some((step) => hash === `#${state.draft.id}/${step}`);

export const nameOf = (id) => state.settings.rooms[id].name ?? id;
