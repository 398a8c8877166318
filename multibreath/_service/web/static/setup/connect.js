// Step 5: the room's alert limits, the time zone, the broker and notifications.

import { call } from "../api.js";
import { byId, html, setChip } from "../dom.js";
import {
  actions, button, card, checkbox, field, fields, form, heading, input, isLocal, note, numberIn, outcome, sentence, submit,
} from "./parts.js";
import { roomChoice } from "./room_choice.js";
import { nameOf, save, state } from "./state.js";

const KEPT = "Saved; leave empty to keep";
const POLL_MS = 1000;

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

export function connectStep(id) {
  const receivers = Object.keys(RECEIVERS).flatMap((kind) => {
    const named = Object.keys(state.settings).filter((key) => key.startsWith(`${kind}:`));
    return [kind, ...named].map(receiverCard);
  });
  const cards = [limitsCard(id), zoneCard(), brokerCard(), ...receivers, addressCard()];
  watchOutputs(cards);
  const another = anotherReceiverCard((one) => {
    cards.push(one);
    another.before(one);
  });
  const result = outcome();
  const next = () =>
    result.run("Saving…", async () => {
      for (const one of cards) if (one.dataset.changed) await one.save();
      if (cards.some((one) => one.dataset.changed)) throw new Error("Something above could not be saved");
      location.hash = `${id}/run`;
    });
  const about = note("All of this is optional.");
  return [heading("Connect it"), about, ...cards.slice(0, -1), another, cards.at(-1), result, actions(button("Next", next, "primary"))];
}

async function watchOutputs(cards) {
  const problems = await call("setup/outputs").catch(() => undefined);
  if (!cards[0].isConnected) return;
  for (const one of cards) one.showProblem?.(problems ? problems[one.id] : "the service cannot be reached");
  setTimeout(() => watchOutputs(cards), POLL_MS);
}

/** A card with a form. `dataset.changed` is set while it holds something that is not saved. */
function savingCard(id, title, parts, result, buttons, work) {
  const saveIt = () =>
    result.run("Saving…", async () => {
      await work();
      delete section.dataset.changed;
      return "Saved";
    });
  const section = card(id, title, form(saveIt, ...parts, result, actions(...buttons, submit("Save"))));
  section.addEventListener("input", () => (section.dataset.changed = "yes"));
  return Object.assign(section, { save: saveIt });
}

/** `id` is a kind of output, or `kind:name`. `table` gives the keys to change, and `fill` puts the saved ones into the form. */
function outputCard(id, title, parts, table, fill) {
  const [kind, name] = id.split(":");
  const query = name ? `?name=${name}` : "";
  const [result, chip, trouble] = [outcome(), html("span"), html("p", { class: "banner" })];
  const [working, failing] = kind === "mqtt" ? ["Connected", "Not connected"] : ["On", "Failing"];
  /** Null while all is well, and undefined until the service has said. */
  const showProblem = (problem) => {
    const isOn = Boolean(state.settings[id]);
    if (!isOn || problem === undefined) setChip(chip, "waiting", isOn ? "Checking" : "Off");
    else setChip(chip, problem ? "poor" : "good", problem ? failing : working);
    trouble.hidden = !(isOn && problem);
    if (problem) trouble.replaceChildren(...sentence(problem));
  };
  const refresh = () => {
    const saved = state.settings[id];
    showProblem(undefined);
    off.hidden = !saved;
    fill(saved ?? {});
  };
  const test = () =>
    section.querySelector("form").reportValidity() &&
    result.run("Sending a test…", async () => {
      const trial = await call(`outputs/${kind}/test${query}`, { method: "POST", body: table() });
      if (!trial.ok) throw new Error(trial.answer);
      return trial.answer;
    });
  const turnOff = async () => {
    await save("DELETE", `outputs/${kind}${query}`);
    delete section.dataset.changed;
    refresh();
  };
  const off = button("Turn off", () => result.run("Turning off…", turnOff));
  const work = () => save("PATCH", `outputs/${kind}${query}`, table()).then(refresh);
  const section = savingCard(id, title, [...parts, trouble], result, [off, button("Test", test)], work);
  section.querySelector("header").append(chip);
  refresh();
  return Object.assign(section, { showProblem });
}

const secretInput = () => input("", { type: "password", autocomplete: "new-password" });

function brokerCard() {
  const host = input("", { required: "", placeholder: "homeassistant.local" });
  const port = input("", { type: "number", min: 1, max: 65535, placeholder: "1883" });
  const [username, password] = [input("", { autocomplete: "off" }), secretInput()];
  const tls = input(false, { type: "checkbox", onchange: () => (port.placeholder = tls.checked ? "8883" : "1883") });
  const table = () => ({
    host: host.value.trim(),
    port: numberIn(port),
    username: username.value || null,
    password: password.value || (username.value ? undefined : null),
    tls: tls.checked || null,
  });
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
  const [url, token] = [input("", { type: "url" }), secretInput()];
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
  const name = input("", { required: "", pattern: "[a-z0-9][a-z0-9_\\-]{0,63}", title: "Small letters, digits, _ and -", placeholder: "smith" });
  const kind = html("select", {}, ...Object.entries(RECEIVERS).map(([value, { title }]) => html("option", { value }, title)));
  const add = () => {
    const id = `${kind.value}:${name.value}`;
    if (!byId(id)) onNew(receiverCard(id));
    byId(id).querySelector("input").focus();
    name.value = "";
  };
  const parts = [note("So that each family hears of its own room."), fields(field("Kind", kind), field("Short name", name))];
  return card("another", "Another receiver", form(add, ...parts, actions(submit("Add"))));
}

function zoneCard() {
  const saved = state.settings.time_zone;
  const zone = input(saved ?? Intl.DateTimeFormat().resolvedOptions().timeZone, { list: "zones" });
  const parts = [
    note("It sets where a night begins, the hours of alerts, and every time that is shown.", !saved && " This is your browser's."),
    field("The home's time zone", zone),
    html("datalist", { id: "zones" }, ...Intl.supportedValuesOf("timeZone").map((value) => html("option", { value }))),
  ];
  const work = () => save("PATCH", "settings", { time_zone: zone.value.trim() || null });
  const section = savingCard("zone", "Time zone", parts, outcome(), [], work);
  if (!saved) section.dataset.changed = "yes";
  return section;
}

/** The service may not know its own address, as in Docker. The one that reached this page is known to work. */
function addressCard() {
  const [saved, here] = [state.settings.public_url, new URL(".", location).href];
  const isProposed = !saved && !isLocal();
  const url = input(isProposed ? here : saved, { type: "url", placeholder: "http://192.168.1.20:8765/" });
  const parts = [
    note("Notifications and Home Assistant link to the dashboard at this address, so your phone must be able to open it."),
    field("Dashboard address", url),
    note(isProposed ? "Proposed from this browser's address. " : "", "A change takes effect when multibreath is next started."),
  ];
  const work = () => save("PATCH", "settings", { public_url: url.value.trim() || null });
  const section = savingCard("address", "Links in notifications", parts, outcome(), [], work);
  if (isProposed) section.dataset.changed = "yes";
  return section;
}

function limitsCard(id) {
  const saved = () => state.settings.rooms[id].alerts ?? {};
  const number = (value, min, placeholder) => input(value, { type: "number", step: "any", min, placeholder });
  const [stop, lost] = [number(saved().no_breathing_s, 10, "30"), number(saved().sensor_lost_s, 1, "30")];
  const [lowest, highest] = [0, 1].map((end) => number(saved().rate_bpm?.[end], 0, "Off"));
  const minutes = (seconds, placeholder) => number(seconds === undefined ? "" : seconds / 60, 0, placeholder);
  const [unheard, absent] = [minutes(saved().not_heard_s, "3"), minutes(saved().absent_s, "Off")];
  const hours = [0, 1].map((end) => input(saved().absent_between?.[end].padStart(5, "0"), { type: "time" }));
  const secondsIn = (control) => (control.value === "" ? null : Math.round(60 * numberIn(control)));
  const work = () => {
    const [from, to] = hours.map((one) => one.value);
    if (!from !== !to) throw new Error("Give both the start and the end of the hours, or neither");
    const absence = { absent_s: secondsIn(absent) || null, absent_between: secondsIn(absent) && from ? [from, to] : null };
    const range = [numberIn(lowest), numberIn(highest)];
    if ((range[0] === null) !== (range[1] === null)) throw new Error("Give both the lowest and the highest rate, or neither");
    const limits = { no_breathing_s: numberIn(stop), sensor_lost_s: numberIn(lost), rate_bpm: range[0] === null ? null : range };
    const alerts = Object.entries({ ...saved(), ...limits, ...absence, not_heard_s: secondsIn(unheard) }).filter(([, value]) => value !== null);
    return save("PATCH", `rooms/${id}`, { alerts: alerts.length ? Object.fromEntries(alerts) : null });
  };
  const parts = [
    note("Alerts can be late, false or missed. Do not rely on them for anyone's safety."),
    fields(field("No breathing for (s)", stop), field("Sensor silent for (s)", lost)),
    fields(field("Nobody heard for (min; 0 is off)", unheard), field("Room empty for (min)", absent)),
    fields(field("Empty counts from", hours[0]), field("Empty counts until", hours[1])),
    fields(field("Lowest rate (breaths/min)", lowest), field("Highest rate (breaths/min)", highest)),
  ];
  return savingCard("limits", `Alerts for ${nameOf(id)}`, parts, outcome(), [], work);
}
