"""Scenes in which people come and go, pause, turn and change their rate. Each is a pure function of its seed."""

from dataclasses import replace

import numpy as np

from datasets.scenes import everyday_scene
from multibreath._physics.scene import Occupant, Scene

_EVENT_EVERY_S = (75, 115)
_EVENTS = {
    "pauses": 0.24,
    "turns": 0.17,
    "changes rate": 0.12,
    "turns and pauses": 0.03,
    "is visited": 0.06,
    "loses packets": 0.11,
    "pauses in a gap": 0.15,
    "leaves": 0.12,
}


def sleep_episode(seed: int, duration_s: float = 360) -> Scene:
    """One or two sleepers on any device, to one of whom something happens every minute or two."""
    rng = np.random.default_rng([seed, 19])
    scene = everyday_scene(seed, duration_s=duration_s, people=1 + (rng.random() < 0.45))
    if rng.random() < 0.5:  # a bedroom is quiet, and sleepers hardly sway
        calm = tuple(replace(one, sway_mm=min(one.sway_mm, 0.3), fidgets=()) for one in scene.people)
        scene = replace(scene, people=calm, clutter=0.2 * scene.clutter, drift=min(scene.drift, 0.003))
    scene = replace(scene, radio=replace(scene.radio, packet_rate_hz=min(scene.radio.packet_rate_hz, 20)))
    sleepers = [
        replace(one, enter_s=None, leave_s=None, walks=(), pauses=(), reflection=min(1.5 * one.reflection, 0.6))
        for one in scene.people
    ]
    others, gaps, time_s = list[Occupant](), scene.radio.gaps, 0.0
    while (time_s := time_s + rng.uniform(*_EVENT_EVERY_S)) < duration_s - 30:
        at, event = rng.integers(len(sleepers)), rng.choice(list(_EVENTS), p=list(_EVENTS.values()))
        one = sleepers[at]
        if "pauses" in event:
            one = replace(one, pauses=(*one.pauses, (time_s, np.exp(rng.uniform(np.log(12), np.log(75))))))
        if "turns" in event:
            one = replace(one, fidgets=(*one.fidgets, (time_s - 2, rng.uniform(1, 7))))
        if event in ("loses packets", "pauses in a gap"):
            gaps += ((time_s + rng.uniform(-20, 10), rng.uniform(8, 25)),)
        if event == "changes rate":
            rate_bpm = one.rate_bpm * rng.uniform(1.4, 2.8) if len(one.rate_changes) % 2 == 0 else one.rate_bpm
            one = replace(one, rate_changes=(*one.rate_changes, (time_s, min(rate_bpm, 68))))
        if event == "is visited":
            stay_s = rng.uniform(12, 60)
            others.append(
                replace(
                    scene.people[0],
                    rate_bpm=rng.uniform(10, 24),
                    pauses=(),
                    walks=(),
                    enter_s=time_s,
                    leave_s=time_s + stay_s,
                )
            )
        if event == "leaves":  # and lies down again in another place
            walk_s = rng.uniform(2, 8)
            others.append(replace(one, leave_s=time_s + walk_s, doorway_walk_s=walk_s))
            one = replace(one, enter_s=time_s + rng.uniform(45, 60), pauses=(), fidgets=(), rate_changes=())
            time_s += 40
        sleepers[at] = one
    return replace(scene, people=(*sleepers, *others), radio=replace(scene.radio, gaps=gaps))
