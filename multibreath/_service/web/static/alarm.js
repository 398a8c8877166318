// The alarm's sound. It is a loop that plays by itself, since the timers of a tab in the background are slowed down.

import { byId } from "./dom.js";
import { recall, remember } from "./storage.js";

const [PITCH_HZ, BEEP_S, BEEPS, LOOP_S] = [880, 0.16, 3, 1.6];

let allowed = recall("sound") === "on";
let wanted = false;
let context;
let ringing;

byId("sound").addEventListener("click", async () => {
  // A browser that has kept a remembered choice from sounding needs this click, which then must not turn it off.
  allowed = !allowed || context?.state !== "running";
  remember("sound", allowed ? "on" : "off");
  if (allowed) await wake().resume();
  if (allowed && !wanted) play(false);
  refresh();
});
addEventListener("click", (click) => allowed && click.target !== byId("sound") && wake().resume());
if (allowed) wake();
refresh();

export const soundIsOn = () => allowed;

export function setAlarm(on) {
  if (on === wanted) return;
  wanted = on;
  refresh();
}

function wake() {
  context ??= Object.assign(new AudioContext(), { onstatechange: refresh });
  if (navigator.audioSession) navigator.audioSession.type = "playback"; // or an iPhone's mute switch silences it
  return context;
}

function refresh() {
  const blocked = allowed && context.state !== "running";
  byId("sound").textContent = blocked ? "Tap to allow sound" : allowed ? "Sound is on" : "Turn sound on";
  byId("sound").classList.toggle("primary", blocked);
  byId("sound").setAttribute("aria-pressed", allowed && !blocked);
  if (allowed && wanted) {
    ringing ??= play(true);
  } else {
    ringing?.stop();
    ringing = undefined;
  }
}

function play(loop) {
  const { sampleRate } = context;
  const buffer = context.createBuffer(1, LOOP_S * sampleRate, sampleRate);
  const samples = buffer.getChannelData(0);
  for (let at = 0; at < 2 * BEEPS * BEEP_S * sampleRate; at++) {
    const loudness = Math.min(1, 4 * Math.max(0, Math.sin((Math.PI * at) / (BEEP_S * sampleRate))));
    samples[at] = 0.9 * loudness * Math.sin((2 * Math.PI * PITCH_HZ * at) / sampleRate);
  }
  const source = new AudioBufferSourceNode(context, { buffer, loop });
  source.connect(context.destination);
  source.start();
  return source;
}
