"""The published methods by name."""

from multibreath._errors import MultibreathError
from multibreath._papers import diversense, ema, farsense, fullbreathe, hrd, pressense, ralisense, tensorbeat
from multibreath._papers.method import Method
from multibreath._recording import Recording
from multibreath._settings import OWN_METHODS

_NORMAL_BAND_BPM = (10.0, 37.0)
_RALISENSE_BAND_BPM = (6.0, 30.0)

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Method("hrd", "Peaks of the amplitude", hrd.estimate, _NORMAL_BAND_BPM, max_people=2),
        Method(
            "fullbreathe",
            "Amplitude or phase of the conjugate product",
            fullbreathe.estimate,
            _NORMAL_BAND_BPM,
            min_antennas=2,
        ),
        Method(
            "farsense", "Most periodic projection of the ratio", farsense.estimate, _NORMAL_BAND_BPM, min_antennas=2
        ),
        Method(
            "pressense",
            "Spectrum or peak distance histogram, behind the presence gate",
            pressense.estimate,
            _NORMAL_BAND_BPM,
            min_antennas=2,
            gated=True,
        ),
        Method("ema", "Antennas weighted on one subcarrier", ema.estimate, _RALISENSE_BAND_BPM, min_antennas=2),
        Method(
            "diversense",
            "Ratios scaled and aligned by search",
            diversense.estimate,
            _RALISENSE_BAND_BPM,
            min_antennas=2,
        ),
        Method(
            "ralisense",
            "Ratios aligned by direction of change",
            ralisense.estimate,
            _RALISENSE_BAND_BPM,
            min_antennas=2,
        ),
        Method(
            "tensorbeat",
            "Tensor decomposition of phase differences",
            tensorbeat.estimate,
            (5.0, 45.0),
            min_antennas=2,
            max_people=5,
        ),
    )
}


def method_named(name: str) -> Method:
    """The published method of that name, or an error that lists the choices."""
    if name not in METHODS:
        raise MultibreathError(f"there is no method {name!r}; choose {', '.join([*OWN_METHODS, *METHODS])}")
    return METHODS[name]


def why_not(method: Method, *, recording: Recording | None = None, people: int | None = None) -> str | None:
    """Why the method cannot run on the recording's device or for that many people; None if it can."""
    if people is not None and people > method.max_people:
        most = "one person" if method.max_people == 1 else f"{method.max_people} people"
        return f"{method.name} handles at most {most}, not {people}"
    if recording is not None and (antennas := recording.csi.shape[2]) < method.min_antennas:
        return f"{method.name} needs {method.min_antennas} receive antennas, and this device has {antennas}"
    return None
