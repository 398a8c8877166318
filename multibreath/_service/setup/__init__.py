"""From the box to a first reading: finding sensors, changing the configuration, and checking it.

In: requests from the setup page or the API, and the configuration file.
Out: the file, rewritten with its comments; rooms and outputs that follow it; and advice in plain words.
"""
