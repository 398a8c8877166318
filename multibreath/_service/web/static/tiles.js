// Every room at a glance.

import { byId, html } from "./dom.js";
import { STATES, colourOf, meaningOf } from "./words.js";

const MOST_ROOMY_TILES = 12;
const tiles = new Map();

export function layOutTiles(rooms, onChoice) {
  if (rooms.map((room) => room.room).join() === [...tiles.keys()].join()) return;
  tiles.clear();
  for (const { room } of rooms) tiles.set(room, html("a", { class: "card tile", href: `#${room}`, onclick: onChoice }));
  byId("rooms").replaceChildren(...tiles.values());
  byId("rooms").classList.toggle("dense", rooms.length > MOST_ROOMY_TILES);
}

export function showTile(room) {
  const rates = room.people.map((one) => html("b", { class: colourOf(one.id) }, one.rate_bpm.toFixed(0)));
  tiles.get(room.room).replaceChildren(
    html("span", { class: "name", title: room.source }, room.source),
    html(
      "span",
      { class: "marks" },
      html("span", { class: `chip ${room.state}` }, STATES[room.state].label),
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
