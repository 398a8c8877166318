// Step 1: find the sensors, on serial ports or on the network, or take a simulated one.

import { call } from "../api.js";
import { html } from "../dom.js";
import {
  actions, button, card, checkbox, describeSource, field, form, heading, input, note, numberIn, outcome, sentence, submit, titled,
} from "./parts.js";
import { draftOf, nameOf } from "./state.js";

const NO_PORT =
  "No USB serial port was found. Plug the receiving board into the machine that runs multibreath, with a cable " +
  "that carries data: many only charge. A board with a CP210x or CH340 chip may need a driver on Windows and macOS.";
const SIMULATED = { type: "simulated", scene: "sleeper", head_start_s: 60 };
const FORMATS_WITH_NODES = ["ruview", "espectre"]; // their senders are receiving boards, and each is a sensor

const identity = (source) => JSON.stringify([source.type, source.device, source.port, source.sender, source.path]);
const rate = (hz) => `${Math.round(hz)} packets a second`;

export function findStep(id) {
  const draft = draftOf(id);
  const toggles = [];
  const chosen = note();
  const next = button("Next", () => (location.hash = `${id}/name`), "primary");
  const isChosen = (source) => draft.sources.some((one) => identity(one) === identity(source));

  function refresh() {
    for (const [control, source] of toggles) {
      control.textContent = isChosen(source) ? "✓ Chosen" : "Use this";
      control.setAttribute("aria-pressed", isChosen(source));
    }
    const names = draft.sources.map(describeSource).join("; ");
    chosen.textContent = names ? `Chosen: ${names}.` : "Choose one sensor, or several that are in the same room.";
    next.disabled = !names;
  }

  /** A button that adds a source to the room or takes it out. Simulated and real sensors cannot share a room. */
  function toggle(source) {
    const control = button("", () => {
      const fits = (one) => (one.type === "simulated") === (source.type === "simulated");
      const others = draft.sources.filter((one) => identity(one) !== identity(source));
      draft.sources = isChosen(source) ? others : [...others.filter(fits), source];
      refresh();
    });
    toggles.push([control, source]);
    refresh();
    return control;
  }

  const simulated = html("div", { class: "row" }, titled("Simulated sensor", "A made-up sleeper"), toggle(SIMULATED));
  return [
    heading("Find the sensor"),
    serialCard(toggle),
    udpCard(toggle),
    card("simulated", "No hardware yet?", html("div", { class: "stack" }, simulated)),
    chosen,
    actions(next),
  ];
}

function serialCard(toggle) {
  const [list, result] = [html("div", { class: "stack" }), outcome()];
  const baud = input("", { type: "number", min: 1200, max: 12000000, placeholder: "921600" });
  const noReset = input(false, { type: "checkbox" });
  const options = () => ({ baud: numberIn(baud) ?? undefined, ...(noReset.checked && { dtr: false, rts: false }) });

  async function scan() {
    const ports = await call("setup/ports");
    const rows = ports.map((port) => portRow(port, options, toggle));
    const unlikely = rows.filter((_, at) => !ports[at].likely);
    list.replaceChildren(...rows.filter((_, at) => ports[at].likely));
    if (unlikely.length) {
      list.append(html("details", {}, html("summary", {}, "Other ports"), html("div", { class: "stack" }, ...unlikely)));
    }
    if (unlikely.length === rows.length) throw new Error(NO_PORT);
    // One after another, since the service tries only a few things at once.
    for (const [at, port] of ports.entries()) if (port.likely && !port.room) await rows[at].probe();
  }

  const look = () => result.run("Looking at each port…", scan);
  const more = html("div", { class: "stack" }, field("Baud rate to try first", baud));
  more.append(checkbox("Release DTR and RTS, for a board that restarts or halts", noReset));
  look();
  const settings = html("details", {}, html("summary", {}, "Options"), more);
  return card("serial", "On a USB cable", list, result, settings, actions(button("Look again", look)));
}

function portRow(port, options, toggle) {
  const [slot, result] = [html("div"), outcome()];
  const row = html("div", { class: "row" }, titled(port.device, port.description), slot, result);
  if (port.room) {
    result.show("quiet", `In use by ${nameOf(port.room)}.`);
    return row;
  }
  row.probe = () =>
    result.run("Trying the usual baud rates…", async () => {
      const source = { type: "serial", device: port.device, ...options() };
      const found = await call("setup/serial", { method: "POST", body: source });
      if (!found.format) throw new Error(found.problem);
      slot.replaceChildren(toggle({ ...source, baud: found.baud }));
      if (found.problem) row.append(html("p", { class: "banner" }, ...sentence(found.problem)));
      return `Gives CSI at ${found.baud} baud, ${rate(found.packet_rate_hz)}`;
    });
  if (!port.likely) slot.append(button("Try", row.probe));
  return row;
}

function udpCard(toggle) {
  const [list, result] = [html("div", { class: "stack" }), outcome()];
  const port = input(5005, { type: "number", min: 1, max: 65535, required: "" });
  const choices = Object.entries({ "0.0.0.0": "Network (0.0.0.0)", "127.0.0.1": "This machine" });
  const host = html("select", {}, ...choices.map(([value, label]) => html("option", { value }, label)));

  async function listen() {
    const address = { host: host.value, port: numberIn(port) };
    list.replaceChildren();
    const found = await call("setup/udp", { method: "POST", body: address });
    if (!found.format) throw new Error(found.problem);
    const senders = Object.entries(found.senders);
    const offer = (title, detail, more) =>
      list.append(html("div", { class: "row" }, titled(title, detail), toggle({ type: "udp", ...address, ...more })));
    if (FORMATS_WITH_NODES.includes(found.format)) senders.forEach(([sender, hz]) => offer(sender, rate(hz), { sender }));
    else offer(`UDP port ${address.port}`, senders.map(([sender]) => sender).join(", "));
    return `CSI arrives (${found.format}), ${rate(found.packet_rate_hz)}`;
  }

  const about = note("RuView nodes send to port 5005, and ESPectre 2 to 5001. Nexmon needs ", html("code", {}, "multibreath forward"), ".");
  const parts = [about, html("div", { class: "fields wide-last" }, field("UDP port", port), field("Listen to", host)), result, list, actions(submit("Listen"))];
  return card("udp", "Over the network", form(() => result.run("Listening for three seconds…", listen), ...parts));
}
