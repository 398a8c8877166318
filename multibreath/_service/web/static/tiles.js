// Every room at a glance.

import { warningSign } from "./alerts.js";
import { byId, html } from "./dom.js";
import { ALERTS, STATES, colourOf, duration, meaningOf, urgency } from "./words.js";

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
  const unseen = alerts.some((alert) => !alert.acknowledged);
  const rates = room.people.map((one) => html("b", { class: colourOf(one.id) }, one.rate_bpm.toFixed(0)));
  const names = [...new Set(alerts.map((alert) => ALERTS[alert.type]))];
  tile.classList.toggle("alerting", alerts.length > 0);
  tile.classList.toggle("unseen", unseen);
  tile.replaceChildren(
    html("span", { class: "name", title: room.source }, room.source),
    html(
      "span",
      { class: "marks" },
      ...names.map((name) => html("strong", { class: "alert-name" }, warningSign(), name)),
      !alerts.length && html("span", { class: `chip ${room.state}` }, STATES[room.state].label),
      alerts.length > 0 && !unseen && html("span", { class: "tag" }, "Acknowledged"),
      room.late_s >= LATE_S && html("span", { class: "tag" }, `${duration(room.late_s)} late`),
      room.simulated && html("span", { class: "tag" }, "Simulated"),
    ),
    rates.length
      ? html("span", { class: "rates" }, ...rates, html("small", {}, "breaths/min"))
      : html("small", { class: "why" }, meaningOf(room)),
  );
}

export function markChosenTile(chosen) {
  for (const [room, tile] of tiles) tile.setAttribute("aria-current", room === chosen);
}
