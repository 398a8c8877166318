// Step 5: the broker, notifications and the room's alert limits.

import { call } from "../api.js";
import { html, setChip } from "../dom.js";
import {
  actions, button, card, checkbox, field, fields, form, heading, input, isLocal, note, numberIn, outcome, sentence, submit,
} from "./parts.js";
import { nameOf, save, state } from "./state.js";

const KEPT = "Saved; leave empty to keep";
const POLL_MS = 1000;

export function connectStep(id) {
  const cards = [
    brokerCard(),
    receiverCard("ntfy", "Phone notifications", "Topic address", "https://ntfy.sh/a-name-nobody-can-guess",
      "Install the ntfy app and subscribe to a topic. Whoever knows the topic's name can read it."),
    receiverCard("webhook", "Webhook", "Address", "https://example.org/hook", "Each event is posted there as JSON."),
    addressCard(),
    limitsCard(id),
  ];
  watchOutputs(cards.filter((one) => one.showProblem));
  const result = outcome();
  const next = () =>
    result.run("Saving…", async () => {
      for (const one of cards) if (one.dataset.changed) await one.save();
      if (cards.some((one) => one.dataset.changed)) throw new Error("Something above could not be saved");
      location.hash = `${id}/run`;
    });
  const about = note("All of this is optional. The broker and the notifications serve every room.");
  return [heading("Connect it"), about, ...cards, result, actions(button("Next", next, "primary"))];
}

async function watchOutputs(cards) {
  const problems = await call("setup/outputs").catch(() => undefined);
  if (!cards[0].isConnected) return;
  for (const one of cards) one.showProblem(problems ? problems[one.id] : "the service cannot be reached");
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

/** `table` gives the keys to change, and `fill` puts the saved ones into the form. */
function outputCard(kind, title, parts, table, fill) {
  const [result, chip, trouble] = [outcome(), html("span"), html("p", { class: "banner" })];
  const [working, failing] = kind === "mqtt" ? ["Connected", "Not connected"] : ["On", "Failing"];
  /** Null while all is well, and undefined until the service has said. */
  const showProblem = (problem) => {
    const isOn = Boolean(state.settings[kind]);
    if (!isOn || problem === undefined) setChip(chip, "waiting", isOn ? "Checking" : "Off");
    else setChip(chip, problem ? "poor" : "good", problem ? failing : working);
    trouble.hidden = !(isOn && problem);
    if (problem) trouble.replaceChildren(...sentence(problem));
  };
  const refresh = () => {
    const saved = state.settings[kind];
    showProblem(undefined);
    off.hidden = !saved;
    fill(saved ?? {});
  };
  const test = () =>
    section.querySelector("form").reportValidity() &&
    result.run("Sending a test…", async () => {
      const trial = await call(`outputs/${kind}/test`, { method: "POST", body: table() });
      if (!trial.ok) throw new Error(trial.answer);
      return trial.answer;
    });
  const turnOff = async () => {
    await save("DELETE", `outputs/${kind}`);
    delete section.dataset.changed;
    refresh();
  };
  const off = button("Turn off", () => result.run("Turning off…", turnOff));
  const work = () => save("PATCH", `outputs/${kind}`, table()).then(refresh);
  const section = savingCard(kind, title, [...parts, trouble], result, [off, button("Test", test)], work);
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

function receiverCard(kind, title, label, example, about) {
  const [url, token] = [input("", { type: "url" }), secretInput()];
  const forget = input(false, { type: "checkbox" });
  const forgetting = checkbox("Remove the saved token", forget);
  // The service keeps the saved token for the same address, and refuses to send it to another.
  const table = () => ({ url: url.value.trim() || undefined, token: token.value || (forget.checked ? null : undefined) });
  const fill = (saved) => {
    url.value = token.value = "";
    url.required = !saved.server;
    url.placeholder = saved.server ? `Saved: ${saved.server}/…` : example;
    token.placeholder = saved.has_token ? KEPT : "";
    [forget.checked, forgetting.hidden] = [false, !saved.has_token];
  };
  return outputCard(kind, title, [note(about), field(label, url), field("Token, if it needs one", token), forgetting], table, fill);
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
  const work = () => {
    const range = [numberIn(lowest), numberIn(highest)];
    if ((range[0] === null) !== (range[1] === null)) throw new Error("Give both the lowest and the highest rate, or neither");
    const limits = { no_breathing_s: numberIn(stop), sensor_lost_s: numberIn(lost), rate_bpm: range[0] === null ? null : range };
    const alerts = Object.entries({ ...saved(), ...limits }).filter(([, value]) => value !== null);
    return save("PATCH", `rooms/${id}`, { alerts: alerts.length ? Object.fromEntries(alerts) : null });
  };
  const parts = [
    note("Alerts can be late, false or missed. Do not rely on them for anyone's safety."),
    fields(field("No breathing for (s)", stop), field("Sensor silent for (s)", lost)),
    fields(field("Lowest rate (breaths/min)", lowest), field("Highest rate (breaths/min)", highest)),
  ];
  return savingCard("limits", `Alerts for ${nameOf(id)}`, parts, outcome(), [], work);
}
