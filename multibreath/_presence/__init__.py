"""The room's signal in, evidence of presence and motion out.

In: a `RoomSignal`, and what the separation pass found in it. Out: the probability that somebody is there.

A random `forest` on `features` (those of `pressense`, with its peak distance histogram, and ours) gives a probability
for any room. The room's `calibration` corrects it by how far each link's `slow_change` stands above its `empty_level`,
which is tracked without labels. A trained `model` adds a `room_fit`, and is stored by `model_file`.
"""
