"""Packets in, readings out.

In: bundles of `Recording` pieces from each of a room's devices, with times in seconds. Out: a `Reading` for every hop.

`stages` is the default path on one screen, with the `search` that `schedule` calls for, its `presence` decision and the
`findings`. `room_monitor` runs it, or a `published` method, on a stream. `monitor` and `analysis` are the public ways
in. `hindsight` and `breaths` are a second pass over what the stages made.
"""
