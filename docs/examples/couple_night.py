"""A couple's night in pandas: `python couple_night.py night.npz`."""

import sys

import pandas as pd

import multibreath

capture = sys.argv[1]

# Each person's record, as in the report.
people = pd.DataFrame(multibreath.report(capture)["people"]).set_index("id")
print(people[["median_bpm", "pauses", "pauses_per_hour", "RRV_SDBB", "restless_minutes"]])

# The readings behind it. With hindsight, the ids are the report's.
frame = multibreath.to_frame(multibreath.analyze(capture, hindsight=True))
frame["hour"] = frame.end_s // 3600
print(frame.pivot_table(index="hour", columns="person_id", values="rate_bpm", aggfunc="median"))
print(frame.dropna(subset="pause_duration_s")[["person_id", "pause_start_s", "pause_duration_s"]])
