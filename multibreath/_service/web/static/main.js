// Holds the rooms, and tells each part of the page when to change.

import { sendTest, showAlerts } from "./alerts.js";
import { Stream, call } from "./api.js";
import { byId, html, setChip } from "./dom.js";
import { noteEvent, showEvents } from "./events.js";
import { noteReading, showHistory } from "./history.js";
import { showLink } from "./link.js";
import { showPeople } from "./people.js";
import { openLesson } from "./teaching.js";
import { layOutTiles, markChosenTile, showTile } from "./tiles.js";
import { capitalised, counted } from "./words.js";

const HEALTH_EVERY_MS = 5000;

const rooms = new Map();
let chosen;
let live = false;

const stream = new Stream({ rooms: start, room: update, event: noteEvent, lost });

function start(list) {
  live = true;
  rooms.clear();
  for (const room of list) rooms.set(room.room, room);
  setChip(byId("connection"), "good", "Live");
  showPage("rooms");
  byId("simulated-note").hidden = !list.some((room) => room.simulated);
  byId("no-rooms").hidden = list.length > 0;
  byId("room").hidden = !list.length;
  layOutTiles(list, () => byId("now").scrollIntoView({ block: "nearest" }));
  list.forEach(showTile);
  showSummary();
  choose();
  checkHealth();
}

function update(room) {
  if (!rooms.has(room.room)) return; // just added, and the list is about to be fetched again
  const isNew = rooms.get(room.room).time !== room.time;
  rooms.set(room.room, room);
  showTile(room);
  showSummary();
  if (room.room !== chosen) return;
  showPeople(room);
  showLink(room);
  if (isNew && live) noteReading();
}

/** Without the service nothing is known, and an old rate must not stay up as if it were new. */
function lost(error) {
  live = false;
  const locked = error?.status === 401;
  setChip(byId("connection"), "unknown", locked ? "Signed out" : "Reconnecting");
  const nothing = { state: "unknown", occupied: null, people: [], time: null, late_s: 0, stale: true };
  for (const room of rooms.values()) update({ ...room, ...nothing, reason: "no connection to the service" });
  if (locked) showPage("sign-in");
}

function choose() {
  if (!rooms.size) return;
  const room = rooms.get(location.hash.slice(1)) ?? rooms.values().next().value;
  chosen = room.room;
  markChosenTile(chosen);
  byId("room-name").textContent = room.source;
  byId("nights").href = `nights?room=${chosen}`;
  byId("setup").href = `setup#${chosen}`;
  byId("room-simulated").hidden = !room.simulated;
  showPeople(room);
  showLink(room);
  showHistory(chosen);
  showEvents(chosen, new Map([...rooms].map(([id, one]) => [id, one.source])));
}

function showPage(page) {
  document.querySelector("main").hidden = page !== "rooms";
  byId("sign-in").hidden = page !== "sign-in";
  if (page === "sign-in") byId("token").focus();
}

function showSummary() {
  showAlerts([...rooms.values()]);
  const count = (occupied) => [...rooms.values()].filter((room) => room.occupied === occupied).length;
  const unknown = count(null) ? `, ${count(null)} unknown` : "";
  byId("summary").textContent = live ? `${count(true)} of ${counted(rooms.size, "room", "rooms")} occupied${unknown}` : "";
}

async function checkHealth() {
  const health = live && (await call("health").catch(() => null));
  if (health) byId("setup").hidden = !health.changes_allowed;
  if (!health || health.problems.join("") === byId("problems").textContent) return;
  byId("problems").replaceChildren(...health.problems.map((text) => html("p", { class: "banner alarm" }, text)));
}

async function signIn(submission) {
  submission.preventDefault();
  const token = byId("token").value.trim();
  try {
    await call("session", { method: "POST", headers: { Authorization: `Bearer ${token.replace(/[^!-~]/g, " ")}` } });
  } catch (error) {
    byId("sign-in-error").textContent = error.status === 401 ? "That is not the token." : capitalised(error.message);
    return;
  }
  byId("token").value = byId("sign-in-error").textContent = "";
  stream.open();
}

byId("sign-in").addEventListener("submit", signIn);
byId("teach").addEventListener("click", () => openLesson(chosen, rooms.get(chosen).source));
byId("send-test").addEventListener("click", () => sendTest(chosen));
addEventListener("hashchange", choose);
setInterval(checkHealth, HEALTH_EVERY_MS);
stream.open();
