// How well the chosen room's packets are arriving.

import { byId, html, setChip } from "./dom.js";
import { capitalised, counted, duration, percent } from "./words.js";

export function showLink(room) {
  const { link } = room;
  setChip(byId("link-quality"), ...quality(room));
  byId("link-problem").textContent = [link.problem, ...room.warnings].filter(Boolean).map(capitalised).join("\n");
  const facts = [
    ["Source", link.description],
    link.online
      ? ["Packet rate", room.time ? `${room.packet_rate_hz.toFixed(1)} a second` : "–"]
      : ["Last packet", link.silent_s === null ? "None yet" : `${duration(link.silent_s)} ago`],
    ["Calibrated", room.calibrated ? "Yes" : "Not yet: leave the room empty for two minutes"],
    ["Packets", link.packets.toLocaleString()],
    ["Dropped", link.dropped.toLocaleString()],
    room.late_s >= 1 && ["Readings late by", duration(room.late_s)],
    link.refused > 0 && ["From other addresses", link.refused.toLocaleString()],
  ];
  const rows = facts.filter(Boolean).flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);
  byId("link-facts").replaceChildren(...rows);
  byId("devices").replaceChildren(...room.sources.flatMap((source, index) => deviceRows(room, source, index)));
}

/** A device, named if there are several, and under it the transmitters that it hears. */
function deviceRows(room, source, index) {
  const links = source.online ? room.links.filter((link) => link.device === index).map(linkRow) : [];
  if (room.sources.length === 1) return links;
  const silence = source.silent_s === null ? "No packets yet" : `Silent for ${duration(source.silent_s)}`;
  const [tone, state] = room.stale ? ["unknown", "Unknown"] : source.online ? ["good", "Receiving"] : ["urgent", silence];
  const chip = html("span", { class: `chip ${tone}` }, state);
  return [html("li", { class: "device" }, html("b", {}, source.description), chip), ...links];
}

function linkRow(link) {
  const facts = [
    `${link.packet_rate_hz.toFixed(1)} packets a second`,
    counted(link.radio_states, "radio state", "radio states"),
    link.switches_per_min >= 1 && `${link.switches_per_min.toFixed(0)} switches a minute`,
    link.bad_share >= 0.01 && `${percent(link.bad_share)} bad packets`,
  ];
  return html(
    "li",
    { class: "heard" },
    html("span", {}, link.sender ?? "Unnamed transmitter", !link.used && html("span", { class: "tag" }, "Not used")),
    html("small", {}, facts.filter(Boolean).join(", ")),
    link.advice && html("p", { class: "banner" }, capitalised(link.advice)),
  );
}

export function quality(room) {
  if (room.stale) return ["unknown", "Unknown"];
  if (!room.link.online) return ["unknown", "No packets"];
  const lost = room.sources.filter((source, index) => !source.online || room.lost_devices.includes(index)).length;
  if (lost && lost < room.sources.length) return ["poor", `${lost} of ${room.sources.length} sensors lost`];
  if (!room.time) return ["good", "Receiving"];
  return room.state === "unknown" || room.weak_link ? ["poor", "Weak link"] : ["good", "Good"];
}
