"""Alerts: what is wrong in a room now. Each starts and ends on evidence, and an `unknown` reading ends none.

In come readings and the silences of devices. Out go `Alert` records and their events, in Unix seconds.
"""
