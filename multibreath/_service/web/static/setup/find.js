// Step 1: find the sensors, on the network or on serial ports, or take a simulated one.

import { call } from "../api.js";
import { html } from "../dom.js";
import { choiceFor } from "./choice.js";
import { form } from "./form.js";
import {
  actions, button, card, checkbox, describeSource, field, heading, input, note, numberIn, outcome, sentence, submit, titled,
} from "./parts.js";
import { track } from "./saving.js";
import { isDraftChanged, keepsDraft, nameOf, saveDraft } from "./state.js";

const NO_PORT =
  "No USB serial port was found. Plug the receiving board into the machine that runs multibreath, with a cable " +
  "that carries data: many only charge. A board with a CP210x or CH340 chip may need a driver on Windows and macOS.";
const NO_BOARD =
  "No board announced itself. Announcements do not cross routers or reach into Docker: there, enter the address " +
  "that the flashing page or your router shows.";
const FLASHER = "https://espectre.dev/tools/flash/";
const SIMULATED = { type: "simulated", scene: "sleeper", head_start_s: 60 };
const FORMATS_WITH_NODES = ["ruview", "espectre"]; // their senders are receiving boards, and each is a sensor

const rate = (hz) => `${Math.round(hz)} packets a second`;
const warning = (problem) => html("p", { class: "banner" }, ...sentence(problem));

export function findStep(id) {
  const [chosen, result] = [note(), outcome()];
  const next = button("Next", () => (location.hash = `${id}/name`), "primary");
  const choice = choiceFor(id, (sources) => {
    const names = sources.map(describeSource).join("; ");
    chosen.textContent = names ? `Chosen: ${names}.` : "Choose one sensor, or several that are in the same room.";
    if (isDraftChanged()) chosen.append(" Not saved yet.");
    next.disabled = !names;
  });
  const save = () => result.run("Saving…", async () => void (await saveDraft())).finally(() => result.scrollIntoView({ block: "nearest" }));
  track({ isChanged: isDraftChanged, isKeptAt: keepsDraft, save });
  const simulate = choice.toggle(() => choice.known(SIMULATED) ?? SIMULATED);
  const simulated = html("div", { class: "row" }, titled("Simulated sensor", "A made-up sleeper"), simulate);
  return [
    heading("Find the sensor"),
    boardCard(choice),
    serialCard(choice),
    udpCard(choice),
    card("simulated", "No hardware yet?", html("div", { class: "stack" }, simulated)),
    chosen,
    result,
    actions(next),
  ];
}

function boardCard(choice) {
  const [announced, entered, result] = [html("div", { class: "stack" }), html("div", { class: "stack" }), outcome()];
  const address = input("", { required: "", placeholder: "192.168.1.41", inputmode: "url" });

  async function search() {
    const boards = await call("setup/boards");
    announced.replaceChildren(...boards.map((board) => boardRow(board, choice)));
    if (!boards.length) announced.append(note(NO_BOARD));
  }

  function enter() {
    const row = boardRow({ name: address.value.trim(), url: address.value.trim() }, choice);
    entered.replaceChildren(row);
    row.choose();
  }

  const look = () => result.run("Searching the network…", search);
  look();
  const about = note(
    html("a", { href: FLASHER, target: "_blank", rel: "noreferrer" }, "Flash ESPectre from your browser"),
    ", and the board shows up here. Its own motion events pause for as long as multibreath reads it.",
  );
  const buttons = actions(button("Search again", look), submit("Use this address"));
  const checked = outcome();
  const entering = form({ result: checked, meanwhile: "", work: enter }, field("Or its address", address), entered, checked, buttons);
  return card("boards", "ESPectre boards on your WiFi", about, announced, result, entering);
}

/** A board is tried only when it is asked for, since that pauses its motion events. */
function boardRow(board, choice) {
  const [slot, result] = [html("div", { class: "actions" }), outcome()];
  const detail = board.sender && [board.chip, new URL(board.url).hostname].filter(Boolean).join(", ");
  const row = html("div", { class: "row" }, titled(board.name, detail), slot, result);
  if (board.room && board.room !== choice.id) {
    result.show("quiet", `In use by ${nameOf(board.room)}.`);
    return row;
  }
  const source = { type: "espectre", url: board.url, sender: board.sender };
  const probe = (then) =>
    result.run("Opening its stream…", async () => {
      const found = await call(...choice.trial("espectre", { ...source, sender: undefined }));
      if (!found.format) throw new Error(found.problem);
      // With its name saved, another board that is given this address is never taken for it.
      [source.sender] = Object.keys(found.senders);
      then(source);
      return `Gives CSI, ${rate(found.packet_rate_hz)}`;
    });
  row.choose = () => probe(choice.add);
  if (board.room) slot.append(button("Try", () => probe(choice.update)));
  slot.append(choice.toggle(() => source, row.choose));
  return row;
}

function serialCard(choice) {
  const [list, result] = [html("div", { class: "stack" }), outcome()];
  const baud = input("", { type: "number", min: 1200, max: 12000000, placeholder: "921600" });
  const released = new Map(); // by device, so that it outlasts a second look

  async function scan() {
    const ports = await call("setup/ports");
    const rows = ports.map((port) => portRow(port, choice, baud, released));
    const isShown = (_, at) => ports[at].likely || ports[at].room === choice.id;
    const unlikely = rows.filter((row, at) => !isShown(row, at));
    list.replaceChildren(...rows.filter(isShown));
    if (unlikely.length) {
      list.append(html("details", {}, html("summary", {}, "Other ports"), html("div", { class: "stack" }, ...unlikely)));
    }
    if (unlikely.length === rows.length) list.prepend(note(NO_PORT));
    // One after another, since the service tries only a few things at once.
    for (const [at, port] of ports.entries()) if (port.likely && !port.room) await rows[at].probe();
  }

  const look = () => result.run("Looking at each port…", scan);
  look();
  const settings = html("details", {}, html("summary", {}, "Options"), field("Baud rate to try first", baud));
  return card("serial", "On a USB cable", list, result, settings, actions(button("Look again", look)));
}

function portRow(port, choice, baud, released) {
  const [slot, result, warnings] = [html("div", { class: "actions" }), outcome(), html("div", { class: "stack" })];
  const row = html("div", { class: "row" }, titled(port.device, port.description), slot, result, warnings);
  if (port.room && port.room !== choice.id) {
    result.show("quiet", `In use by ${nameOf(port.room)}.`);
    return row;
  }
  const found = { type: "serial", device: port.device };
  const line = () => (released.get(port.device) ? false : undefined);
  // Until the box is touched, the lines stay as the file has them.
  const source = () => ({ ...found, ...(released.has(port.device) && { dtr: line(), rts: line() }) });
  const onchange = () => {
    released.set(port.device, noReset.checked);
    choice.update(source());
  };
  const { dtr, rts } = choice.known(found) ?? {};
  const noReset = input(released.get(port.device) ?? (dtr === false && rts === false), { type: "checkbox", onchange });
  const toggle = choice.toggle(source);
  row.probe = () =>
    result.run("Trying the usual baud rates…", async () => {
      warnings.replaceChildren();
      const first = baud.value && { baud: numberIn(baud) };
      const probe = await call(...choice.trial("serial", { ...source(), ...first }));
      if (!probe.format) throw new Error(probe.problem);
      found.baud = probe.baud;
      slot.append(toggle);
      choice.update(source());
      if (probe.problem) warnings.append(warning(probe.problem));
      return `Gives CSI at ${probe.baud} baud, ${rate(probe.packet_rate_hz)}`;
    });
  slot.append(button("Try", row.probe));
  if (choice.known(found)) slot.append(toggle);
  row.append(checkbox("Release DTR and RTS, for a board that restarts or halts", noReset));
  return row;
}

function udpCard(choice) {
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
      list.append(html("div", { class: "row" }, titled(title, detail), choice.toggle(() => ({ type: "udp", ...address, ...more }))));
    if (FORMATS_WITH_NODES.includes(found.format)) senders.forEach(([sender, hz]) => offer(sender, rate(hz), { sender }));
    else offer(`UDP port ${address.port}`, senders.map(([sender]) => sender).join(", "));
    if (found.problem) list.append(warning(found.problem));
    return `CSI arrives (${found.format}), ${rate(found.packet_rate_hz)}`;
  }

  const about = note("RuView nodes send to port 5005, and ESPectre 2 to 5001. Nexmon needs ", html("code", {}, "multibreath forward"), ".");
  const parts = [about, html("div", { class: "fields wide-last" }, field("UDP port", port), field("Listen to", host)), result, list, actions(submit("Listen"))];
  return card("udp", "Sent to a UDP port", form({ result, meanwhile: "Listening for three seconds…", work: listen }, ...parts));
}
