// The latest events, of the chosen room or of all.

import { call } from "./api.js";
import { moment, wholeTime } from "./clock.js";
import { byId, html, makeSwitch } from "./dom.js";
import { ALERTS } from "./words.js";

const SHOWN = 50;
const SETTLE_MS = 300;
const TONES = { entered: "good", left: "empty", sensor_restored: "good", alert_ended: "empty" };

let chosen;
let nameOf;
let everyRoom = true;
let latestRequest = 0;
let timer;

makeSwitch(byId("event-scope"), ["All", "This room"], 0, (index) => {
  everyRoom = index === 0;
  load();
});

export function showEvents(room, roomNames) {
  chosen = room;
  nameOf = (id) => roomNames.get(id) ?? id;
  load();
}

/** The list is asked for again, which cannot double or miss an event. A burst of them costs one request. */
export function noteEvent() {
  timer ??= setTimeout(() => {
    timer = undefined;
    load();
  }, SETTLE_MS);
}

async function load() {
  const request = ++latestRequest;
  const rows = await call(`events?limit=${SHOWN}${everyRoom ? "" : `&room=${chosen}`}`).then(
    ({ events }) => (events.length ? events.map(eventRow) : [html("li", { class: "quiet" }, "Nothing yet.")]),
    (error) => [html("li", { class: "quiet" }, `No events: ${error.message}.`)],
  );
  if (request === latestRequest) byId("event-list").replaceChildren(...rows);
}

function eventRow(event) {
  const time = new Date(event.time);
  return html(
    "li",
    { class: event.type in ALERTS ? "urgent" : (TONES[event.type] ?? "poor") },
    html("i", { class: "dot" }),
    html("span", {}, event.message.replace(/(\d) s\b/, "$1\u00a0s"), html("small", {}, nameOf(event.room))),
    html("time", { datetime: event.time, title: wholeTime(time) }, moment(time)),
  );
}
