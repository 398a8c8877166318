// Steps 3 and 4: the placement meter, and the way to teaching.

import { call } from "../api.js";
import { html, linePath, setChip, svg } from "../dom.js";
import { openLesson } from "../teaching.js";
import { percent } from "../words.js";
import { actions, button, card, heading, isLocal, link, note, sentence, sourcesOf, titled } from "./parts.js";
import { nameOf, state } from "./state.js";

const POLL_MS = 1000;
const TREND_POINTS = 120;
const GRADE_NAMES = { waiting: "Listening", poor: "Not heard", fair: "Faint", good: "Clear" };
const HEALTH = { waiting: "Waiting", poor: "No packets", fair: "Needs care", good: "Healthy" };

export function placeStep(id) {
  const [figure, chip, bar] = [html("span", { id: "clarity" }, "–"), html("span", { id: "grade" }), html("i")];
  const meter = html("div", { id: "meter", role: "meter", "aria-label": "How clearly breathing is heard" }, bar);
  const [advice, sensors] = [html("p", { id: "advice", role: "status" }), html("div", { class: "stack" })];
  const line = svg("path", { class: "line" });
  const trend = svg("svg", { id: "trend", viewBox: `0 -8 ${TREND_POINTS} 116`, preserveAspectRatio: "none", "aria-hidden": true }, line);
  const recent = Array(TREND_POINTS).fill(null);

  function draw({ clarity, grade, ...placement }) {
    figure.textContent = clarity === null ? "–" : percent(clarity);
    setChip(chip, grade, GRADE_NAMES[grade]);
    meter.className = grade;
    meter.setAttribute("aria-valuenow", Math.round(100 * clarity));
    bar.style.width = percent(clarity ?? 0);
    if (advice.textContent !== placement.advice) advice.textContent = placement.advice;
    recent.shift();
    recent.push(clarity);
    line.setAttribute("d", linePath(recent.map((value, at) => (value === null ? null : [at, 100 - 100 * value]))));
    sensors.replaceChildren(...placement.sensors.map(sensorRow));
  }

  async function poll() {
    const lost = (error) => ({ clarity: null, grade: "waiting", advice: `No reading: ${error.message}.`, sensors: [] });
    const placement = await call(`rooms/${id}/placement`).catch(lost);
    if (!meter.isConnected) return;
    draw(placement);
    setTimeout(poll, POLL_MS);
  }

  poll();
  const top = html("header", {}, figure, chip);
  const simulated = sourcesOf(state.settings.rooms[id])[0].type === "simulated";
  return [
    heading(`Place the sensor in ${nameOf(id)}`),
    note("Sit or lie where people will be. The meter shows how clearly your breathing is heard, and follows a move within 20 s."),
    simulated && html("p", { class: "banner" }, "This sensor is simulated: the meter hears a made-up sleeper, not you."),
    card("placement", null, top, meter, advice, trend, html("small", {}, "The last two minutes")),
    card("health", "Links", sensors),
    isLocal() && note("To hold this meter in your hand, start with ", html("code", {}, "multibreath setup --host 0.0.0.0"), " and open its address on your phone."),
    actions(link("Next", `#${id}/teach`, "primary")),
  ];
}

function sensorRow(sensor) {
  const detail = sensor.packet_rate_hz && `${Math.round(sensor.packet_rate_hz)} packets a second`;
  const chip = html("span", { class: `chip ${sensor.grade}` }, HEALTH[sensor.grade]);
  const advice = sensor.advice.map((text) => html("p", { class: "banner" }, ...sentence(text)));
  return html("div", { class: "row" }, titled(sensor.description, detail), chip, ...advice);
}

export function teachStep(id) {
  const about = html(
    "p",
    {},
    "multibreath works without teaching. Teach it if this room reads empty while someone is in it, or occupied while " +
      "nobody is. You record the room empty and then occupied, for a few minutes each, and see how well the new " +
      "model does before anything changes.",
  );
  const teach = actions(button("Teach this room", () => openLesson(id, nameOf(id))));
  return [
    heading(`Teach ${nameOf(id)}`),
    card("teaching", "Optional", about, note("You can also do this later, from the dashboard."), teach),
    actions(link("Next", `#${id}/connect`, "primary")),
  ];
}
