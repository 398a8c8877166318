// The sensors that are chosen for a room, and the buttons that choose them.

import { button, sourcesOf } from "./parts.js";
import { draftOf, state } from "./state.js";

const withPort = (url) => url.toLowerCase().replace(/^(?:http:\/\/)?(\[.*\]|[^:/]*)(:\d+)?.*/, (_, host, port) => host + (port ?? ":62587"));

/** Whether `offered` is the sensor of `known`, which may say more about it. */
function isSame(known, offered) {
  if (known.type !== offered.type) return false;
  if (offered.type === "espectre") return withPort(known.url) === withPort(offered.url) || (offered.sender && known.sender === offered.sender);
  if (offered.type === "udp") return known.port === offered.port && (!offered.sender || known.sender === offered.sender);
  return known.device === offered.device;
}

/** A key that is undefined in `found` is taken out, and one that only restates a default is not put in. */
function merged(known, found) {
  const defaults = { host: "127.0.0.1", baud: 921600 };
  const isNews = ([key, value]) => !known || key in known || value !== defaults[key];
  const source = { ...known, ...Object.fromEntries(Object.entries(found).filter(isNews)) };
  return JSON.parse(JSON.stringify(source));
}

export function choiceFor(id, onChange) {
  const draft = draftOf(id);
  const saved = state.settings.rooms[id] ? sourcesOf(state.settings.rooms[id]) : [];
  const toggles = [];
  const chosen = (source) => draft.sources.find((one) => isSame(one, source));
  const known = (source) => chosen(source) ?? saved.find((one) => isSame(one, source));

  function refresh() {
    for (const [control, offer] of toggles) {
      control.textContent = chosen(offer()) ? "✓ Chosen" : "Use this";
      control.setAttribute("aria-pressed", Boolean(chosen(offer())));
    }
    onChange(draft.sources);
  }

  /** Simulated and real sensors cannot share a room. */
  function add(source) {
    const fits = (one) => (one.type === "simulated") === (source.type === "simulated") && !isSame(one, source);
    draft.sources = [...draft.sources.filter(fits), merged(known(source), source)];
    refresh();
  }

  /** Bring a sensor up to date, if it is chosen. */
  function update(source) {
    draft.sources = draft.sources.map((one) => (isSame(one, source) ? merged(one, source) : one));
    refresh();
  }

  /** A button that takes the source that `offer` gives out of the room, or else calls `choose` with it. */
  function toggle(offer, choose = add) {
    const control = button("", () => {
      if (!chosen(offer())) return choose(offer());
      draft.sources = draft.sources.filter((one) => !isSame(one, offer()));
      refresh();
    });
    toggles.push([control, offer]);
    refresh();
    return control;
  }

  /** What to ask the service to try: with the file's settings, and on loan from this room if it has the device. */
  const trial = (kind, source) => [`setup/${kind}?room=${encodeURIComponent(id)}`, { method: "POST", body: merged(known(source), source) }];

  return { id, known, add, update, toggle, trial };
}
