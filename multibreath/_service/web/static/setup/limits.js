// The cards of a room's alert limits and sensitivity.

import { html } from "../dom.js";
import { FieldError } from "./form.js";
import { field, fields, input, note, numberIn, outcome } from "./parts.js";
import { settingsCard } from "./saving.js";
import { nameOf, save, state } from "./state.js";

const MINUTE_S = 60;
const SENSITIVITIES = { low: "Low: fewer false alarms", normal: "Normal", high: "High: fewer misses" };

const numberInput = (name, placeholder, more) => input("", { name, type: "number", step: "any", placeholder, ...more });

/** The values of two controls that need each other, or null if both are empty. */
function pairIn(controls, complaint) {
  const empty = controls.filter((control) => control.value === "");
  if (empty.length === 1) throw new FieldError(empty[0], complaint);
  return empty.length ? null : controls.map((control) => control.value);
}

export function limitsCard(id) {
  const saved = () => state.settings.rooms[id].alerts ?? {};
  const [stop, lost] = [numberInput("no_breathing_s", "30"), numberInput("sensor_lost_s", "30")];
  const [unheard, absent] = [numberInput("not_heard_s", "3"), numberInput("absent_s", "Off")];
  const unitsS = new Map([[stop, 1], [lost, 1], [unheard, MINUTE_S], [absent, MINUTE_S]]);
  const hours = [0, 1].map(() => input("", { type: "time" }));
  const rates = [numberInput("", "Off", { min: 0 }), numberInput("rate_bpm", "Off", { "data-advice": "Give a rate above the lowest" })];

  function fill() {
    for (const [control, unitS] of unitsS) control.value = control.name in saved() ? saved()[control.name] / unitS : "";
    hours.forEach((control, end) => (control.value = saved().absent_between?.[end].replace(/^(\d):/, "0$1:").slice(0, 5) ?? ""));
    rates.forEach((control, end) => (control.value = saved().rate_bpm?.[end] ?? ""));
  }

  function send() {
    const alerts = { ...saved() };
    for (const [control, unitS] of unitsS) {
      alerts[control.name] = control.value === "" ? null : Number((unitS * numberIn(control)).toPrecision(12));
    }
    alerts.absent_s ||= null;
    alerts.absent_between = pairIn(hours, "Give both times, or neither");
    if (alerts.absent_between && !alerts.absent_s) throw new FieldError(absent, "Give the minutes too, or clear the two times");
    if (alerts.absent_between && hours[0].value === hours[1].value) throw new FieldError(hours[1], "Give another time, or clear both for the whole day");
    alerts.rate_bpm = pairIn(rates, "Give both rates, or neither")?.map(Number) ?? null;
    const given = Object.entries(alerts).filter(([, value]) => value !== null);
    return save("PATCH", `rooms/${id}`, { alerts: given.length ? Object.fromEntries(given) : null });
  }

  const parts = [
    note("Alerts can be late, false or missed. Do not rely on them for anyone's safety."),
    fields(field("No breathing for (s)", stop), field("Sensor silent for (s)", lost)),
    fields(field("Nobody heard for (min; 0 is off)", unheard), field("Room empty for (min)", absent)),
    fields(field("Empty counts from", hours[0]), field("Empty counts until", hours[1])),
    fields(field("Lowest rate (breaths/min)", rates[0]), field("Highest rate (breaths/min)", rates[1])),
  ];
  return settingsCard({ id: "limits", title: `Alerts for ${nameOf(id)}`, parts, result: outcome(), fill, send });
}

export function sensitivityCard(id) {
  const choice = html("select", { name: "sensitivity" }, ...Object.entries(SENSITIVITIES).map(([value, text]) => html("option", { value }, text)));
  const fill = () => (choice.value = state.settings.rooms[id].sensitivity ?? "normal");
  const send = () => save("PATCH", `rooms/${id}`, { sensitivity: choice.value === "normal" ? null : choice.value });
  const parts = [
    note("Lower it if the room shows a person or movement when nobody is there. Raise it if somebody who is there is missed."),
    field("Sensitivity to people and movement", choice),
  ];
  return settingsCard({ id: "sensitivity", title: `Sensitivity in ${nameOf(id)}`, parts, result: outcome(), fill, send });
}
