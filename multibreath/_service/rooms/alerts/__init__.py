"""Alerts: what is wrong in a room now. Each starts and ends on evidence, and an `unknown` reading ends none.

In come readings and the silences of devices. `rules` says which conditions hold, `timer` raises an alert for one that
has lasted, and `book` records it. Out go `Alert` records and their events, in Unix seconds.
"""
