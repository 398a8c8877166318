"""Turns spans into windows, in parallel, with only a few clips in memory at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._presence.device import Device
from multibreath._readings import Person
from multibreath._studies.workers import count_workers, run_tasks
from multibreath._teaching.augmentation import staged_windows
from multibreath._teaching.clips import Clip, clips_of
from multibreath._teaching.habits import heard_alone
from multibreath._teaching.labelled_spans import LabelledSpan
from multibreath._teaching.windows import Windows, recorded_windows

Progress = Callable[[float], None]

_CLIPS_PER_WORKER = 4
_MOST_BYTES_HELD = 256 << 20
_MOST_STAGES = 8
# There is a scene for every so many seconds of empty room, within limits, and fewer of a very dense capture.
_SECONDS_PER_SCENE, _FEWEST_SCENES, _MOST_SCENES = 2.0, 22, 99
_MOST_VALUES_PER_S = 4e6


@dataclass(frozen=True)
class Source:
    """What is remembered of a clip that gave windows. `heard` is its `resident`'s breathing."""

    name: str
    occupied: bool
    devices: tuple[Device, ...]
    duration_s: float
    packets: int
    resident: str | None
    heard: list[Person]


@dataclass
class Material:
    """Everything that the spans gave.

    Attributes:
        names: Of each capture, by its number.
        stages: A sample of the empty clips, to stage scenes in.
        failures: Why captures were left out.
    """

    names: list[str]
    windows: list[Windows] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    stages: list[Clip] = field(default_factory=list)
    failures: dict[int, str] = field(default_factory=dict)

    def seconds(self, *, occupied: bool) -> float:
        return sum(source.duration_s for source in self.sources if source.occupied == occupied)

    def heard(self, resident: str) -> list[Person]:
        return [person for source in self.sources if source.resident == resident for person in source.heard]


def gather(
    captures: Sequence[Sequence[LabelledSpan]], reading: Options, *, seed: int, jobs: int, progress: Progress
) -> Material:
    """The recorded windows of each capture's spans."""
    material, rng = Material([spans[0].name for spans in captures]), np.random.default_rng(seed)
    found: list[tuple[int, Windows, Source]] = []
    drawn: list[tuple[float, Clip]] = []
    for clips in _batches(_all_clips(captures, reading, material.failures, progress), count_workers(jobs)):
        for number, (windows, heard) in run_tasks([partial(_examined, clip) for clip in clips], jobs=jobs):
            clip = clips[number]
            if not len(windows):
                continue
            name = material.names[clip.capture]
            devices = tuple(Device.of(max(bundle, key=len)) for bundle in clip.devices if bundle)
            packets = sum(map(len, clip.pieces))
            source = Source(name, clip.occupied, devices, clip.duration_s, packets, clip.resident, heard)
            found.append((clip.capture, windows, source))
            if not clip.occupied:
                drawn = _first_few([*drawn, (rng.exponential() / len(windows), clip)])
    for capture, windows, source in found:
        if capture not in material.failures:
            material.windows.append(windows)
            material.sources.append(source)
    material.stages = [clip for _, clip in drawn if clip.capture not in material.failures]
    for capture in sorted(set(range(len(captures))) - {capture for capture, _, _ in found}):
        material.failures.setdefault(
            capture, f"{material.names[capture]}: nothing in it has 15 s in a row of at least 2 usable packets a second"
        )
    return material


def stage(material: Material, *, seed: int, jobs: int, progress: Progress) -> list[Windows]:
    """The windows of simulated scenes in the empty room."""
    stages = material.stages
    if not stages:
        return []
    values_per_s = max(sum(piece.csi.size for piece in clip.pieces) / clip.duration_s for clip in stages)
    wanted = min(material.seconds(occupied=False) / _SECONDS_PER_SCENE, _MOST_VALUES_PER_S / values_per_s)
    count = int(np.clip(wanted, _FEWEST_SCENES, _MOST_SCENES))
    tasks = [partial(staged_windows, stages[number * len(stages) // count], seed, number) for number in range(count)]
    parts = []
    for number, windows in run_tasks(tasks, jobs=jobs):
        parts.append(windows)
        progress((number + 1) / count)
    return parts


def _examined(clip: Clip) -> tuple[Windows, list[Person]]:
    return recorded_windows(clip), heard_alone(clip) if clip.resident else []


def _all_clips(
    captures: Sequence[Sequence[LabelledSpan]], reading: Options, failures: dict[int, str], progress: Progress
) -> Iterator[Clip]:
    def report(capture: int, share: float) -> None:
        progress((capture + share) / len(captures))

    for capture, spans in enumerate(captures):
        try:
            yield from clips_of(spans, capture, reading, partial(report, capture))
        except MultibreathError as error:
            failures[capture] = str(error)


def _batches(clips: Iterator[Clip], workers: int) -> Iterator[list[Clip]]:
    held: list[Clip] = []
    for clip in clips:
        held.append(clip)
        if len(held) >= _CLIPS_PER_WORKER * workers or _size_bytes(held) > _MOST_BYTES_HELD:
            yield held
            held = []
    if held:
        yield held


def _first_few(drawn: list[tuple[float, Clip]]) -> list[tuple[float, Clip]]:
    """Keeping the lowest random keys samples a stream of any length evenly."""
    kept = sorted(drawn, key=lambda one: one[0])[:_MOST_STAGES]
    while len(kept) > 2 and _size_bytes([clip for _, clip in kept]) > _MOST_BYTES_HELD:
        kept.pop()
    return kept


def _size_bytes(clips: Sequence[Clip]) -> int:
    return sum(clip.size_bytes for clip in clips)
