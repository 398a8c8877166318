"""A second pass over the same evidence, some minutes behind the first, so that its memory is bounded too.

`backward` runs the belief from the future to the past, and `pooling` asks every search that heard a window who was in
it. `breathers` judges those by the `tape` of the window, `names` numbers them, and `second_pass` makes the readings.
"""
