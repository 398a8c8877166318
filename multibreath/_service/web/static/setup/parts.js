// Pieces that several steps use.

import { html } from "../dom.js";
import { capitalised } from "../words.js";

const SIGNED_OUT = "You are signed out. Sign in on the dashboard, in another tab, and try again";

export const heading = (text) => html("h2", { tabindex: -1 }, text);
export const note = (...parts) => html("p", { class: "quiet" }, ...parts);
export const actions = (...buttons) => html("div", { class: "actions" }, ...buttons);
export const link = (text, href, style = "") => html("a", { class: `button ${style}`, href }, text);
export const button = (text, onclick, style = "") => html("button", { type: "button", class: style, onclick }, text);
export const submit = (text, style = "") => html("button", { class: style }, text);
export const field = (label, control) => html("div", { class: "field" }, html("label", {}, label, control));
export const fields = (...parts) => html("div", { class: "fields" }, ...parts);
export const checkbox = (label, control) => html("label", { class: "check" }, control, label);
export const titled = (title, detail) => html("div", {}, html("b", {}, title), detail && html("small", {}, detail));

export function card(id, title, ...parts) {
  return html("section", { id, class: "card" }, title && html("header", {}, html("h3", {}, title)), ...parts);
}

export function input(value, attributes = {}) {
  const control = html("input", { autocapitalize: "off", spellcheck: "false", ...attributes });
  if (attributes.type === "checkbox") control.checked = Boolean(value);
  else control.value = value ?? "";
  return control;
}

export const numberIn = (control) => (control.value === "" ? null : Number(control.value));

/** A message from the service as a sentence, with what it quotes in backticks as code. */
export function sentence(text) {
  const whole = /[.!?]$/.test(text) ? text : `${text}.`;
  const shown = /^\S*[._]\w/.test(whole) ? whole : capitalised(whole); // a file or a key keeps its spelling
  return shown.split("`").map((part, at) => (at % 2 ? html("code", {}, part) : part));
}

/**
 * A line that says how some work is going. `run` shows what the work returns, or the error that it throws, and resolves
 * to whether it worked. Work that is asked for again joins the first request, and other work waits its turn.
 */
export function outcome() {
  const line = html("p", { class: "outcome", role: "status" });
  const unfinished = new Map();
  let queue = Promise.resolve();
  line.show = (style, ...parts) => {
    line.className = `outcome ${style}`;
    line.replaceChildren(...parts);
  };
  const perform = async (meanwhile, work) => {
    line.show("quiet", meanwhile);
    try {
      const answer = await work();
      line.show("success", ...(answer ? sentence(answer) : []));
      return true;
    } catch (error) {
      line.show("error", ...sentence(error.status === 401 ? SIGNED_OUT : describeFaults(error)));
      if (line.closest("form") && !line.closest("form").querySelector(".fault")) line.scrollIntoView({ block: "nearest" });
      return false;
    } finally {
      unfinished.delete(meanwhile);
    }
  };
  line.run = (meanwhile, work) => {
    if (!unfinished.has(meanwhile)) unfinished.set(meanwhile, (queue = queue.then(() => perform(meanwhile, work))));
    return unfinished.get(meanwhile);
  };
  return line;
}

/** Without the keys of the configuration file, which the page does not use. */
const describeFaults = (error) => error.faults?.map((fault) => fault.message).join("; ") ?? error.message;

export const isLocal = () => ["127.0.0.1", "localhost", "[::1]"].includes(location.hostname);

export const sourcesOf = (room) => room.sources ?? [room.source];

export function describeSource(source) {
  const kinds = {
    espectre: `ESPectre board at ${source.url?.replace(/^http:\/\/|:62587.*/g, "")}`,
    serial: `Serial port ${source.device}`,
    udp: `UDP port ${source.port}${source.sender ? `, ${source.sender}` : ""}`,
    file: `File ${source.path}`,
    replay: `Replay of ${source.path}`,
    http: "HTTP push",
    simulated: "Simulated sensor",
  };
  return source.name ?? kinds[source.type];
}
