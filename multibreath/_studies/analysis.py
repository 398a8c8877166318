"""One way of reading and analysing captures, to apply to a whole study."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

from multibreath._capture import stream_links
from multibreath._engine.analysis import bundles_of, room_readings, settled_steps
from multibreath._engine.hindsight.second_pass import Settled
from multibreath._engine.moments import Moment
from multibreath._formats.options import Options
from multibreath._papers.users_method import NamedFunction
from multibreath._presence import model_file
from multibreath._presence.model import PresenceModel, stored_of
from multibreath._readings import Reading
from multibreath._recording import Bundle, Recording
from multibreath._settings import Sensitivity
from multibreath._studies.results import DEFAULT_MODEL
from multibreath._studies.workers import is_clustered, process_files

Lines = Callable[[Iterable[Reading]], Iterable[str]]
Progress = Callable[[float], None]


@dataclass(frozen=True, kw_only=True)
class AnalysisPlan:
    """The options of `Monitor` and of `stream`, checked once so that a mistake is not reported for every file."""

    window_s: float = 30
    hop_s: float = 5
    people: int | None = None
    method: str | NamedFunction = "default"
    band_bpm: tuple[float, float] | None = None
    sensitivity: Sensitivity = "normal"
    min_confidence: float | None = None
    model: PresenceModel | None = None
    hindsight: bool = False
    reading: Options = field(default_factory=Options)

    def __post_init__(self) -> None:
        room_readings([()], hindsight=self.hindsight, **self.engine_options())

    def readings(self, path: str, *, source: str, progress: Progress | None = None) -> Iterator[Reading]:
        return self.room_readings([path], source=source, progress=progress)

    def room_readings(
        self, paths: Sequence[Recording | str], *, source: str, progress: Progress | None = None
    ) -> Iterator[Reading]:
        """The readings of one room, from a capture for each of its devices."""
        devices = self._devices(paths, progress)
        return room_readings(devices, source=source, hindsight=self.hindsight, **self.engine_options())

    def settled_steps(
        self,
        paths: Sequence[Recording | str],
        progress: Progress | None = None,
        watcher: Callable[[Moment], None] | None = None,
    ) -> Iterator[Settled]:
        """Every step of that room with hindsight. `watcher` is shown each as it first passed."""
        return settled_steps(self._devices(paths, progress), watcher, **self.engine_options())

    def _devices(self, paths: Sequence[Recording | str], progress: Progress | None) -> list[Iterable[Bundle]]:
        shares = [0.0] * len(paths)

        def note(device: int, share: float) -> None:
            shares[device] = share
            if progress:
                progress(sum(shares) / len(shares))

        return [
            bundles_of(path)
            if isinstance(path, Recording)
            else stream_links(path, self.reading, progress=partial(note, at))
            for at, path in enumerate(paths)
        ]

    def settings(self) -> dict[str, Any]:
        """Everything that the readings depend on besides the capture and the release, as plain values."""
        model = DEFAULT_MODEL
        if self.model is not None:
            model = hashlib.sha256(model_file.encode(stored_of(self.model))).hexdigest()[:12]
        method = f"{self.method} {self.method.fingerprint}" if isinstance(self.method, NamedFunction) else self.method
        # Folders from before there was hindsight have no such key, which reads as None.
        plain = {"model": model, "method": method, "hindsight": self.hindsight or None}
        return self.engine_options() | plain | asdict(self.reading)

    def engine_options(self) -> dict[str, Any]:
        names = ("window_s", "hop_s", "people", "method", "band_bpm", "sensitivity", "min_confidence", "model")
        return {name: getattr(self, name) for name in names}


def analyze_files(
    files: list[str], analysis: AnalysisPlan, lines: Lines, *, jobs: int, in_order: bool, progress: Progress
) -> Iterator[tuple[str, Iterable[str]]]:
    """Each file and its lines, which raise when gone through if the file is bad.

    A lone file streams through this process in flat memory, unless there is a cluster to send it to.
    """
    if files == ["-"] or (len(files) == 1 and not is_clustered()):
        yield from ((file, lines(analysis.readings(file, source=file, progress=progress))) for file in files)
        return
    work = [(file, partial(_analyze_file, analysis, lines, file)) for file in files]
    for done, (number, outcome) in enumerate(process_files(work, jobs=jobs, in_order=in_order), 1):
        yield files[number], outcome
        progress(done / len(files))


def _analyze_file(analysis: AnalysisPlan, lines: Lines, source: str, path: str) -> Iterable[str]:
    return lines(analysis.readings(path, source=source))
