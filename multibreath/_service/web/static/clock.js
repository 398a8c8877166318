// The home's time. This device's clock may be wrong, and a relative's may be in another zone.

const MINUTE_MS = 60000;

let aheadMs = 0;
let formats = formatsIn(undefined);

function formatsIn(timeZone) {
  const format = (options, locale = []) => new Intl.DateTimeFormat(locale, { timeZone, ...options });
  const digits = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric" };
  return {
    timeZone,
    time: format({ hour: "numeric", minute: "2-digit" }),
    date: format({ day: "numeric", month: "short" }),
    whole: format({ dateStyle: "medium", timeStyle: "long" }),
    face: format({ ...digits, hourCycle: "h23" }, "en-US"),
  };
}

/** Takes `time` and `time_zone` from the service's health, and says whether the zone has changed. */
export function setClock({ time, time_zone: zone }) {
  aheadMs = Date.parse(time) - Date.now();
  if ((zone ?? undefined) === formats.timeZone) return false;
  try {
    formats = formatsIn(zone ?? undefined);
  } catch {
    return false; // an old browser may not know the zone's name
  }
  return true;
}

/** The home's zone, if this device's clock shows another time. */
export function foreignZone() {
  const differs = faceMinutes(now()) !== Math.floor(now() / MINUTE_MS) - now().getTimezoneOffset();
  return differs ? formats.timeZone : undefined;
}

/** What the home's clock shows, as minutes since it showed the start of 1970. */
export function faceMinutes(date) {
  const part = Object.fromEntries(formats.face.formatToParts(date).map(({ type, value }) => [type, Number(value)]));
  return Date.UTC(part.year, part.month - 1, part.day, part.hour, part.minute) / MINUTE_MS;
}

export const now = () => new Date(Date.now() + aheadMs);
export const clockTime = (date) => formats.time.format(date);
export const shortDate = (date) => formats.date.format(date);
export const wholeTime = (date) => formats.whole.format(date);

export function moment(date) {
  const today = Math.floor(faceMinutes(date) / 1440) === Math.floor(faceMinutes(now()) / 1440);
  return today ? clockTime(date) : `${shortDate(date)}, ${clockTime(date)}`;
}

/** How long ago a time of the API was, in words that change once a minute at most. */
export function lengthSince(time) {
  const minutes = Math.floor((now() - Date.parse(time)) / MINUTE_MS);
  if (minutes < 1) return "under a minute";
  if (minutes < 60) return `${minutes} min`;
  if (minutes >= 2880) return `${Math.floor(minutes / 1440)} days`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}
