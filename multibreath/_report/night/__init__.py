"""Nights as self-contained HTML pages.

In: readings, each with the time in seconds at which it ended. `figures.NightFigures` reduces them in one pass.
`records` measures each person. Out: the night report (`report`, `page`),
a `summary.NightSummary` small enough to keep, and weeks of those as a trend (`trend`).
"""
