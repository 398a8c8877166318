// What is wrong now in any room, and the test of the outputs.

import { call } from "./api.js";
import { byId, html, svg } from "./dom.js";
import { ALERTS, capitalised, moment, urgency } from "./words.js";

const OUTPUTS = { mqtt: "MQTT and Home Assistant", webhook: "Webhook", ntfy: "ntfy" };
const SIGN = "M12 1.5 24 22.5H0zM10.7 8.5l.3 7h2l.3-7zM10.7 17.2v2.6h2.6v-2.6z";

let drawn;

byId("test-close").addEventListener("click", () => byId("test").close());

export function warningSign() {
  const shape = svg("path", { d: SIGN, "fill-rule": "evenodd" });
  return svg("svg", { class: "sign", viewBox: "0 0 24 24", "aria-hidden": true }, shape);
}

/** The list is made anew only when it changes, so that a reading never takes a button from under a finger. */
export function showAlerts(rooms) {
  const alerts = rooms.flatMap((room) => room.alerts.map((alert) => ({ ...alert, name: room.source })));
  const outline = JSON.stringify(alerts);
  if (outline === drawn) return;
  drawn = outline;
  alerts.sort((one, other) => urgency(one) - urgency(other));
  byId("alerts").replaceChildren(...alerts.map(alertRow));
  document.title = alerts.length ? `⚠ ${ALERTS[alerts[0].type]}: ${alerts[0].name}` : "multibreath";
}

function alertRow(alert) {
  const failure = html("p");
  const acknowledge = () =>
    call(`alerts/${alert.id}/acknowledge`, { method: "POST" }).catch((error) => {
      failure.textContent = `Not acknowledged: ${error.message}.`;
    });
  return html(
    "div",
    { class: alert.acknowledged ? "alert" : "alert unseen" },
    warningSign(),
    html(
      "div",
      {},
      html("a", { href: `#${alert.room}` }, `${ALERTS[alert.type]}: ${alert.name}`),
      html("p", {}, `${alert.message}, since ${moment(new Date(alert.since))}.`),
      failure,
    ),
    alert.acknowledged
      ? html("small", {}, `Acknowledged ${moment(new Date(alert.acknowledged))}`)
      : html("button", { onclick: acknowledge }, "Acknowledge"),
  );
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
    const advice = "No output is set up, so alerts show on this page only. Add ntfy, MQTT or a webhook to the configuration.";
    return [html("p", { class: "banner" }, advice)];
  }
  const rows = answers.map(({ output, ok, answer }) =>
    html(
      "div",
      { class: "answer" },
      html("h3", {}, `${OUTPUTS[output]} `, html("span", { class: `chip ${ok ? "good" : "urgent"}` }, ok ? "Sent" : "Failed")),
      html("p", {}, `${answer}.`),
    ),
  );
  return [...rows, html("p", { class: "quiet" }, "Sent means that the server took it. Check that it reached your phone.")];
}
