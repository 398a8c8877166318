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

export const nameOf = (id) => state.settings.rooms[id].name ?? id;
