// How settings are saved: each card knows whether it differs from the file, and no step is left with changes unasked.

import { byId } from "../dom.js";
import { clearFaults, form } from "./form.js";
import { actions, card, submit } from "./parts.js";

const NOT_SAVED = "Not saved yet.";

let tracked = [];

/**
 * Have the present step's changes looked after. `changes` has `isChanged()`, and `save()`, which resolves to whether it
 * worked. It may have `isProposed()`, for a value that the page filled in, and `isKeptAt(hash)`.
 */
export const track = (changes) => tracked.push(changes);

export const forgetChanges = () => (tracked = []);

const unsavedAt = (hash) => tracked.filter((one) => one.isChanged() && !one.isKeptAt?.(hash));

async function saveEach(list) {
  for (const one of list) if (!(await one.save())) return false;
  return true;
}

/** Stops at the first card that fails, which then has the focus. */
export const saveStep = () => saveEach(tracked.filter((one) => one.isChanged() || one.isProposed?.()));

/** Whether the page may go to another step, or with no `hash` to another page. It asks if that would lose changes. */
export async function mayLeave(hash) {
  if (!unsavedAt(hash).length) return true;
  const dialog = byId("leaving");
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue === "discard") forgetChanges();
  return dialog.returnValue === "discard" || (dialog.returnValue === "save" && saveEach(unsavedAt(hash)));
}

addEventListener("beforeunload", (leaving) => unsavedAt().length && leaving.preventDefault());

/**
 * A card of settings. `fill` puts the saved ones into its `parts`, and `send` saves what those hold.
 * It has `form`, `isChanged()`, and `reset()`, which shows the saved settings again.
 */
export function settingsCard({ id, title, parts, result, buttons = [], fill, send, isProposed = () => false }) {
  const valueOf = (control) => [control.type === "password" ? control.value : control.value?.trim(), control.checked, control.validity.badInput];
  const contents = () => JSON.stringify([...element.querySelectorAll("input, select")].map(valueOf));
  let saved;
  let seen;

  function reset() {
    fill();
    clearFaults(element);
    saved = seen = contents();
  }

  async function work() {
    const sent = contents();
    await send();
    if (contents() !== sent) {
      saved = sent;
      throw new Error("What you typed just now is not saved yet");
    }
    reset();
    return "Saved";
  }

  // An outcome describes the values that it was for. A half-typed time fires no input event, hence keyup.
  function noteTyping() {
    if (contents() === seen) return;
    seen = contents();
    result.show("quiet", ...(seen !== saved || isProposed() ? [NOT_SAVED] : []));
  }

  const element = form({ result, meanwhile: "Saving…", work }, ...parts, result, actions(...buttons, submit("Save")));
  for (const kind of ["input", "keyup"]) element.addEventListener(kind, noteTyping);
  reset();
  if (isProposed()) result.show("quiet", `Proposed from your browser. ${NOT_SAVED}`);
  const isChanged = () => contents() !== saved;
  track({ isChanged, isProposed, save: element.run });
  return Object.assign(card(id, title, element), { form: element, isChanged, reset });
}
