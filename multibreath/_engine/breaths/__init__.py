"""Each person's breathing over a whole capture, from the steps of hindsight.

`splicing` joins what each window's filter heard, `polarity` tells which way is inhaling, and `whole` makes the result.
"""
