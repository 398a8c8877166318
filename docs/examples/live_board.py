"""A live board: `python live_board.py /dev/ttyUSB0`, or `udp://0.0.0.0:5500`, or `http://192.168.1.41` for ESPectre."""

import sys

import multibreath

monitor = multibreath.Monitor(source="bedroom")
for piece in multibreath.listen(sys.argv[1]):
    for reading in monitor.feed(piece):
        rates = [f"{person.rate_bpm:.1f}" for person in reading.people]
        stops = [f"person {stop.person_id} is not breathing" for stop in reading.stops]
        print(f"{reading.end_s:.0f} s", reading.state, *rates, *stops, flush=True)
