"""Evidence over time in, who is there out.

In: each step's signal, and at each separation pass the rate map and the presence probability.
Out: a `TrackerState`, one immutable value that `storage` can store and restore whole.

Three state machines make it: `motion` (rest, fidget, walk), `occupancy` (empty, detected, undetected) and `people`
(breathing, paused, undetected, gone). `tracks` follows the peaks of the rate map, `detections` picks the likely ones,
and `association` matches them to people. `watch` keeps each person's spatial filter, `history` its output, and `pauses`
finds pauses in that. `links` carries the filters over gaps and restarts. `parameters` holds the tuning.
"""
