// Choosing some of the rooms, for a key or an output.

import { html } from "../dom.js";
import { FieldError } from "./form.js";
import { checkbox, input } from "./parts.js";
import { nameOf, state } from "./state.js";

/** A box for each room. `chosen()` gives the ids of those that are ticked, at least one, and `choose(ids)` ticks them. */
export function roomChoice(legend) {
  const boxes = Object.keys(state.settings.rooms).map((id) => [id, input(false, { type: "checkbox" })]);
  const list = html("div", { class: "choices" }, ...boxes.map(([id, box]) => checkbox(nameOf(id), box)));
  return Object.assign(html("fieldset", { class: "field", name: "rooms" }, html("legend", {}, legend), list), {
    chosen() {
      const ids = boxes.filter(([, box]) => box.checked).map(([id]) => id);
      if (!ids.length) throw new FieldError(this, "Choose at least one room");
      return ids;
    },
    choose: (ids) => boxes.forEach(([id, box]) => (box.checked = ids.includes(id))),
  });
}
