// The chosen room's history: which stretch of it, and when to ask again.

import { call } from "./api.js";
import { drawChart } from "./chart.js";
import { byId, html, makeSwitch } from "./dom.js";

const RANGES_S = { "15 min": 900, "1 h": 3600, "12 h": 43200, "24 h": 86400, "7 d": 604800 };
const BINS = 180;
const EAGER_MS = 2000;

let chosen;
let rangeS = RANGES_S["15 min"];
let timeline;
let latestRequest = 0;
let askedAt = 0;
let timer;

makeSwitch(byId("ranges"), Object.keys(RANGES_S), 0, (index) => {
  rangeS = Object.values(RANGES_S)[index];
  load();
});
new ResizeObserver(() => timeline && drawChart(timeline)).observe(byId("chart"));

export function showHistory(room) {
  if (room !== chosen) {
    timeline = undefined;
    byId("chart").replaceChildren();
  }
  chosen = room;
  load();
}

/** A long range changes slowly and costs more, so it is asked for less often. */
export function noteReading() {
  const everyMs = Math.max(EAGER_MS, (500 * rangeS) / BINS);
  timer ??= setTimeout(load, askedAt + everyMs - Date.now());
}

async function load() {
  const request = ++latestRequest;
  clearTimeout(timer);
  [timer, askedAt] = [undefined, Date.now()];
  byId("csv").href = `api/rooms/${chosen}/history.csv?last_s=${rangeS}&bom=true`;
  byId("report").href = `api/rooms/${chosen}/nights/last`;
  // The service measures the range back from its own clock, which this device's may not match.
  const asked = [call(`rooms/${chosen}/timeline?last_s=${rangeS}&bins=${BINS}`), call(`alerts?room=${chosen}&last_s=${rangeS}&limit=5000`)];
  const reply = await Promise.all(asked).then(([bins, alerts]) => ({ ...bins, alerts }), (error) => error);
  if (request !== latestRequest) return;
  timeline = reply instanceof Error ? undefined : reply;
  if (timeline) drawChart(timeline);
  else byId("chart").replaceChildren(html("p", { class: "quiet" }, `No history: ${reply.message}.`));
}
