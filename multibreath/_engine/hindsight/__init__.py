"""Fixed-lag smoothing: a second pass, some minutes behind the live one, so that its memory is bounded too.

`backward` smooths the room's state, and `pooling` averages the tracks of all separation passes that covered a window.
`selection` measures those in the `signal_buffer`, `ids` numbers them, and `second_pass` makes the readings.
"""
