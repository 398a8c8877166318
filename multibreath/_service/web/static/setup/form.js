// How every form is checked. The service knows the limits, and the page puts each fault beside its field.

import { html } from "../dom.js";
import { duration } from "../words.js";
import { sentence } from "./parts.js";

let faultCount = 0;

/** What a form's own code throws when it finds a fault in one control. */
export class FieldError extends Error {
  constructor(control, message) {
    super(message);
    this.control = control;
  }
}

/**
 * A form that does `work` when it is submitted, and shows in `result` how that went. `attempt` does other work alike.
 *
 * A control's `name` is its key in the settings, and its `data-advice` replaces the service's words for a wrong value.
 */
export function form({ result, meanwhile, work }, ...parts) {
  const onsubmit = (submission) => {
    submission.preventDefault();
    element.run();
  };
  const element = html("form", { class: "stack", novalidate: "", onsubmit }, ...parts);
  element.attempt = (doing, task) => result.run(doing, () => runChecked(element, task));
  element.run = () => element.attempt(meanwhile, work);
  element.addEventListener("input", () => clearFaults(element));
  return element;
}

export function clearFaults(element) {
  for (const fault of element.querySelectorAll(".fault")) fault.remove();
  for (const control of element.elements) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
}

async function runChecked(element, task) {
  clearFaults(element);
  const controls = [...element.elements];
  let faults = controls.filter((control) => control.willValidate && !control.validity.valid).map(describeInvalid);
  try {
    if (!faults.length) return await task();
  } catch (error) {
    if (!error.control && !error.faults) throw error;
    faults = error.control ? [error] : error.faults.map((fault) => describeRefused(fault, controls));
  }
  const placed = faults.filter((fault) => fault.control);
  placed.forEach(showFault);
  const first = placed[0]?.control;
  (first?.querySelector("input") ?? first)?.focus();
  const others = faults.filter((fault) => !fault.control).map((fault) => fault.message);
  throw new Error(others.join("; ") || `Correct the marked ${placed.length > 1 ? "fields" : "field"} first`);
}

/** A half-typed time or number reads as empty, so only the browser can tell of it. */
function describeInvalid(control) {
  const { badInput, valueMissing, rangeUnderflow, rangeOverflow, stepMismatch } = control.validity;
  const message =
    (badInput && (control.type === "time" ? "Complete this time, or clear it" : "Give a number")) ||
    (valueMissing && "Fill this in") ||
    (rangeUnderflow && `Give at least ${control.min}`) ||
    (rangeOverflow && `Give at most ${control.max}`) ||
    (stepMismatch && "Give a whole number");
  return { control, message: message || (control.dataset.advice ?? control.validationMessage) };
}

function describeRefused({ key, message, minimum, maximum }, controls) {
  const name = key.split(".").findLast((part) => !/^\d+$/.test(part));
  const control = name && controls.find((one) => one.name === name);
  if (!control) return { message };
  const amount = name.endsWith("_s") ? duration : String;
  if (minimum !== null) return { control, message: `Give at least ${amount(minimum)}` };
  if (maximum !== null) return { control, message: `Give at most ${amount(maximum)}` };
  return { control, message: control.dataset.advice ?? message };
}

function showFault({ control, message }) {
  if (control.hasAttribute("aria-invalid")) return;
  const fault = html("p", { id: `fault-${++faultCount}`, class: "fault" }, ...sentence(message));
  control.setAttribute("aria-invalid", true);
  control.setAttribute("aria-describedby", fault.id);
  control.closest(".field").append(fault);
}
