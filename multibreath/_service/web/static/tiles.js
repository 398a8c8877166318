// Every room at a glance.

import { warningSign } from "./alerts.js";
import { lengthSince } from "./clock.js";
import { byId, html } from "./dom.js";
import { quality } from "./link.js";
import { ALERTS, colourOf, counted, duration, hasAlert, meaningOf, stateOf, urgency } from "./words.js";

const MOST_ROOMY_TILES = 12;
const LATE_S = 3;
const tiles = new Map();

export function layOutTiles(rooms, onChoice) {
  if (rooms.map((room) => room.room).join() === [...tiles.keys()].join()) return;
  tiles.clear();
  for (const { room } of rooms) tiles.set(room, html("a", { class: "card tile", href: `#${room}`, onclick: onChoice }));
  byId("rooms").replaceChildren(...tiles.values());
  byId("rooms").classList.toggle("dense", rooms.length > MOST_ROOMY_TILES);
}

/** An alert takes the place of the state, with a sign, its name and a heavy border, so it needs no colour to be seen. */
export function showTile(room) {
  const tile = tiles.get(room.room);
  const alerts = [...room.alerts].sort((one, other) => urgency(one) - urgency(other));
  const shown = {
    name: room.source,
    state: stateOf(room),
    alerts: [...new Set(alerts.map((alert) => ALERTS[alert.type]))],
    unseen: alerts.some((alert) => !alert.acknowledged),
    troubles: troublesOf(room),
    simulated: room.simulated,
    rates: room.people.map((one) => [colourOf(one.id), one.rate_bpm.toFixed(0)]),
    who: whoIsIn(room),
    since: sinceWhen(room),
  };
  const outline = JSON.stringify(shown);
  if (outline === tile.outline) return;
  tile.outline = outline;
  tile.rank = rankOf(room, alerts, shown.unseen);
  tile.classList.toggle("alerting", alerts.length > 0);
  tile.classList.toggle("unseen", shown.unseen);
  tile.replaceChildren(...partsOf(shown));
}

/** Rooms that need attention come first. Only tiles that are out of place move, so the others keep focus and hover. */
export function sortTiles() {
  const wanted = [...tiles.values()].sort((one, other) => one.rank - other.rank);
  const [list, focused] = [byId("rooms"), document.activeElement];
  wanted.forEach((tile, at) => list.children[at] !== tile && list.insertBefore(tile, list.children[at]));
  if (focused !== document.activeElement) focused.focus({ preventScroll: true });
}

/** The room of the first tile. */
export const firstRoom = () => [...tiles].find(([, tile]) => tile === byId("rooms").firstChild)?.[0];

function rankOf(room, alerts, unseen) {
  // Somebody who does not breathe stays ahead of a lost sensor, also once that has been acknowledged.
  if (alerts.length) return 2 * urgency(alerts[0]) + !unseen;
  // Lateness comes and goes, and would keep the tiles moving.
  return room.state === "unknown" ? 100 : quality(room)[0] === "poor" || room.warnings.length ? 101 : 102;
}

function troublesOf(room) {
  const [tone, link] = quality(room);
  const late = room.late_s >= LATE_S && `${duration(room.late_s)} late`;
  return [tone === "poor" && link, room.warnings.length > 0 && "Model not read", late].filter(Boolean);
}

function whoIsIn(room) {
  const names = room.people.map((one) => one.name).filter(Boolean);
  const others = room.people.length - names.length;
  if (!room.people.length) return room.state === "empty" && !room.alerts.length ? "" : meaningOf(room);
  const who = names.length ? names.join(", ") + (others ? ` and ${others} more` : "") : counted(others, "person", "people");
  return room.stops.length || hasAlert(room, "no_breathing") ? `Only ${who} heard` : who;
}

function sinceWhen(room) {
  if (room.stale || (room.occupied === false && hasAlert(room, "not_heard"))) return "";
  const state = room.occupied === null ? "Not watched" : room.occupied ? "Occupied" : "Empty";
  return `${state} for ${lengthSince(room.occupied_since)}`;
}

function partsOf({ name, state: [tone, state], alerts, unseen, troubles, simulated, rates, who, since }) {
  const figures = rates.map(([colour, rate]) => html("b", { class: colour }, rate));
  return [
    html("span", { class: "name", title: name }, name),
    html(
      "span",
      { class: "marks" },
      ...alerts.map((alert) => html("strong", { class: "alert-name" }, warningSign(), alert)),
      !alerts.length && html("span", { class: `chip ${tone}` }, state),
      alerts.length > 0 && !unseen && html("span", { class: "tag" }, "Acknowledged"),
      ...troubles.map((trouble) => html("span", { class: "chip poor trouble" }, trouble)),
      simulated && html("span", { class: "tag" }, "Simulated"),
    ),
    rates.length > 0 && html("span", { class: "rates" }, ...figures, html("small", {}, "breaths/min")),
    who && html("span", { class: rates.length ? "present" : "why" }, who),
    since && html("small", { class: "since" }, since),
  ].filter(Boolean);
}

export function markChosenTile(chosen) {
  for (const [room, tile] of tiles) tile.setAttribute("aria-current", room === chosen);
}
