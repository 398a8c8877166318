"""One link out of many, for the public `read`, `stream` and `write`, whose `Recording` holds only one."""
