"""Where a room's packets come from.

In: a room's settings, and then bytes from serial ports, UDP, growing files, pipes or HTTP; or a capture; or a scene.
Out: for each device a `PacketSource`, whose deliveries hold bundles of `Recording` pieces with all its links.
The devices of one room share a clock, in seconds from the room's first packet.
"""
