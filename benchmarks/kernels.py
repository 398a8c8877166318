"""Our few signal routines beside SciPy's, at the sizes that the engine uses: `python -m benchmarks.kernels`.

Ours stay only while they are quicker. SciPy's check their arguments at every call, or take one channel at a time.
"""

import argparse
import time
import timeit
from collections.abc import Callable

import numpy as np
from scipy import interpolate, signal

from benchmarks.tables import markdown, show
from multibreath._dsp.periodicity import autocorrelation
from multibreath._dsp.spectra import band_spectrum
from multibreath._dsp.timing import interpolate_rows


def kernels() -> str:
    rng = np.random.default_rng(0)
    window, history = rng.normal(size=(75, 24)), rng.normal(size=(600, 62))
    time_s = np.cumsum(rng.uniform(0.1, 0.3, 600))
    grid_s = np.linspace(time_s[0], time_s[-1], 600)
    pairs: dict[str, tuple[Callable[[], object], Callable[[], object]]] = {
        "`zoom_fft`": (
            lambda: band_spectrum(window, sample_rate_hz=5, band_bpm=(10, 37)),
            lambda: signal.zoom_fft(window, [10, 37], 37, fs=300, axis=0),
        ),
        "`fftconvolve`, for autocorrelation": (
            lambda: autocorrelation(window),
            lambda: signal.fftconvolve(window - window.mean(axis=0), window[::-1], axes=0),
        ),
        "`make_interp_spline`": (
            lambda: interpolate_rows(grid_s, time_s, history),
            lambda: interpolate.make_interp_spline(time_s, history, k=1)(grid_s),
        ),
    }
    rows: list[list[object]] = [[name, _cpu_s(theirs) / _cpu_s(ours)] for name, (ours, theirs) in pairs.items()]
    return markdown(["SciPy's routine", "times our processor time"], rows)


def _cpu_s(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.process_time, repeat=5, number=200))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="also put the table into docs/")
    show("kernels", kernels(), write=parser.parse_args().write)


if __name__ == "__main__":
    main()
