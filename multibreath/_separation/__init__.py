"""The room's signal in, candidate breathers out, each with its odds.

In: a `Span`, real and shaped (sample, channel) at five samples a second, of 15 s to a minute.
Out: `Candidates`: up to 16 spectral lines, each with a rate in bpm, a mix of the components, a phasor shaped (sample,)
whose angle is the phase of breathing, and the log odds that it is somebody's breathing.

`sobi` proposes by where people are; `hankel_cp`, with `dtw_pairing` and `stable_roommates`, by how fast they breathe.
`search` runs both, and one network scores the `lines` of both on their `line_features`.
"""
