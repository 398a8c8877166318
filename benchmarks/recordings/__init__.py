"""Scores multibreath on labelled real recordings, and on mixtures and spliced stops made from them."""
