// Shows the step that the address names: #ROOM/STEP, the keys, or the list of rooms.

import { call, signIn, useTokenInAddress } from "../api.js";
import { byId, html } from "../dom.js";
import { connectStep } from "./connect.js";
import { findStep } from "./find.js";
import { finishStep } from "./finish.js";
import { FieldError, form } from "./form.js";
import { keysPage } from "./keys.js";
import { actions, card, field, heading, input, note, outcome, sentence, submit } from "./parts.js";
import { placeStep, teachStep } from "./place.js";
import { nameStep, roomList } from "./rooms.js";
import { forgetChanges, mayLeave } from "./saving.js";
import { KEYS, NEW, loadSettings, state } from "./state.js";

const STEPS = { Find: findStep, Name: nameStep, Place: placeStep, Teach: teachStep, Connect: connectStep, Run: finishStep };
const STEPS_OF_A_NEW_ROOM = 2;

let latestVisit = 0;
let shownHash;

async function show() {
  const visit = ++latestVisit;
  try {
    await useTokenInAddress();
    await loadSettings();
  } catch (error) {
    const trouble = card("trouble", "Setup is not available", html("p", { class: "error" }, ...sentence(error.message)));
    const { viewer } = await call("health").catch(() => ({}));
    const holder = viewer && viewer.may !== "manage" && viewer.name;
    forgetChanges();
    return draw([], error.status === 401 || holder ? [signInForm(holder)] : [trouble]);
  }
  if (visit !== latestVisit) return;
  forgetChanges();
  shownHash = location.hash;
  const { rooms } = state.settings;
  const hasRooms = Object.keys(rooms).length > 0;
  let [id, step] = location.hash.slice(1).split("/");
  if (id === KEYS && hasRooms) {
    byId("to-rooms").hidden = false;
    return draw([], keysPage());
  }
  if (id !== NEW && !Object.hasOwn(rooms, id)) id = hasRooms ? undefined : NEW;
  byId("to-rooms").hidden = !(hasRooms && id);
  if (!id) return draw([], roomList(show));
  const names = Object.keys(STEPS);
  const open = id === NEW ? STEPS_OF_A_NEW_ROOM : names.length;
  const asked = names.findIndex((name) => name.toLowerCase() === (step ?? "place"));
  const current = asked >= 0 && asked < open ? asked : 0;
  if (current >= STEPS_OF_A_NEW_ROOM) state.draft = undefined;
  const tabs = names.map((name, at) => {
    const tab = html(at < open ? "a" : "span", {}, html("span", { class: "number" }, `${at + 1}. `), name);
    if (at < open) tab.href = `#${id}/${name.toLowerCase()}`;
    if (at < current) tab.className = "done";
    if (at === current) tab.setAttribute("aria-current", "step");
    return tab;
  });
  draw(tabs, STEPS[names[current]](id));
}

function draw(tabs, parts) {
  byId("steps").replaceChildren(...tabs);
  byId("step").replaceChildren(...parts.filter(Boolean));
  byId("step").querySelector("h2")?.focus({ preventScroll: true });
  scrollTo(0, 0);
}

/** `holder` names the key with which this browser is signed in, if it is. */
function signInForm(holder) {
  const [token, result] = [input("", { type: "password", required: "" }), outcome()];
  const enter = async () => {
    await signIn(token.value.trim()).catch((error) => {
      throw error.status === 401 ? new FieldError(token, "That is not the token") : error;
    });
    show();
  };
  const where = note("The token is ", html("code", {}, "http.token"), " in the configuration file.");
  const onlyOwner = holder && note(`This browser is signed in with the key of ${holder}. Only the owner can change settings.`);
  const parts = [onlyOwner, where, field("Token", token), result, actions(submit("Sign in", "primary"))];
  return card("sign-in", null, heading("Sign in"), form({ result, meanwhile: "Signing in…", work: enter }, ...parts));
}

addEventListener("hashchange", async () => {
  if (await mayLeave(location.hash)) show();
  else history.replaceState(null, "", shownHash);
});
byId("to-dashboard").addEventListener("click", async (click) => {
  click.preventDefault();
  if (await mayLeave()) location.assign("./");
});
show();
