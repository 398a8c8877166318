// Making and revoking keys for other people.

import { html } from "../dom.js";
import { form } from "./form.js";
import { actions, button, card, checkbox, field, heading, input, isLocal, note, outcome, submit, titled } from "./parts.js";
import { roomChoice } from "./room_choice.js";
import { nameOf, save, state } from "./state.js";

const RIGHTS = { view: "May view", acknowledge: "May view and acknowledge" };

export function keysPage() {
  const about = note("A key lets a relative or a carer see some rooms, and nothing of the others.");
  if (!state.settings.has_token) {
    const command = html("code", {}, "multibreath setup --host 0.0.0.0");
    const advice = html("p", { class: "banner" }, "Only this machine can open the dashboard now. To let others in, start with ", command, ".");
    return [heading("Keys for other people"), about, advice];
  }
  const [list, result, handOver] = [html("div", { class: "stack" }), outcome(), html("div", { class: "stack" })];

  function keyRow({ name, rooms, may }) {
    const revoke = async () => {
      await save("DELETE", `keys?name=${encodeURIComponent(name)}`);
      handOver.replaceChildren();
      listKeys();
    };
    const ask = () => confirm(`Revoke the key of ${name}? It stops working at once.`) && result.run("Revoking…", revoke);
    const detail = `${RIGHTS[may]}: ${rooms.map(nameOf).join(", ") || "no room"}`;
    return html("div", { class: "row" }, titled(name, detail), button("Revoke", ask));
  }

  function listKeys() {
    list.replaceChildren(...(state.settings.keys.length ? state.settings.keys.map(keyRow) : [note("There are none yet.")]));
  }

  listKeys();
  return [heading("Keys for other people"), about, card("keys", "Keys", list, result), newKeyCard(handOver, listKeys)];
}

function newKeyCard(handOver, onMade) {
  const name = input("", { name: "name", required: "", "data-advice": "Give a name", maxlength: 64, placeholder: "Anna", autocapitalize: "words" });
  const [rooms, acknowledges, result] = [roomChoice("Rooms"), input(false, { type: "checkbox" }), outcome()];

  async function make() {
    const wanted = { name: name.value.trim(), rooms: rooms.chosen(), may: acknowledges.checked ? "acknowledge" : "view" };
    const key = await save("POST", "keys", wanted);
    const { public_url: known } = state.settings;
    const address = input(new URL(`#token=${key.token}`, known ?? new URL(".", location)).href, { readonly: "", onfocus: () => address.select() });
    const elsewhere = !known && isLocal() && " Put this machine's address on the network in place of the one that it starts with.";
    handOver.replaceChildren(field(`Link for ${key.name}`, address), note("It signs them in, and is shown only now. To try it yourself, use a private window: here it would sign you out.", elsewhere));
    [name.value, acknowledges.checked] = ["", false];
    rooms.choose([]);
    onMade();
  }

  const parts = [field("Name", name), rooms, checkbox("May also acknowledge and close alerts", acknowledges), result];
  return card("new-key", "A new key", form({ result, meanwhile: "Making the key…", work: make }, ...parts, actions(submit("Make the key", "primary"))), handOver);
}
