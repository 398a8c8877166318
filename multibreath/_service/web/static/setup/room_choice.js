// Choosing some of the rooms, for a key or an output.

import { html } from "../dom.js";
import { checkbox, input } from "./parts.js";
import { nameOf, state } from "./state.js";

/** A box for each room. `chosen()` gives the ids of those that are ticked, and `choose(ids)` ticks them. */
export function roomChoice(legend) {
  const boxes = Object.keys(state.settings.rooms).map((id) => [id, input(false, { type: "checkbox" })]);
  const list = html("div", { class: "choices" }, ...boxes.map(([id, box]) => checkbox(nameOf(id), box)));
  return Object.assign(html("fieldset", {}, html("legend", {}, legend), list), {
    chosen: () => boxes.filter(([, box]) => box.checked).map(([id]) => id),
    choose: (ids) => boxes.forEach(([id, box]) => (box.checked = ids.includes(id))),
  });
}
