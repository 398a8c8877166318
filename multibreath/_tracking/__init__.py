"""Evidence over time in, who is there out.

In: each search's `Candidates` with their log odds, the gate's chance, and the `RoomSignal` of every step.
Out: a `Verdict`: the room's state, each person's id, rate in bpm and waveform, and pauses and stops in seconds.

`tracks` follows lines for minutes and goes on `listening` where they were. `track_classifier` scores them on
their `track_features` and `relations`, `headcount` decides how many are people, `identities` numbers them,
and `pauses` notices when one stops breathing.
`occupancy` is the hidden Markov model of the room, and `verdict` puts it all together.
"""
