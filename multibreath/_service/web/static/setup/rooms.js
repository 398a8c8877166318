// The list of rooms, and step 2: name a room and save it.

import { html } from "../dom.js";
import {
  actions, button, card, describeSource, field, form, heading, input, link, note, outcome, sourcesOf, submit, titled,
} from "./parts.js";
import { KEYS, NEW, draftOf, nameOf, save, state } from "./state.js";

export function roomList(onChange) {
  state.draft = undefined;
  const result = outcome();
  const rows = Object.entries(state.settings.rooms).map(([id, room]) => {
    const remove = () => {
      if (!confirm(`Stop watching ${nameOf(id)}? Its history is kept.`)) return;
      result.run("Removing…", () => save("DELETE", `rooms/${id}`).then(() => void onChange()));
    };
    const buttons = actions(link("Place", `#${id}/place`), link("Change", `#${id}/name`), link("Alerts", `#${id}/connect`), button("Remove", remove));
    return html("div", { class: "row room" }, titled(nameOf(id), sourcesOf(room).map(describeSource).join("; ")), buttons);
  });
  const [first] = Object.keys(state.settings.rooms);
  return [
    heading("Your rooms"),
    card("room-list", null, html("div", { class: "stack" }, ...rows), result),
    actions(
      link("Keys for other people", `#${KEYS}`),
      link("Broker and notifications", `#${first}/connect`),
      link("Add a room", `#${NEW}/find`, "primary"),
    ),
  ];
}

export function nameStep(id) {
  const draft = draftOf(id);
  const [list, result] = [html("div", { class: "stack" }), outcome()];
  const oninput = () => (draft.name = name.value);
  const name = input(draft.name, { required: "", maxlength: 255, placeholder: "Bedroom", autocapitalize: "words", oninput });

  function listSensors() {
    const drop = (source) => {
      draft.sources = draft.sources.filter((one) => one !== source);
      listSensors();
    };
    const row = (one) => html("div", { class: "row" }, titled(describeSource(one)), button("Remove", () => drop(one)));
    list.replaceChildren(...draft.sources.map(row));
  }

  async function saveRoom() {
    const { sources } = draft;
    if (!sources.length) throw new Error("The room needs a sensor: find one first");
    const table = { name: name.value.trim(), ...(sources.length > 1 ? { sources } : { source: sources[0] }) };
    const saved = await (id === NEW ? save("POST", "rooms", table) : save("PATCH", `rooms/${id}`, table));
    state.draft = undefined;
    location.hash = `${saved.room}/place`;
  }

  listSensors();
  const several = note("Two or three sensors in one room hear faint breathing better than one, and tell people apart better.");
  return [
    heading("Name the room"),
    form(
      () => result.run("Saving…", saveRoom),
      card("name", null, field("Name", name)),
      card("sensors", "Its sensors", list, several, actions(link("Add a sensor", `#${id}/find`))),
      result,
      actions(submit("Save the room", "primary")),
    ),
  ];
}
