"""One presence decision: from the signal and its separation pass to the calibrated probability of occupancy."""

from collections.abc import Collection

import numpy as np
from scipy.special import expit

from multibreath._engine.separation import Separation
from multibreath._presence.baseline import log_body_energies
from multibreath._presence.calibration import Calibration, Circumstances
from multibreath._presence.features import (
    DEFAULT_AGES_S,
    LEVELS_SPAN_S,
    BreathingEvidence,
    excess_energies,
    gate_features,
    scale_log_odds,
)
from multibreath._presence.model import PresenceModel, room_fit_of, sub_window_ages_of
from multibreath._presence.room_shape import link_shape, room_shape
from multibreath._presence.slow_change import measure_slow_change
from multibreath._presence.view import LINK_SHAPE, MOST_BREATHERS, NO_BREATHER, PresenceView
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.whitening import measure_levels
from multibreath._tracking.ignored import loudness_of


def assess_presence(
    signal: RoomSignal,
    found: Separation,
    model: PresenceModel,
    calibration: Calibration,
    now: Circumstances,
) -> tuple[float, Calibration, PresenceView]:
    """The probability, the calibration to pass next time, and what the decision was made from."""
    view, calibration = observe_presence(signal, found, calibration, now, ages_s=sub_window_ages_of(model))
    names, fit = [link.name for link in signal.links.values()], room_fit_of(model)
    tracked = [
        calibration.levels[name].estimate(link[LINK_SHAPE]) if name in calibration.levels else None
        for name, link in zip(names, view.links, strict=True)
    ]
    levels = fit.empty_levels(view, tracked)
    forest_probability = float(model.chances(view.features[None], view.shape[None])[0])
    probability = float(expit(fit.log_odds(view, forest_probability, () if calibration.vacant else levels)))
    if forest_probability < 0.5 or probability < 0.5:
        calibration = calibration.learn_levels(names, view.links, now.elapsed_s)
    calibrated = any(levels) or any(calibration.levels[name].known for name in names if name in calibration.levels)
    return probability, calibration, view._replace(calibrated=calibrated)


def observe_presence(
    signal: RoomSignal,
    found: Separation,
    calibration: Calibration,
    now: Circumstances,
    *,
    ages_s: Collection[int] = DEFAULT_AGES_S,
) -> tuple[PresenceView, Calibration]:
    """The part of a decision that needs no model. `ages_s` are those of PresSense's sub-windows to compute."""
    span = signal.span(signal.first_after_walks(LEVELS_SPAN_S))
    levels, links, best = measure_levels(span), list(signal.links.values()), found.tracks.ranked[0]
    names, log_energies = [link.name for link in links], log_body_energies(excess_energies(levels))
    log_odds = found.person_log_odds
    evidence = BreathingEvidence(float(found.rate_map.log_odds.max()), log_odds, found.waveform(best), best.rate_bpm)
    breathers = [
        (scaled, track.rate_bpm, loudness_of(track))
        for scaled, track in zip(scale_log_odds(log_odds), found.tracks.ranked, strict=False)
    ]
    link_rows = [[*measure_slow_change(own), *link_shape(link)] for own, link in zip(span.links, links, strict=True)]
    view = PresenceView(
        time_s=signal.end_s,
        features=gate_features(signal, levels, evidence, calibration.baseline_excess(names, log_energies), ages_s),
        shape=room_shape(signal),
        links=np.array(link_rows, np.float32),
        breathers=np.array([*breathers, *[NO_BREATHER] * MOST_BREATHERS][:MOST_BREATHERS], np.float32),
    )
    return view, calibration.advance(now).learn_baselines(names, log_energies, now.elapsed_s)
