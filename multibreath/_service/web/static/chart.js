// A timeline as a chart: each person's rate, above a strip of the room's states.

import { clockTime, faceMinutes, moment, shortDate } from "./clock.js";
import { byId, html, linePath, svg } from "./dom.js";
import { ALERTS, BREATHING_ALERTS, STATES, colourOf } from "./words.js";

const [LEFT, TOP, PLOT_BOTTOM, STRIP_TOP, STRIP_HEIGHT, HEIGHT] = [28, 24, 156, 168, 16, 206];
const TIME_STEPS_MIN = [2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 4320];
const LABEL_WIDTH = 84;

export function drawChart(timeline) {
  const width = byId("chart").clientWidth;
  if (!width) return;
  const [since, until] = [Date.parse(timeline.since), Date.parse(timeline.until)];
  const bins = timeline.states.empty.length;
  const xOf = (bin) => LEFT + (bin * (width - LEFT)) / bins;
  const people = Object.entries(timeline.rates_bpm);
  const levels = rateLevels(people.flatMap(([, rates]) => rates.filter((rate) => rate !== null)));
  const yOf = (rate) => PLOT_BOTTOM - ((rate - levels[0]) * (PLOT_BOTTOM - TOP)) / (levels.at(-1) - levels[0]);
  const timeOf = (bin) => since + (bin * (until - since)) / bins;
  const alerts = timeline.alerts.filter((alert) => BREATHING_ALERTS.includes(alert.type));
  const states = Array.from({ length: bins }, (_, bin) => alertIn(alerts, timeOf(bin), timeOf(bin + 1)) ?? mainState(timeline.states, bin));
  const cursor = svg("line", { class: "cursor", y1: TOP, y2: STRIP_TOP + STRIP_HEIGHT, visibility: "hidden" });

  const point = (event) => {
    const x = event.clientX - chart.getBoundingClientRect().left;
    const bin = Math.max(0, Math.min(bins - 1, Math.floor(((x - LEFT) * bins) / (width - LEFT))));
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, xOf(bin + 0.5));
    cursor.setAttribute("visibility", "visible");
    showValues(new Date(timeOf(bin + 0.5)), states[bin], people, bin, timeline.names);
  };
  const leave = () => {
    cursor.setAttribute("visibility", "hidden");
    showLegend(states);
  };
  const label = "Breathing rates and the room's state over time";
  const chart = svg(
    "svg",
    { width, height: HEIGHT, role: "img", "aria-label": label, onpointermove: point, onpointerleave: leave },
    svg("text", { x: 0, y: 10 }, "breaths/min"),
    ...levels.flatMap((rate) => [
      svg("line", { class: "rule", x1: LEFT, x2: width, y1: yOf(rate), y2: yOf(rate) }),
      svg("text", { x: LEFT - 8, y: yOf(rate) + 4, "text-anchor": "end" }, String(rate)),
    ]),
    ...timeMarks(since, until, width - LEFT).map(([share, text]) =>
      svg("text", { x: xOf(share * bins), y: HEIGHT - 4, "text-anchor": "middle" }, text),
    ),
    ...strip(states, xOf),
    ...people.map(([id, rates]) => {
      const points = rates.map((rate, bin) => (rate === null ? null : [xOf(bin + 0.5), yOf(rate)]));
      return svg("path", { class: `line ${colourOf(id)}`, d: linePath(points) });
    }),
    cursor,
  );
  byId("chart").replaceChildren(chart);
  showLegend(states);
}

/** An alert takes the place of the state, or a stop beside a partner would be drawn as breathing. */
function alertIn(alerts, start, end) {
  const during = alerts.filter((alert) => Date.parse(alert.since) < end && !(Date.parse(alert.until) <= start));
  return BREATHING_ALERTS.find((type) => during.some((alert) => alert.type === type));
}

function mainState(shares, bin) {
  const most = Object.keys(shares).reduce((best, state) => (shares[state][bin] > shares[best][bin] ? state : best));
  return shares[most][bin] > 0 ? most : "blank";
}

function strip(states, xOf) {
  const starts = [...states.keys()].filter((bin) => states[bin] !== states[bin - 1]);
  return starts.map((bin, at) => {
    const width = xOf(starts[at + 1] ?? states.length) - xOf(bin);
    return svg("rect", { class: `solid ${states[bin]}`, x: xOf(bin), y: STRIP_TOP, width, height: STRIP_HEIGHT });
  });
}

function rateLevels(rates) {
  const lowest = Math.max(0, rates.reduce((one, other) => Math.min(one, other), 12) - 1);
  const highest = rates.reduce((one, other) => Math.max(one, other), 16) + 1;
  const step = [2, 5, 10].find((size) => highest - lowest <= 5 * size) ?? 20;
  const first = Math.floor(lowest / step);
  return Array.from({ length: Math.ceil(highest / step) - first + 1 }, (_, at) => (first + at) * step);
}

/** Round times of the home's clock, each as a share of the way across and a label. */
function timeMarks(since, until, width) {
  const pixelsAMinute = (60000 * width) / (until - since);
  const stepMin = TIME_STEPS_MIN.find((step) => step * pixelsAMinute >= LABEL_WIDTH) ?? TIME_STEPS_MIN.at(-1);
  const marks = [];
  // Every zone is a whole number of quarter hours off, so this meets each round time, also when the clocks change.
  const strideMs = 60000 * [15, 5, 1].find((minutes) => stepMin % minutes === 0);
  for (let time = Math.ceil(since / strideMs) * strideMs; time < until; time += strideMs) {
    const [share, minutes] = [(time - since) / (until - since), faceMinutes(time)];
    if (minutes % stepMin || share <= 0 || share * width > width - LABEL_WIDTH / 3) continue;
    marks.push([share, minutes % 1440 ? clockTime(time) : shortDate(time)]);
  }
  return marks;
}

const key = (tone, text) => html("span", { class: tone }, html("i", { class: "dot" }), text);

const labelOf = (state) => ALERTS[state] ?? STATES[state]?.label ?? "Not recorded";

function showLegend(states) {
  const shown = [...Object.keys(STATES), ...BREATHING_ALERTS.filter((type) => states.includes(type))];
  byId("chart-note").replaceChildren(...shown.map((state) => key(state, labelOf(state))));
}

function showValues(time, state, people, bin, names) {
  const present = people.filter(([, rates]) => rates[bin] !== null);
  byId("chart-note").replaceChildren(
    html("b", {}, moment(time)),
    key(state, labelOf(state)),
    ...present.map(([id, rates]) => key(colourOf(id), `${names[id]}: ${rates[bin].toFixed(1)}`)),
  );
}
