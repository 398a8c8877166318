// The list of rooms, and step 2: name a room and save it.

import { html } from "../dom.js";
import { outputName } from "../words.js";
import { form } from "./form.js";
import {
  actions, button, card, describeSource, field, heading, input, link, note, outcome, sourcesOf, submit, titled,
} from "./parts.js";
import { track } from "./saving.js";
import { KEYS, NEW, draftOf, isDraftChanged, keepsDraft, nameOf, save, saveDraft, state } from "./state.js";

export function roomList(onChange) {
  state.draft = undefined;
  const result = outcome();
  const rows = Object.entries(state.settings.rooms).map(([id, room]) => {
    const remove = () => {
      if (!confirm(`Stop watching ${nameOf(id)}? Its history is kept.${describeOrphans(id)}`)) return;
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

/** Receivers and keys lose a room that is removed, and may have no other. */
function describeOrphans(id) {
  const hasOnlyThis = (one) => one?.rooms?.length === 1 && one.rooms[0] === id;
  const receivers = Object.keys(state.settings).filter((key) => /^(ntfy|webhook)/.test(key) && hasOnlyThis(state.settings[key]));
  const names = [...receivers.map(outputName), ...state.settings.keys.filter(hasOnlyThis).map((key) => `the key of ${key.name}`)];
  return names.length ? ` This leaves no room for ${names.join(", ")}.` : "";
}

export function nameStep(id) {
  const draft = draftOf(id);
  const [list, result] = [html("div", { class: "stack" }), outcome()];
  const oninput = () => (draft.name = name.value);
  const name = input(draft.name, { name: "name", required: "", "data-advice": "Give a name", maxlength: 255, placeholder: "Bedroom", autocapitalize: "words", oninput });

  function listSensors() {
    const drop = (source) => {
      draft.sources = draft.sources.filter((one) => one !== source);
      listSensors();
    };
    const row = (one) => html("div", { class: "row" }, titled(describeSource(one)), button("Remove", () => drop(one)));
    list.replaceChildren(...draft.sources.map(row));
  }

  const work = async () => void (location.hash = `${await saveDraft()}/place`);
  listSensors();
  const several = note("Two or three sensors in one room hear faint breathing better than one, and tell people apart better.");
  const element = form(
    { result, meanwhile: "Saving…", work },
    card("name", null, field("Name", name)),
    card("sensors", "Its sensors", list, several, actions(link("Add a sensor", `#${id}/find`))),
    result,
    actions(submit("Save the room", "primary")),
  );
  const saveOnly = () => element.attempt("Saving…", async () => void (await saveDraft()));
  track({ isChanged: isDraftChanged, isKeptAt: keepsDraft, save: saveOnly });
  return [heading("Name the room"), element];
}
