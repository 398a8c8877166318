// What is wrong now in any room, and the test of the outputs.

import { setAlarm } from "./alarm.js";
import { call } from "./api.js";
import { moment } from "./clock.js";
import { byId, html, svg } from "./dom.js";
import { ALERTS, capitalised, outputName, urgency } from "./words.js";

const SIGN = "M12 1.5 24 22.5H0zM10.7 8.5l.3 7h2l.3-7zM10.7 17.2v2.6h2.6v-2.6z";
const DOUBLE_TAP_MS = 600;
const NO_SERVICE = "No connection to the service";

// What this browser has silenced for itself: its key may only view, or there is no service to tell.
const silenced = new Set();
let acknowledgedAt = -Infinity;
let latest;
let drawn;

byId("test-close").addEventListener("click", () => byId("test").close());
byId("check-cancel").addEventListener("click", () => byId("check").close());

export function warningSign() {
  const shape = svg("path", { d: SIGN, "fill-rule": "evenodd" });
  return svg("svg", { class: "sign", viewBox: "0 0 24 24", "aria-hidden": true }, shape);
}

/**
 * The list is made anew only when it changes, so that a reading never takes a button from under a finger.
 * `lostSince` is given once the service has been away for long, which is an alert of its own.
 */
export function showAlerts(rooms, { mayAcknowledge, lostSince }) {
  latest = [rooms, { mayAcknowledge, lostSince }];
  const alerts = rooms.flatMap((room) => room.alerts.map((alert) => ({ ...alert, name: room.source })));
  const outline = JSON.stringify([alerts, mayAcknowledge, lostSince, silenced.size, moment(new Date(0))]);
  if (outline === drawn) return;
  drawn = outline;
  alerts.sort((one, other) => Boolean(one.acknowledged) - Boolean(other.acknowledged) || urgency(one) - urgency(other));
  const rows = alerts.map((alert) => alertRow(alert, mayAcknowledge && !lostSince));
  byId("alerts").replaceChildren(...(lostSince ? [lostRow(lostSince)] : []), ...rows);
  const headline = lostSince ? NO_SERVICE : alerts.length && `${ALERTS[alerts[0].type]}: ${alerts[0].name}`;
  document.title = headline ? `⚠ ${headline}` : "multibreath";
  const causes = [...alerts.filter((alert) => !alert.acknowledged).map((alert) => alert.id), lostSince];
  setAlarm(causes.some((cause) => cause && !silenced.has(cause)));
}

function silenceButton(cause) {
  const onclick = () => {
    silenced.add(cause);
    showAlerts(...latest);
  };
  return !silenced.has(cause) && html("button", { onclick }, "Silence here");
}

function lostRow(since) {
  const text = `Nothing is known of any room since ${moment(new Date(since))}.`;
  const words = html("div", {}, html("b", {}, NO_SERVICE), html("p", {}, text));
  return html("div", { class: "alert unseen" }, warningSign(), words, silenceButton(since));
}

function alertRow(alert, mayAcknowledge) {
  const failure = html("p");
  const acknowledge = (click) => {
    // The next alert moves up under the finger, and a double tap must not silence that one unseen.
    if (click.timeStamp - acknowledgedAt < DOUBLE_TAP_MS) return;
    acknowledgedAt = click.timeStamp;
    call(`alerts/${alert.id}/acknowledge`, { method: "POST" }).catch((error) => {
      failure.textContent = `Not acknowledged: ${error.message}.`;
    });
  };
  const by = alert.acknowledged_by ? ` by ${alert.acknowledged_by}` : "";
  return html(
    "div",
    { class: alert.acknowledged ? "alert" : "alert unseen" },
    warningSign(),
    html(
      "div",
      {},
      html("a", { href: `#${alert.room}` }, `${ALERTS[alert.type]}: ${alert.name}`),
      html("p", {}, `${alert.message}, since ${moment(new Date(alert.details.empty_since ?? alert.since))}.`),
      alert.acknowledged && html("small", {}, `Acknowledged ${moment(new Date(alert.acknowledged))}${by}`),
      failure,
    ),
    !alert.acknowledged && (mayAcknowledge ? html("button", { onclick: acknowledge }, "Acknowledge") : silenceButton(alert.id)),
    alert.acknowledged && alert.closable && mayAcknowledge && html("button", { onclick: () => askToClose(alert) }, "I have checked"),
  );
}

/** The button takes the place of Acknowledge, so a double tap must not be enough. */
function askToClose(alert) {
  byId("check-title").textContent = `Have you checked ${alert.name}?`;
  byId("check-error").textContent = "";
  byId("check-confirm").onclick = () =>
    call(`alerts/${alert.id}/close`, { method: "POST" }).then(
      () => byId("check").close(),
      (error) => (byId("check-error").textContent = `Not closed: ${error.message}.`),
    );
  byId("check").showModal();
}

export async function sendTest(room) {
  byId("test-answers").replaceChildren(html("p", { class: "quiet" }, "Sending…"));
  byId("test").showModal();
  const rows = await call(`alerts/test?room=${room}`, { method: "POST" }).then(answerRows, (error) => [
    html("p", { class: "error" }, `${capitalised(error.message)}.`),
  ]);
  byId("test-answers").replaceChildren(...rows);
}

function answerRows(answers) {
  if (!answers.length) {
    const advice = "No output is set up for this room, so its alerts show on this page only. Add ntfy, MQTT or a webhook to the configuration.";
    return [html("p", { class: "banner" }, advice)];
  }
  const rows = answers.map(({ output, ok, answer }) =>
    html(
      "div",
      { class: "answer" },
      html("h3", {}, `${outputName(output)} `, html("span", { class: `chip ${ok ? "good" : "urgent"}` }, ok ? "Sent" : "Failed")),
      html("p", {}, `${answer}.`),
    ),
  );
  return [...rows, html("p", { class: "quiet" }, "Sent means that the server took it. Check that it reached your phone.")];
}
