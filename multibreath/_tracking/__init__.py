"""Evidence over time in, who is there out.

In: each search's rate map, the gate's chance, and what every step's signal says of motion and of each person's breath.
Out: a `Belief`, the one value that `belief.update` changes.

`tracks` keeps a filter for each peak of the map, and `recent` passes each step's signal through it. The belief holds
the room's `activity`, the `count`, and the `people` with their `pauses`. Its `weights` are fitted, and `memory`
stores it.
"""
