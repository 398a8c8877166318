// Teach this room. The service holds the lesson, so it goes on when the dialog or the page is closed.

import { call } from "./api.js";
import { byId, html } from "./dom.js";
import { actions, button, nameField, stepsTaken } from "./teaching_parts.js";
import { correctionForm, lessonList, namingForm, renamingForm, residentList } from "./teaching_past.js";
import { capitalised, counted, duration, percent } from "./words.js";

const POLL_MS = 1000;
const LENGTHS_S = [120, 300, 600];
const DELAYS_S = [0, 15, 30, 60];
const MODELS = { default: "the default model", configured: "the configured model", taught: "a taught model" };
const ADVICE = {
  empty:
    "Go out, and stay well away from the sensor and the transmitter. " +
    "Fans and heating should run as they usually do, and a pet that is to be ignored may sleep here.",
  occupied:
    "Sit or lie where people usually do, and keep still. " +
    "Change places once or twice, and include the spot farthest from the sensor.",
};
const TESTS = { empty: "Empty room", occupied: "Occupied room" };
const UNTESTED = "It could not be tested, so nothing predicts another day. A lesson recorded on another day tests it.";

let room;
let drawn;
let failure;
let switched;
let page; // chosen by the user, while the service waits: "occupied", "correct", "name" or { rename }
let latestRequest = 0;
let timer;

byId("lesson-close").addEventListener("click", () => byId("lesson").close());

export function openLesson(id, name) {
  [room, drawn, failure, switched, page] = [id, undefined, undefined, false, undefined];
  byId("lesson-title").textContent = `Teach ${name}`;
  byId("lesson-body").replaceChildren();
  byId("lesson").showModal();
  poll();
}

async function poll() {
  clearTimeout(timer);
  if (!byId("lesson").open) return;
  const request = ++latestRequest;
  const lesson = await call(`rooms/${room}/teaching`).catch((error) => error);
  if (request !== latestRequest) return;
  const lost = lesson instanceof Error;
  byId("lesson-error").textContent = capitalised(lost ? lesson.message : (failure ?? lesson.error ?? ""));
  if (!lost) draw(lesson);
  timer = setTimeout(poll, POLL_MS);
}

/** The buttons do nothing until what the step leads to is drawn. */
async function take(step, body, method = "POST") {
  stepsTaken.waiting = true;
  clearTimeout(timer);
  latestRequest++; // a poll that overtook the answer would draw the wrong page
  failure = await call(`rooms/${room}/teaching${step && `/${step}`}`, { method, body }).then(
    () => undefined,
    (error) => error.message,
  );
  switched = step === "apply" && !failure;
  if (!failure) page = undefined;
  await poll();
  stepsTaken.waiting = false;
}

const discard = () => take("", undefined, "DELETE");

function turnTo(next) {
  [page, failure, switched] = [next, undefined, false];
  poll();
}

/** The controls are made anew only when the step changes, so that polling never takes one from under a finger. */
function draw(lesson) {
  const { recording } = lesson;
  const outline = JSON.stringify([{ ...lesson, recording: recording?.label }, switched, page]);
  if (outline !== drawn) {
    drawn = outline;
    const [step, ...parts] = view(lesson);
    byId("lesson-steps").hidden = step === undefined;
    [...byId("lesson-steps").children].forEach((item, at) => {
      item.className = at < step ? "done" : at === step ? "current" : "";
    });
    byId("lesson-body").replaceChildren(...parts.filter(Boolean));
  }
  if (recording) {
    byId("lesson-progress").value = recording.recorded_s / recording.duration_s;
    byId("lesson-count").textContent = recording.starts_in_s
      ? `Starts in ${duration(recording.starts_in_s)}`
      : `${duration(recording.recorded_s)} of ${duration(recording.duration_s)}`;
  }
}

/** The step that the lesson is at, followed by what to show. */
function view(lesson) {
  const startOver = button("Start over", discard);
  if (lesson.phase === "recording") {
    const { label } = lesson.recording;
    return [
      label === "empty" ? 0 : 1,
      html("h3", {}, `Recording the ${label} room`),
      html("p", {}, ADVICE[label]),
      html("progress", { id: "lesson-progress", "aria-label": "Recorded so far" }),
      html("p", { id: "lesson-count", class: "quiet" }),
      actions(startOver),
    ];
  }
  if (lesson.phase === "training") {
    const note = html("p", {}, "Monitoring goes on meanwhile, with the model in use.");
    return [2, html("h3", {}, "Training"), note, html("progress", { "aria-label": "Training" }), actions(startOver)];
  }
  if (lesson.phase === "trained") {
    const keep = button("Keep the old model", discard);
    return [2, ...verdict(lesson), actions(keep, button("Use the new model", () => take("apply"), "primary"))];
  }
  if (switched) {
    const done = button("Done", () => byId("lesson").close(), "primary");
    const more = button("Teach more", () => turnTo(undefined));
    return [3, html("h3", {}, "The new model is in use"), modelNote(lesson), actions(more, done)];
  }
  const back = button("Back", () => turnTo(undefined));
  if (page?.rename) return [undefined, ...renamingForm(page.rename, take, back)];
  if (page === "correct") return [undefined, ...correctionForm(room, take, back)];
  if (page === "name") return [undefined, ...namingForm(room, take, back, button("Record them", () => turnTo("occupied")))];
  if (!lesson.recorded_s.occupied) {
    if (lesson.recorded_s.empty) {
      return [1, ...recordingForm("occupied", startOver, button("Skip and train", () => take("train")))];
    }
    if (page === "occupied") return [1, ...recordingForm("occupied", back)];
    const others = [button("Correct the past", () => turnTo("correct")), button("Name somebody", () => turnTo("name"))];
    const skip = lesson.lessons.length ? [button("Skip", () => turnTo("occupied"))] : [];
    return [
      0,
      ...recordingForm("empty", ...skip),
      html("div", { class: "other-ways" }, ...others),
      ...residentList(lesson.residents, (name) => turnTo({ rename: name })),
      ...lessonList(lesson.lessons, take),
      modelNote(lesson),
    ];
  }
  const { empty = 0, occupied } = lesson.recorded_s;
  return [
    2,
    html("h3", {}, "Ready to train"),
    html("p", {}, `Recorded ${duration(empty)} empty and ${duration(occupied)} occupied.`),
    html("p", { class: "quiet" }, "You will see how well the new model does before anything changes."),
    actions(startOver, button("Train", () => take("train"), "primary")),
  ];
}

function recordingForm(label, ...otherButtons) {
  const choice = (values, usual) => {
    const select = html("select", {}, ...values.map((value) => html("option", { value }, duration(value))));
    select.value = usual;
    return select;
  };
  const [length, delay] = [choice(LENGTHS_S, 300), choice(DELAYS_S, 30)];
  const name = label === "occupied" && nameField("Name, if one resident is there alone (optional)");
  const start = () => {
    const resident = (name && name.control.value.trim()) || undefined;
    take("record", { label, resident, duration_s: Number(length.value), delay_s: Number(delay.value) });
  };
  return [
    html("h3", {}, `Record the room ${label}`),
    html("p", {}, ADVICE[label]),
    html("div", { class: "fields" }, html("label", {}, "Start after", delay), html("label", {}, "Record for", length)),
    name,
    actions(...otherButtons, button("Start recording", start, "primary")),
  ];
}

function verdict({ validation, warnings, residents }) {
  const cell = (share) => html("td", {}, share === null ? "Not tested" : percent(share));
  const rows = Object.entries(TESTS).map(([test, name]) => {
    const title = html("th", {}, name, html("small", {}, counted(validation.windows[test], "reading", "readings")));
    return html("tr", {}, title, cell(validation.default[test]), cell(validation.room[test]));
  });
  const head = html("tr", {}, ...["Told right", "Default model", "New model"].map((name) => html("th", {}, name)));
  const tested = Object.values(validation.windows).some(Boolean);
  const features = validation.features.map((one) => html("li", {}, `${capitalised(one.meaning)}: ${percent(one.importance)}`));
  return [
    html("h3", {}, tested ? "How well it does" : "Ready to use"),
    tested && html("p", {}, "Tested on time held out from training."),
    tested && html("table", {}, html("thead", {}, head), html("tbody", {}, ...rows)),
    validation.caveat && html("p", { class: "caveat" }, tested ? validation.caveat : UNTESTED),
    features.length && html("details", {}, html("summary", {}, "What tells empty from occupied"), html("ul", {}, ...features)),
    residents.length && html("p", {}, `Residents: ${residents.map((one) => `${one.name} (${one.rate_bpm.toFixed(1)} a minute)`).join(", ")}.`),
    ...warnings.map((warning) => html("p", { class: "banner" }, capitalised(warning))),
  ];
}

function modelNote({ model, previous_model: previous, can_restore: canRestore }) {
  const name = previous === "taught" ? "the one taught before" : MODELS[previous];
  const back = previous && button(`Go back to ${name}`, () => take("revert"), "plain");
  const forward = canRestore && button("Go forward again", () => take("restore"), "plain");
  return html("p", { class: "model quiet" }, html("span", {}, `This room uses ${MODELS[model]}.`), back, forward);
}
