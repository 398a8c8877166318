// Each person's rate, confidence and waveform in the chosen room, or that their breathing has stopped.

import { warningSign } from "./alerts.js";
import { moment } from "./clock.js";
import { byId, html, linePath, setChip, svg } from "./dom.js";
import { colourOf, duration, meaningOf, nameOfPerson, percent, stateOf } from "./words.js";

const USUAL_HOP_S = 5;
const calm = matchMedia("(prefers-reduced-motion: reduce)");

let shown = { waveforms: new Map(), names: new Map() };

export function showPeople(room) {
  setChip(byId("room-state"), ...stateOf(room));
  byId("room-motion").hidden = !room.motion;
  // A stop has only an id, so names are kept from earlier readings.
  const names = new Map(room.room === shown.room && room.end_s >= shown.endS ? shown.names : []);
  for (const person of room.people) names.set(person.id, person.name);
  const stops = stopRows(room, names);
  byId("stops").replaceChildren(...stops);
  const isExplained = room.people.length > 0 || (stops.length > 0 && room.state !== "unknown");
  byId("no-rate").textContent = isExplained ? "" : meaningOf(room);
  if (room.room === shown.room && room.time === shown.time && room.people.length === shown.waveforms.size) return;

  const follows = room.room === shown.room && shown.time && room.end_s > shown.endS;
  const hopS = follows ? room.end_s - shown.endS : USUAL_HOP_S;
  const waitMs = follows ? Date.parse(room.time) - Date.parse(shown.time) : 1000 * USUAL_HOP_S;
  const waveforms = new Map();
  const rows = room.people.map((person) => {
    const step = Math.round(hopS * person.waveform_rate_hz);
    const waveform = matchingSign(person.waveform, follows ? shown.waveforms.get(person.id) : undefined, step);
    waveforms.set(person.id, waveform);
    return personRow(person, trace(waveform, step, waitMs));
  });
  byId("people").replaceChildren(...rows);
  shown = { room: room.room, time: room.time, endS: room.end_s, waveforms, names };
}

/** A stop is listed before its alert is raised, and an alert can outlast the listing, or a person's id. */
function stopRows(room, names) {
  const row = (tone, text, time) => html("div", { class: `stop ${tone}` }, warningSign(), html("b", {}, text), html("span", {}, time));
  const alerts = room.alerts.filter((alert) => alert.type === "no_breathing");
  const early = room.stops
    .filter((stop) => !alerts.some((alert) => alert.details.person_id === stop.person_id))
    .slice(0, Math.max(room.stops.length - alerts.length, 0));
  return [
    ...alerts.map((alert) => row("urgent", alert.message, `since ${moment(new Date(alert.since))}`)),
    ...early.map(({ person_id: id, since_s: sinceS }) =>
      row("poor", `No breathing detected from ${names.get(id) ?? `person ${id}`}`, `for ${duration(room.end_s - sinceS)}`),
    ),
  ];
}

function personRow(person, drawing) {
  const confidence = percent(person.confidence);
  const meaning = "The estimated chance that the rate is within 2 breaths a minute of a real person's";
  return html(
    "div",
    { class: `person ${colourOf(person.id)}` },
    html(
      "div",
      { class: "figures" },
      html("span", { class: "who" }, nameOfPerson(person)),
      html("span", { class: "rate" }, html("b", {}, person.rate_bpm.toFixed(1)), html("small", {}, " breaths/min")),
      html(
        "small",
        { class: "confidence", title: meaning },
        html("span", { class: "bar" }, html("i", { style: { width: confidence } })),
        `${confidence} confidence`,
      ),
    ),
    html("div", { class: "waveform" }, drawing),
  );
}

/** A waveform's sign is arbitrary, so it is turned to agree with the one before where they overlap. */
function matchingSign(waveform, previous = [], step) {
  const agreement = previous.slice(step).reduce((sum, value, at) => sum + value * (waveform[at] ?? 0), 0);
  return agreement < 0 ? waveform.map((value) => -value) : waveform;
}

/** The newest `step` samples start out of sight, and slide in while the next reading is awaited. */
function trace(waveform, step, waitMs) {
  const points = waveform.map((value, at) => [(1000 * at) / Math.max(waveform.length - 1, 1), 50 - 42 * value]);
  const drawing = svg(
    "svg",
    { viewBox: "0 0 1000 100", preserveAspectRatio: "none", role: "img", "aria-label": "Breathing waveform" },
    svg("path", { class: "line", d: linePath(points) }),
  );
  const hidden = step / waveform.length;
  if (!calm.matches && hidden <= 0.5 && waitMs > 0) {
    drawing.style.width = `${100 / (1 - hidden)}%`;
    drawing.animate({ translate: ["0", `${-100 * hidden}%`] }, { duration: waitMs, fill: "forwards" });
  }
  return drawing;
}
