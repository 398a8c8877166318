"""Logs that people's own ESP32 firmware and scripts write: any table or JSON Lines with a time and a CSI buffer.

    bytes -> entries (a line with a buffer, and the lines before it) -> rows of cells -> packets

The first entries are a sample, from which `schema` learns the syntax and what each column holds. The rest of the log
is read in the same way, so the packets do not depend on how the bytes are divided.
"""
