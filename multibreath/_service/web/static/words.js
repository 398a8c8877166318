// How states, people and lengths of time are put to the user.

export const STATES = {
  breathing: { label: "Breathing" },
  still: { label: "Still", meaning: "Somebody is here, but no rate can be trusted." },
  moving: { label: "Moving", meaning: "Somebody is moving, which drowns out breathing." },
  empty: { label: "Empty", meaning: "Nobody is here." },
  unknown: { label: "Unknown" },
};

// The most urgent first.
export const ALERTS = {
  no_breathing: "No breathing",
  not_heard: "Not heard",
  absent: "Absent",
  rate_out_of_range: "Rate out of range",
  sensor_lost: "Sensor lost",
};
export const BREATHING_ALERTS = ["no_breathing", "not_heard"];
export const urgency = (alert) => Object.keys(ALERTS).indexOf(alert.type);
export const hasAlert = (room, type) => room.alerts.some((alert) => alert.type === type);

const PERSON_COLOURS = 6;

export const colourOf = (personId) => `p${(personId - 1) % PERSON_COLOURS}`;
export const nameOfPerson = (person) => person.name ?? `Person ${person.id}`;
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const percent = (share) => `${Math.round(100 * share)}%`;
export const counted = (count, one, many) => `${count} ${count === 1 ? one : many}`;

export function outputName(id) {
  const [kind, name] = id.split(":");
  return { mqtt: "MQTT and Home Assistant", webhook: "Webhook", ntfy: "ntfy" }[kind] + (name ? ` (${name})` : "");
}

/** The tone and the words of a room's chip. One partner's breathing must not make it green while the other's has stopped. */
export function stateOf(room) {
  const alarming = room.state !== "unknown" && BREATHING_ALERTS.find((type) => hasAlert(room, type));
  if (alarming) return ["urgent", ALERTS[alarming]];
  if (room.state !== "unknown" && room.stops.length) return ["poor", "Breathing paused"];
  return [room.state, STATES[room.state].label];
}

export function meaningOf(room) {
  if (room.state !== "unknown" && (hasAlert(room, "no_breathing") || room.stops.length)) return "No breathing is detected.";
  if (room.state !== "unknown" && hasAlert(room, "not_heard")) return "No breathing is heard.";
  if (room.state === "still" && room.why === "out_of_band") return "Somebody breathes at a rate outside this room's band.";
  // The last reading's reason counts only the silence within its own window.
  if (room.state === "unknown" && room.time && !room.link.online) return "The sensor is silent.";
  return STATES[room.state].meaning ?? `${capitalised(room.reason ?? "nothing is known")}.`;
}

export function duration(seconds) {
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole >= 3600) return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
  return `${Math.floor(whole / 60)} min${whole % 60 ? ` ${whole % 60} s` : ""}`;
}
