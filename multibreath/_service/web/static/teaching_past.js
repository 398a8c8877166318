// Teaching from what has been: the lessons so far, a span that was read wrongly, and a person to name.

import { call } from "./api.js";
import { faceMinutes, moment, now } from "./clock.js";
import { html } from "./dom.js";
import { actions, button, nameField } from "./teaching_parts.js";
import { capitalised, duration, nameOfPerson } from "./words.js";

const MINUTE_MS = 60000;
const DAY_S = 86400;
const BINS = 288;
const MOST_PERIODS = 5;

export function lessonList(lessons, take) {
  const row = ({ number, origin, time, seconds, residents }) => {
    const lengths = Object.entries(seconds).filter(([, length]) => length);
    const what = [...lengths.map(([label, length]) => `${duration(length)} ${label}`), ...residents].join(", ");
    const when = [`Lesson ${number}`, origin === "history" ? "from the history" : "recorded", time && moment(new Date(time))];
    const remove = button("Remove", () => take(`lessons/${number}`, undefined, "DELETE"), "plain");
    remove.setAttribute("aria-label", `Remove lesson ${number}`);
    return html("li", {}, html("span", {}, what, html("small", {}, when.filter(Boolean).join(", "))), remove);
  };
  return lessons.length ? [html("h3", {}, "Lessons so far"), html("ul", { class: "lessons" }, ...lessons.map(row))] : [];
}

export function residentList(residents, onRename) {
  const row = ({ name }) => {
    const rename = button("Rename", () => onRename(name), "plain");
    rename.setAttribute("aria-label", `Rename ${name}`);
    return html("li", {}, html("span", {}, name), rename);
  };
  return residents.length ? [html("h3", {}, "Residents"), html("ul", { class: "lessons residents" }, ...residents.map(row))] : [];
}

export function renamingForm(name, take, back) {
  const field = nameField("New name");
  field.control.value = name;
  const rename = () => hasName(field) && take("rename", { name, new_name: field.control.value });
  return [
    html("h3", {}, `Rename ${name}`),
    html("p", {}, "If you give the name of another resident, the two become one."),
    field,
    actions(back, button("Rename", rename, "primary")),
  ];
}

function hasName({ control }) {
  control.setCustomValidity(control.value.trim() ? "" : "Type a name first.");
  return control.reportValidity();
}

export function correctionForm(room, take, back) {
  const [from, to] = [0, 1].map(() => html("input", { type: "datetime-local", required: "" }));
  const choose = (since, until) => ([from.value, to.value] = [since, until].map(onTheClock));
  choose(new Date(now() - 15 * MINUTE_MS), now());
  const periods = html("ul", { class: "lessons" });
  const row = ({ since, until, occupied }) => {
    const text = `${moment(since)} to ${moment(until)}: read as ${occupied ? "occupied" : "empty"}`;
    return html("li", {}, html("span", {}, text), button("Choose", () => choose(since, until), "plain"));
  };
  // The periods are only a short cut, so the form does without them if they cannot be had.
  call(`rooms/${room}/timeline?last_s=${DAY_S}&bins=${BINS}`).then(
    (timeline) => periods.replaceChildren(...findPeriods(timeline).slice(-MOST_PERIODS).map(row)),
    () => {},
  );
  const mark = (label) => () => {
    if (!from.reportValidity() || !to.reportValidity()) return;
    const [since, until] = [+offTheClock(from.value), +offTheClock(to.value) + MINUTE_MS];
    take(`correct?since=${since / 1000}&until=${until / 1000}`, { label });
  };
  return [
    html("h3", {}, "Correct the past"),
    html("p", {}, "Mark a time in the last two days that was read wrongly. Leave out the minutes when people came or went."),
    periods,
    html("div", { class: "fields times" }, html("label", {}, "From", from), html("label", {}, "To", to)),
    actions(back, button("Somebody was here", mark("occupied")), button("Nobody was here", mark("empty"))),
  ];
}

export function namingForm(room, take, back, record) {
  const name = nameField("Name");
  const people = html("ul", { class: "lessons" });
  const row = (person) => {
    const give = () => {
      if (!hasName(name)) return;
      const range = new URLSearchParams({ since: person.since, until: person.until });
      take(`name?${range}`, { person_id: person.id, name: name.control.value });
    };
    const times = [person.since, person.until].map((time) => moment(new Date(time))).join(" to ");
    const text = `${nameOfPerson(person)}, ${person.rate_bpm.toFixed(1)} a minute`;
    return html("li", {}, html("span", {}, text, html("small", {}, times)), button("This is them", give, "plain"));
  };
  const note = (text) => [html("li", { class: "quiet" }, text)];
  call(`rooms/${room}/teaching/people`)
    .then((people) => (people.length ? people.map(row) : note("Nobody's breathing was heard in the last day.")))
    .catch((error) => note(`${capitalised(error.message)}.`))
    .then((rows) => people.replaceChildren(...rows));
  return [
    html("h3", {}, "Name somebody"),
    html("p", {}, "Type a name, then choose who it was in the last day, or record them alone. To correct a spelling, go back and use Rename."),
    name,
    people,
    html("p", { class: "quiet" }, "This tells a few known people apart by how they breathe. It identifies nobody: a guest may get a resident's name."),
    actions(back, record),
  ];
}

/** The runs of a timeline's bins that were wholly empty or wholly occupied. */
function findPeriods({ since, until, states }) {
  const edge = (bin) => new Date(Date.parse(since) + (bin * (Date.parse(until) - Date.parse(since))) / BINS);
  const periods = [];
  for (let bin = 0; bin < BINS; bin++) {
    const [empty, occupied] = [states.empty[bin], states.breathing[bin] + states.still[bin] + states.moving[bin]].map(Boolean);
    if (empty === occupied) continue;
    const last = periods.at(-1);
    if (last?.occupied === occupied && +last.until === +edge(bin)) last.until = edge(bin + 1);
    else periods.push({ since: edge(bin), until: edge(bin + 1), occupied });
  }
  return periods;
}

// The fields show the home's clock, as the rest of the page does, and not this device's.
const onTheClock = (date) => new Date(faceMinutes(date) * MINUTE_MS).toISOString().slice(0, 16);

function offTheClock(text) {
  const faceMs = Date.parse(`${text}Z`);
  const nearer = (date) => new Date(+date + faceMs - faceMinutes(date) * MINUTE_MS);
  return nearer(nearer(new Date(faceMs))); // twice, in case the clocks changed between the two
}
