// How well the chosen room's packets are arriving.

import { byId, html, setChip } from "./dom.js";
import { duration } from "./words.js";

const AMPLE_RATE_HZ = 8;

export function showLink(room) {
  const { link } = room;
  setChip(byId("link-quality"), ...quality(room));
  byId("link-problem").textContent = link.problem ?? "";
  const facts = [
    ["Source", link.description],
    link.online
      ? ["Packet rate", room.time ? `${room.packet_rate_hz.toFixed(1)} a second` : "–"]
      : ["Last packet", link.silent_s === null ? "None yet" : `${duration(link.silent_s)} ago`],
    ["Packets", link.packets.toLocaleString()],
    ["Dropped", link.dropped.toLocaleString()],
    link.refused > 0 && ["From other addresses", link.refused.toLocaleString()],
  ];
  const rows = facts.filter(Boolean).flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);
  byId("link-facts").replaceChildren(...rows);
}

function quality(room) {
  if (room.stale) return ["unknown", "Unknown"];
  if (!room.link.online) return ["unknown", "No packets"];
  if (!room.time) return ["good", "Receiving"];
  return room.state === "unknown" || room.packet_rate_hz < AMPLE_RATE_HZ ? ["poor", "Weak"] : ["good", "Good"];
}
