"""The room's signal in, evidence of presence and motion out.

In: a `RoomSignal`, and what the search for breathing found in it.
Out: the gate's chance that somebody is there, from 0 to 1; the `motion` features of the last half minute; and how far
the room stands above its own `baseline`, in standard deviations.

The gate is a random `forest` on `features`: those of `pressense`, with its peak distance histogram (PDH), and ours.
A `model` is such a forest with the `device`s that it was taught on, stored by `model_file`.
"""
