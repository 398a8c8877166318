"""The room's signal in, the rate map out.

In: a `Subspace` of 15 s to two minutes, and the outputs of the kept spatial filters.
Out: `SeparatedSources`, and a `RateMap`: the expected count of people at each of 80 rates, and their best sources.

`sources` come from `sobi`, from `hankel_cp` with `pairing`, and from the kept filters.
The network of `rate_map` reads their `map_features` and the `spectral_peaks` of all components. `peaks` finds single
people in it, and `phasors` their phase.
"""
