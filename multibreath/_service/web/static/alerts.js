// What is wrong now in any room, and the test of the outputs.

import { setAlarm } from "./alarm.js";
import { call } from "./api.js";
import { moment } from "./clock.js";
import { byId, html, svg } from "./dom.js";
import { recall, remember } from "./storage.js";
import { ALERTS, capitalised, counted, outputName, urgency } from "./words.js";

const SIGN = "M12 1.5 24 22.5H0zM10.7 8.5l.3 7h2l.3-7zM10.7 17.2v2.6h2.6v-2.6z";
const DOUBLE_TAP_MS = 600;
const MAX_SILENCED = 500;
const NO_SERVICE = "No connection to the service";

// What this browser has silenced for itself: its key may only view, or there is no service to tell.
const silenced = new Set(recall("silenced").split(" "));
const list = byId("alert-list");
let acknowledgedAt = -Infinity;
let latest;
let drawn;

list.addEventListener("scroll", countHiddenRows);
addEventListener("resize", countHiddenRows);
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
export function showAlerts(rooms, options) {
  latest = [rooms, options];
  const { mayAcknowledge, lostSince, signedOut } = options;
  const alerts = rooms.flatMap((room) =>
    room.alerts.map((alert) => ({ ...alert, name: room.source, watched: room.state !== "unknown" })),
  );
  const outline = JSON.stringify([alerts, options, silenced.size, moment(new Date(0))]);
  if (outline === drawn) return;
  drawn = outline;
  alerts.sort((one, other) => urgency(one) - urgency(other) || Boolean(one.acknowledged) - Boolean(other.acknowledged));
  const rows = alerts.map((alert) => alertRow(alert, mayAcknowledge && !lostSince));
  replaceRows([...(lostSince ? [lostRow(lostSince)] : []), ...rows]);
  const headline = lostSince ? NO_SERVICE : alerts.length && `${ALERTS[alerts[0].type]}: ${alerts[0].name}`;
  document.title = headline ? `⚠ ${headline}` : signedOut ? "Signed out of multibreath" : "multibreath";
  const causes = [...alerts.filter((alert) => !alert.acknowledged).map((alert) => alert.id), lostSince];
  setAlarm(causes.some((cause) => cause && !silenced.has(cause)));
}

/** Focus stays with its alert. It never passes to another button, where a repeated key would silence or close unseen. */
function replaceRows(rows) {
  const focused = document.activeElement;
  const before = focused.closest(".alert");
  const startsWithNews = rows.length > 0 && !byId(rows[0].id);
  list.replaceChildren(...rows);
  if (startsWithNews) list.scrollTop = 0;
  if (before) {
    const row = rows.find((one) => one.id === before.id);
    const same = [...(row?.querySelectorAll("a, button") ?? [])].find((one) => one.textContent === focused.textContent);
    (same ?? row ?? rows[0] ?? byId("room-name")).focus({ preventScroll: true });
  }
  countHiddenRows();
}

/** The list scrolls, which a phone does not show. */
function countHiddenRows() {
  const { top, bottom } = list.getBoundingClientRect();
  const middleOf = (row) => row.getBoundingClientRect().top + row.offsetHeight / 2;
  const hidden = [...list.children].filter((row) => middleOf(row) < top || middleOf(row) > bottom);
  const next = hidden.find((row) => middleOf(row) > bottom) ?? hidden[0];
  const unseen = hidden.filter((row) => row.classList.contains("unseen")).length;
  const more = byId("more-alerts");
  more.hidden = !next;
  if (!next) return;
  more.textContent = `${middleOf(next) > bottom ? "↓" : "↑"} ${counted(hidden.length, "more alert", "more alerts")}`;
  if (unseen) more.append(` (${unseen} new)`);
  more.onclick = () => list.scrollBy(0, next.getBoundingClientRect().top - list.getBoundingClientRect().top);
}

function silenceButton(cause) {
  const onclick = () => {
    silenced.add(cause);
    remember("silenced", [...recall("silenced").split(" "), cause].slice(-MAX_SILENCED).join(" "));
    showAlerts(...latest);
  };
  return silenced.has(cause) ? html("small", {}, "Silenced here") : html("button", { onclick }, "Silence here");
}

function lostRow(since) {
  const text = `Nothing is known of any room since ${moment(new Date(since))}.`;
  const words = html("div", {}, html("b", {}, NO_SERVICE), html("p", {}, text));
  return html("div", { id: "alert-lost", class: "alert unseen", tabindex: -1 }, warningSign(), words, silenceButton(since));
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
  const isStale = !alert.watched && alert.type !== "sensor_lost";
  const by = alert.acknowledged_by ? ` by ${alert.acknowledged_by}` : "";
  return html(
    "div",
    { id: `alert-${alert.id}`, class: alert.acknowledged ? "alert" : "alert unseen", tabindex: -1 },
    warningSign(),
    html(
      "div",
      {},
      html("a", { href: `#${alert.room}` }, `${ALERTS[alert.type]}: ${alert.name}`),
      html("p", {}, `${alert.message}, since ${moment(new Date(alert.details.empty_since ?? alert.since))}.`, isStale && " The room is not watched now."),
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
    const advice = "No output is set up for this room, so its alerts show on this page only. Add phone notifications, Home Assistant or a webhook in the set-up, or in the configuration file.";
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
