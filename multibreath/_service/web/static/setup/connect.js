// Step 5: the room's alert limits, the home's time zone, the broker and notifications.

import { call } from "../api.js";
import { byId, html, setChip } from "../dom.js";
import { FieldError, form } from "./form.js";
import { limitsCard, sensitivityCard } from "./limits.js";
import {
  actions, button, card, checkbox, field, fields, heading, input, isLocal, note, numberIn, outcome, sentence, submit,
} from "./parts.js";
import { roomChoice } from "./room_choice.js";
import { saveStep, settingsCard } from "./saving.js";
import { save, state } from "./state.js";

const KEPT = "Saved; leave empty to keep";
const POLL_MS = 1000;

const CHIPS = {
  off: ["waiting", "Off"],
  unknown: ["waiting", "Unknown"],
  connecting: ["waiting", "Checking"],
  working: ["good", "On"],
  limited: ["fair", "Urgent alerts only"],
  idle: ["poor", "Gets no alerts"],
  failing: ["poor", "Failing"],
};
const BROKER_CHIPS = { ...CHIPS, working: ["good", "Connected"], failing: ["poor", "Not connected"] };
const UNKNOWN = { state: "unknown", problem: "The service does not answer" };

const RECEIVERS = {
  ntfy: {
    title: "Phone notifications",
    label: "Topic address",
    example: "https://ntfy.sh/a-name-nobody-can-guess",
    about: "Install the ntfy app and subscribe to a topic. Whoever knows the topic's name can read it.",
  },
  webhook: { title: "Webhook", label: "Address", example: "https://example.org/hook", about: "Each event is posted there as JSON." },
};
const WAKING_ADVICE = [
  "Android: in the app's channel settings, let the highest priority override Do Not Disturb, and turn on instant delivery.",
  "iPhone: allow the app in every Focus, and leave the ringer on.",
  "For an iPhone, a server of your own needs upstream-base-url set to https://ntfy.sh, or messages can take hours.",
  "ntfy.sh takes 250 messages a day. The last of them are kept for urgent alerts.",
  "Then press Test, with the phone as it is at night.",
];

const FIELD_NAMES = { token: "the token", host: "the broker", port: "the port", tls: "Use TLS", username: "the user name", password: "the password" };

/** The service advises in the keys of its file, as in `mqtt.port`. */
const inFieldNames = (text) => text.replace(/\b(?:mqtt|ntfy|webhook)\.(\w+)(?![\w-]|\.\w)/g, (key, name) => FIELD_NAMES[name] ?? key);

export function connectStep(id) {
  const receivers = Object.keys(RECEIVERS).flatMap((kind) => {
    const named = Object.keys(state.settings).filter((key) => key.startsWith(`${kind}:`));
    return [kind, ...named].map(receiverCard);
  });
  const cards = [limitsCard(id), sensitivityCard(id), zoneCard(), brokerCard(), ...receivers, addressCard()];
  watchOutputs(cards);
  const another = anotherReceiverCard((one) => {
    cards.push(one);
    another.before(one);
  });
  const next = async () => (await saveStep()) && (location.hash = `${id}/run`);
  const about = note("All of this is optional.");
  return [heading("Connect it"), about, ...cards.slice(0, -1), another, cards.at(-1), actions(button("Next", next, "primary"))];
}

async function watchOutputs(cards) {
  const { revision } = state.settings;
  const statuses = await call("setup/outputs/status").catch(() => undefined);
  if (!cards[0].isConnected) return;
  // An answer from before a save describes the old settings.
  if (revision === state.settings.revision) for (const one of cards) one.showStatus?.(statuses ? statuses[one.id] : UNKNOWN);
  setTimeout(() => watchOutputs(cards), POLL_MS);
}

/** `id` is a kind of output, or `kind:name`. `table` gives the keys to change, and `fill` puts the saved ones into the form. */
function outputCard(id, title, parts, table, fill) {
  const [kind, name] = id.split(":");
  const query = name ? `?name=${name}` : "";
  const [result, chip, trouble] = [outcome(), html("span"), html("p", { class: "banner" })];
  const chips = kind === "mqtt" ? BROKER_CHIPS : CHIPS;
  const showStatus = (status = { state: "connecting" }) => {
    const { state: now, problem } = state.settings[id] ? status : { state: "off" };
    setChip(chip, ...chips[now]);
    trouble.hidden = !problem;
    if (problem) trouble.replaceChildren(...sentence(inFieldNames(problem)));
  };
  const refresh = () => {
    showStatus();
    off.hidden = !state.settings[id];
    fill(state.settings[id] ?? {});
  };
  const test = async () => {
    const trial = await call(`outputs/${kind}/test${query}`, { method: "POST", body: table() });
    if (!trial.ok) throw new Error(inFieldNames(trial.answer));
    return section.isChanged() ? `${trial.answer}. These settings are not saved yet` : trial.answer;
  };
  const turnOff = () => save("DELETE", `outputs/${kind}${query}`).then(section.reset);
  const off = button("Turn off", () => result.run("Turning off…", turnOff));
  const buttons = [off, button("Test", () => section.form.attempt("Sending a test…", test))];
  const send = () => save("PATCH", `outputs/${kind}${query}`, table());
  const section = settingsCard({ id, title, parts: [...parts, trouble], result, buttons, fill: refresh, send });
  section.querySelector("header").append(chip);
  return Object.assign(section, { showStatus });
}

const secretInput = (name) => input("", { name, type: "password", autocomplete: "new-password" });

function brokerCard() {
  const host = input("", { name: "host", required: "", "data-advice": "Give the broker's name or address", placeholder: "homeassistant.local" });
  const port = input("", { type: "number", min: 1, max: 65535, placeholder: "1883" });
  const [username, password] = [input("", { autocomplete: "off" }), secretInput("password")];
  const tls = input(false, { type: "checkbox", onchange: () => (port.placeholder = tls.checked ? "8883" : "1883") });
  const table = () => {
    if (/\/|^[^:]*:\d+$/.test(host.value.trim())) throw new FieldError(host, "Give only the name or address, and the port in its own field");
    if (password.value && !username.value) throw new FieldError(username, "A password needs a user name");
    return {
      host: host.value.trim(),
      port: numberIn(port),
      username: username.value || null,
      password: password.value || (username.value ? undefined : null),
      tls: tls.checked || null,
    };
  };
  const fill = (saved) => {
    [host.value, port.value, username.value, password.value] = [saved.host ?? "", saved.port ?? "", saved.username ?? "", ""];
    tls.checked = Boolean(saved.tls);
    port.placeholder = tls.checked ? "8883" : "1883";
    password.placeholder = saved.has_password ? "Saved" : "";
  };
  const parts = [
    note("With its MQTT integration on the same broker, Home Assistant finds your rooms by itself."),
    html("div", { class: "fields wide-first" }, field("Broker", host), field("Port", port)),
    fields(field("User name", username), field("Password", password)),
    checkbox("Use TLS", tls),
  ];
  return outputCard("mqtt", "Home Assistant (MQTT)", parts, table, fill);
}

function receiverCard(id) {
  const [kind, name] = id.split(":");
  const { title, label, example, about } = RECEIVERS[kind];
  const rooms = roomChoice("Only for these rooms");
  const everyRoom = input(true, { type: "checkbox", onchange: () => (rooms.hidden = everyRoom.checked) });
  const [url, token] = [input("", { name: "url", type: "url", "data-advice": `Give the whole address, as in ${example}` }), secretInput("token")];
  const forget = input(false, { type: "checkbox" });
  const forgetting = checkbox("Remove the saved token", forget);
  // The service keeps the saved token for the same address, and refuses to send it to another.
  const table = () => ({
    url: url.value.trim() || undefined,
    token: token.value || (forget.checked ? null : undefined),
    rooms: everyRoom.checked ? null : rooms.chosen(),
  });
  const fill = (saved) => {
    url.value = token.value = "";
    url.required = !saved.server;
    url.placeholder = saved.server ? `Saved: ${saved.server}/…` : example;
    token.placeholder = saved.has_token ? KEPT : "";
    [forget.checked, forgetting.hidden] = [false, !saved.has_token];
    // A further output is usually one family's, and must not start out with the neighbours' rooms.
    everyRoom.checked = rooms.hidden = saved.server ? !saved.rooms : !name;
    rooms.choose(saved.rooms ?? []);
  };
  const steps = html("ul", { class: "advice" }, ...WAKING_ADVICE.map((text) => html("li", {}, text)));
  const waking = id === "ntfy" && html("details", { open: "" }, html("summary", {}, "To be woken by it"), steps);
  const parts = [!name && note(about), field(label, url), field("Token, if it needs one", token), forgetting];
  return outputCard(id, name ? `${title}: ${name}` : title, [...parts, checkbox("For every room", everyRoom), rooms, waking], table, fill);
}

function anotherReceiverCard(onNew) {
  const name = input("", { required: "", pattern: "[a-z0-9][a-z0-9_\\-]{0,63}", "data-advice": "Use only small letters, digits, _ and -", placeholder: "smith" });
  const kind = html("select", {}, ...Object.entries(RECEIVERS).map(([value, { title }]) => html("option", { value }, title)));
  const add = () => {
    const id = `${kind.value}:${name.value}`;
    if (!byId(id)) onNew(receiverCard(id));
    byId(id).querySelector("input").focus();
    name.value = "";
  };
  const parts = [note("So that each family hears of its own room."), fields(field("Kind", kind), field("Short name", name))];
  const result = outcome();
  return card("another", "Another receiver", form({ result, meanwhile: "", work: add }, ...parts, result, actions(submit("Add"))));
}

function zoneCard() {
  const zone = input("", { name: "time_zone", list: "zones" });
  const parts = [
    note("It sets where a night begins, the hours of alerts, and every time that is shown."),
    field("The home's time zone", zone),
    html("datalist", { id: "zones" }, ...Intl.supportedValuesOf("timeZone").map((value) => html("option", { value }))),
  ];
  return generalCard("zone", "Time zone", parts, zone, Intl.DateTimeFormat().resolvedOptions().timeZone);
}

/** The service may not know its own address, as in Docker. The one that reached this page is known to work. */
function addressCard() {
  const example = "http://192.168.1.20:8765/";
  const url = input("", { name: "public_url", type: "url", placeholder: example, "data-advice": `Give a whole address, as in ${example}` });
  const parts = [
    note("Notifications and Home Assistant link to the dashboard at this address, so your phone must be able to open it."),
    field("Dashboard address", url),
    note("A change takes effect when multibreath is next started."),
  ];
  return generalCard("address", "Links in notifications", parts, url, isLocal() ? "" : new URL(".", location).href);
}

/** One setting of the whole home. While the file has none, the card starts with the `proposal`. */
function generalCard(id, title, parts, control, proposal) {
  let proposed = state.settings[control.name] ? "" : proposal;
  const fill = () => (control.value = state.settings[control.name] ?? proposed);
  const send = async () => {
    await save("PATCH", "settings", { [control.name]: control.value.trim() || null });
    proposed = "";
  };
  return settingsCard({ id, title, parts, result: outcome(), fill, send, isProposed: () => Boolean(proposed) });
}
