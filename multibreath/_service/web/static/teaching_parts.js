// The controls of the teaching dialog.

import { html } from "./dom.js";

const NAME_LENGTH = 40;

export const stepsTaken = { waiting: false };

/** The second click of a double click does nothing, even if the first has put another button in its place. */
export function button(text, act, style = "") {
  const onclick = (event) => event.detail > 1 || stepsTaken.waiting || act();
  return html("button", { class: style, onclick }, text);
}

export const actions = (...buttons) => html("div", { class: "actions" }, ...buttons);
export const nameField = (text) => html("label", {}, text, html("input", { maxlength: NAME_LENGTH, autocomplete: "off" }));
