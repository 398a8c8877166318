// Holds the rooms, and tells each part of the page when to change.

import { soundIsOn } from "./alarm.js";
import { sendTest, showAlerts } from "./alerts.js";
import { Stream, call, returnToBookmark, signIn, useTokenInAddress } from "./api.js";
import { foreignZone, now, setClock } from "./clock.js";
import { byId, html, setChip } from "./dom.js";
import { noteEvent, showEvents } from "./events.js";
import { noteReading, showHistory } from "./history.js";
import { showLink } from "./link.js";
import { showPeople } from "./people.js";
import { openLesson } from "./teaching.js";
import { firstRoom, layOutTiles, markChosenTile, showTile, sortTiles } from "./tiles.js";
import { capitalised, counted } from "./words.js";

const HEALTH_EVERY_MS = 5000;
const REDRAW_MS = 250;
const LOST_FOR_MS = 60000; // longer than a restart
const RENEW_EVERY_MS = 86400000;

const rooms = new Map();
const changed = new Set();
let chosen;
let viewer;
let live = false;
let lostAt;
let redrawTimer;
let renewedAt = 0;

const stream = new Stream({ start, room: update, event: noteEvent, lost, mustStay: soundIsOn });

function start(health, list) {
  [live, lostAt] = [true, undefined];
  rooms.clear();
  for (const room of list) rooms.set(room.room, room);
  showHealth(health);
  setChip(byId("connection"), "good", "Live");
  showPage("rooms");
  byId("simulated-note").hidden = !list.some((room) => room.simulated);
  byId("no-rooms").hidden = list.length > 0 || viewer.may !== "manage";
  byId("no-rooms-of-key").hidden = list.length > 0 || viewer.may === "manage";
  byId("room").hidden = !list.length;
  layOutTiles(list, showChosenRoom);
  for (const id of rooms.keys()) changed.add(id);
  redraw();
  raiseAlerts();
  choose();
}

/** Alerts are raised at once. The rest waits a moment, so that two hundred readings cost one drawing. */
function update(room) {
  const before = rooms.get(room.room);
  if (!before) return; // just added, and the list is about to be fetched again
  rooms.set(room.room, room);
  if (before.alerts.length || room.alerts.length) raiseAlerts();
  changed.add(room.room);
  redrawTimer ??= setTimeout(redraw, REDRAW_MS);
  if (room.room !== chosen) return;
  showRoom(room);
  if (before.time !== room.time && live) noteReading();
}

function redraw() {
  clearTimeout(redrawTimer);
  redrawTimer = undefined;
  for (const id of changed) if (rooms.has(id)) showTile(rooms.get(id));
  changed.clear();
  sortTiles();
  const count = (occupied) => [...rooms.values()].filter((room) => room.occupied === occupied).length;
  const unknown = count(null) ? `, ${count(null)} unknown` : "";
  byId("summary").textContent = live ? `${count(true)} of ${counted(rooms.size, "room", "rooms")} occupied${unknown}` : "";
}

function raiseAlerts() {
  const lostSince = now() - lostAt >= LOST_FOR_MS ? lostAt : undefined;
  showAlerts([...rooms.values()], { mayAcknowledge: live && viewer.may !== "view", lostSince, signedOut: !byId("sign-in").hidden });
}

/** Without the service nothing is known, and an old rate must not stay up as if it were new. */
function lost(error) {
  const locked = error?.status === 401;
  if (live) lostAt = now().getTime();
  if (locked) lostAt = undefined;
  live = false;
  setChip(byId("connection"), "unknown", locked ? "Signed out" : "Reconnecting");
  const nothing = { state: "unknown", occupied: null, people: [], stops: [], motion: null, time: null, late_s: 0, stale: true };
  for (const room of rooms.values()) update({ ...room, ...nothing, reason: "no connection to the service" });
  if (locked) {
    rooms.clear();
    showPage("sign-in");
  }
  raiseAlerts();
}

function choose() {
  if (!rooms.size) return;
  const room = rooms.get(location.hash.slice(1)) ?? rooms.get(chosen) ?? rooms.get(firstRoom());
  chosen = room.room;
  markChosenTile(chosen);
  byId("nights").href = `nights?room=${chosen}`;
  byId("setup").href = `setup#${chosen}`;
  byId("room-simulated").hidden = !room.simulated;
  showRoom(room);
  showHistory(chosen);
  showEvents(chosen, new Map([...rooms].map(([id, one]) => [id, one.source])));
}

function showRoom(room) {
  if (byId("room-name").textContent !== room.source) byId("room-name").textContent = room.source;
  showPeople(room);
  showLink(room);
}

/** On a phone the room is far below the tiles, and must not come to lie under the alerts. */
function showChosenRoom() {
  byId("glance").style.scrollMarginTop = `${byId("alerts").offsetHeight + 8}px`;
  if (byId("now").getBoundingClientRect().bottom > innerHeight) byId("glance").scrollIntoView();
  else byId("glance").scrollIntoView({ block: "nearest" });
}

function showPage(page) {
  document.querySelector("main").hidden = page !== "rooms";
  byId("sign-in").hidden = page !== "sign-in";
  if (page !== "sign-in") return;
  byId("setup").hidden = byId("sign-out").hidden = true;
  byId("signed-out").hidden = !viewer;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  byId("token").focus();
}

function showHealth(health) {
  viewer = health.viewer;
  const newZone = setClock(health);
  byId("zone").textContent = foreignZone() ? `Times are those of ${foreignZone().replaceAll("_", " ")}.` : "";
  byId("setup").hidden = !health.changes_allowed;
  byId("sign-out").hidden = !viewer.signed_in;
  byId("sign-out").title = `Signed in as ${viewer.name}`;
  byId("teach").hidden = byId("send-test").hidden = viewer.may !== "manage";
  if (health.problems.join("") !== byId("problems").textContent) {
    byId("problems").replaceChildren(...health.problems.map((text) => html("p", { class: "banner alarm" }, text)));
  }
  return newZone;
}

async function checkHealth() {
  const health = live && (await call("health").catch(() => null));
  if (health && live) {
    if (showHealth(health)) choose();
    renewSession();
  }
  raiseAlerts();
}

/** A screen that is always on must not be signed out in the night because its cookie has expired. */
function renewSession() {
  if (!viewer.signed_in || Date.now() - renewedAt < RENEW_EVERY_MS) return;
  call("session", { method: "POST" }).then(() => (renewedAt = Date.now()), () => {});
}

/** `attempt` signs in. */
async function enter(attempt) {
  try {
    await attempt;
    byId("token").value = byId("sign-in-error").textContent = "";
  } catch (error) {
    byId("sign-in-error").textContent = error.status === 401 ? "That key or token is not valid." : capitalised(error.message);
  }
  stream.open();
}

byId("sign-in").addEventListener("submit", (submission) => {
  submission.preventDefault();
  enter(signIn(byId("token").value.trim()).then(returnToBookmark));
});
byId("sign-out").addEventListener("click", () => call("session", { method: "DELETE" }).finally(() => location.reload()));
byId("teach").addEventListener("click", () => openLesson(chosen, rooms.get(chosen).source));
byId("send-test").addEventListener("click", () => sendTest(chosen));
byId("alerts").addEventListener("click", (click) => click.target.closest("a") && showChosenRoom());
addEventListener("hashchange", () => (location.hash.startsWith("#token=") ? enter(useTokenInAddress()) : choose()));
setInterval(checkHealth, HEALTH_EVERY_MS);
enter(useTokenInAddress());
