"""The room's signal in, the rate map out.

In: a `Subspace` of 15 s to two minutes, and what the kept filters heard.
Out: `Sources`, and a `RateMap`: how many people breathe at each of 80 rates, and in which source each is heard best.

`sources` come from `sobi`, from `hankel_cp` with `pairing`, and from the kept filters.
The network of `rate_map` reads their `map_features` and the `spectral_peaks` of all components. `peaks` takes single
breathers off it, and `phasors` their phase.
"""
