"""Each person's breathing over a whole capture, from the steps of hindsight.

`splicing` joins each window's filter output, `polarity` tells which way is inhaling, and `whole` makes the result.
"""
