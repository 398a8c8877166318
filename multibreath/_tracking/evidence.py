"""Everything that one step shows, before any decision: the lines, their odds and the gate's features."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from multibreath._presence import features
from multibreath._recording import Recording
from multibreath._separation.line_classifier import LineClassifier, shipped_classifier
from multibreath._separation.search import DEFAULT_BAND_BPM, Candidates, classify_candidates, find_candidates
from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.room import Room
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in
from multibreath._signal.steps import Stepper

SEARCH_SPAN_S = 60.0
HISTORY_MARGIN_S = 15.0
_SPARSE_DOUBT = 4.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """One step's findings. The searched span is the stretch from sample `first` on.

    Attributes:
        alone: For each line, the log odds that it is somebody's breathing.
        distinct: For each line, the log odds that it is a person whom no better line stands for.
        features: One value for each of the gate's `FEATURE_NAMES`.
    """

    end_s: float
    stretch: RoomSignal
    first: int
    candidates: Candidates
    alone: np.ndarray
    distinct: np.ndarray
    features: np.ndarray

    @property
    def odds(self) -> np.ndarray:
        """`distinct`, less a doubt: sparse packets' noise makes lines of its own, though none louder than noise."""
        faint = self.candidates.lines.steady_mixes**2 @ self.candidates.space.component_powers < 1
        return self.distinct - _SPARSE_DOUBT * faint * self.stretch.sparse

    @property
    def walking(self) -> bool:
        """Whether somebody walked for most of the last few seconds."""
        return bool(self.stretch.walking[-samples_in(6) :].mean() > 0.6)

    @property
    def settling(self) -> bool:
        """Whether a walk goes on, or ended too lately to tell who stayed."""
        return self.walking or bool(self.stretch.walking[-samples_in(10) :].mean() > 0.5)


class Examiner:
    """Examines one link's stretches in turn, and remembers the sub-windows that the next one shares."""

    def __init__(
        self,
        *,
        window_s: float = 30,
        band_bpm: tuple[float, float] = DEFAULT_BAND_BPM,
        people: int | None = None,
        judge: LineClassifier | None = None,
    ) -> None:
        self._judge = judge or shipped_classifier()
        self._window_s, self._band_bpm, self._people = window_s, band_bpm, people
        self._tables: deque[tuple[float, np.ndarray]] = deque()

    def examine(self, stretch: RoomSignal, end_s: float) -> Evidence:
        first = stretch.first_after_walks(max(SEARCH_SPAN_S, self._window_s))
        candidates = find_candidates(
            stretch.span(first),
            window_samples=samples_in(self._window_s),
            band_bpm=self._band_bpm,
            at_least=2 * (self._people or 1),
        )
        alone, distinct = classify_candidates(candidates, self._judge)
        energies = candidates.space.filters[:, 0] * candidates.space.patterns[:, 0]
        link = stretch.links[max(stretch.columns, key=lambda key: energies[stretch.columns[key]].sum())]
        row = [
            *self._stacked_tables(link, end_s),
            features.motion_features(link.motion, link.roughness, link.walking, sample_rate_hz=SAMPLE_RATE_HZ),
            features.line_features(
                alone, distinct, candidates.space.powers, span_s=(len(stretch.time_s) - first) / SAMPLE_RATE_HZ
            ),
        ]
        return Evidence(end_s, stretch, first, candidates, alone, distinct, np.concatenate(row).astype(np.float32))

    def _stacked_tables(self, stretch: LinkSignal, end_s: float) -> list[np.ndarray]:
        channel = stretch.channel(-samples_in(features.SUB_WINDOW_S))
        self._tables.append((end_s, features.sub_window_features(channel, sample_rate_hz=SAMPLE_RATE_HZ)))
        while self._tables[0][0] < end_s - features.SUB_WINDOW_AGES_S[-1] - 2.5:
            self._tables.popleft()
        return [
            min(self._tables, key=lambda table: abs(end_s - age_s - table[0]))[1]
            for age_s in features.SUB_WINDOW_AGES_S
        ]


def evidence_of(pieces: Iterable[Recording], judge: LineClassifier | None = None) -> Iterator[Evidence]:
    """What the engine would see every five seconds with its default settings, for training the gate."""
    stepper, examiner = Stepper(30, 5), Examiner(judge=judge)
    room = Room(1, window_s=30, history_s=SEARCH_SPAN_S + HISTORY_MARGIN_S)
    for step in chain(chain.from_iterable(stepper.feed(0, [piece]) for piece in pieces), stepper.finish()):
        stretch = room.take(step)
        if isinstance(stretch, str):
            examiner = Examiner(judge=judge)
        else:
            yield examiner.examine(stretch, step.end_s)
