"""Your own classifier across rooms: `python own_classifier.py labels.csv`, with the columns file, label and room."""

import sys

from sklearn.ensemble import RandomForestClassifier

import multibreath

labels = sys.argv[1]

frame = multibreath.features(labels)
classifier = RandomForestClassifier(random_state=0).fit(frame[frame.attrs["features"]], frame["label"] != "empty")

# Each room is scored with a clone that was fitted to the other rooms. To use it: analyze(capture, model=classifier).
rooms = multibreath.evaluate(labels, model=classifier, group_by="room").to_dict()["groups"]
for room in rooms:
    print(room["group"], "balanced accuracy:", room["model"]["balanced"], "default:", room["default"]["balanced"])
