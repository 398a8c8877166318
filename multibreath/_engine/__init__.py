"""Packets in, readings out.

In: bundles of `Recording` pieces from each of a room's devices, with times in seconds. Out: a `Reading` for every hop.

`step` is the default path on one screen, with the `separation` pass that `schedule` calls for, its `presence` decision
and the `findings`. `room_monitor` runs it, or a `published` method, on a stream. `monitor` and `analysis` are the
public ways in. `hindsight` and `breaths` are a second pass over what the steps made.
"""
