"""Queues are bounded, and one bad room or client harms no other."""

import asyncio
import socket
import sys
import threading
import time
from contextlib import closing

import pytest

from multibreath._service import service
from multibreath._service.outputs.broadcast import MAX_WAITING_MESSAGES, Broadcast
from multibreath._service.rooms.scheduler import Scheduler
from multibreath._service.sources.transport import Inbox
from multibreath._service.sources.udp import UdpPort
from multibreath._service.viewers import Viewer
from tests.service.harness import PUSHED, capture, free_port, serving, until


def test_a_stuck_room_drops_packets_visibly_and_stalls_no_other(monkeypatch):
    monkeypatch.setattr(service, "LATE_S", 0.5)
    stuck, released = threading.Event(), threading.Event()
    with serving({"stuck": PUSHED, "fine": PUSHED}) as api:
        api.service.rooms["stuck"].listener = lambda taken: taken[0].bundles and (stuck.set() or released.wait())
        try:
            api.push("stuck", capture()[:10])
            until(stuck.is_set)
            replies = [api.post("/api/rooms/stuck/packets", content=bytes(1_900_000 + n)) for n in range(6)]
            assert [reply.status_code for reply in replies] == [204] * 4 + [429] * 2
            assert 'multibreath_dropped_total{room="stuck"} 2.0' in api.get("/metrics").text
            api.push("fine", capture(15))
            until(lambda: api.room("fine")["people"])
            until(lambda: api.room("stuck")["late_s"] > service.LATE_S)
            assert "late" in api.json("/api/health")["problems"][0]
        finally:
            released.set()


def test_a_room_whose_engine_fails_says_so_and_starts_afresh():
    with serving({"bed": PUSHED}) as api:
        api.service.rooms["bed"]._engine._monitor.feed = lambda *_: 1 / 0
        api.push("bed", capture(15)[:10])
        assert "ZeroDivisionError" in until(lambda: api.link("bed")["problem"])
        api.push("bed", capture(15)[10:])
        until(lambda: api.room("bed")["people"])
        assert api.link("bed")["problem"] is None


def test_a_flood_of_tiny_datagrams_is_bounded_too():
    inbox = Inbox()
    taken = sum(inbox.put(b"x") for _ in range(50_000))
    assert len(inbox.drain()) == taken == 50_000 - inbox.dropped < 50_000
    assert inbox.put(b"x")


def test_a_slow_room_is_never_visited_twice_at_once_and_the_others_go_on():
    stopping, released, log = threading.Event(), threading.Event(), []

    def slow():
        log.append("slow")
        released.wait()
        return time.monotonic() + 0.001

    scheduler = Scheduler(stopping)
    scheduler.add(slow)
    scheduler.add(lambda: log.append("quick") or time.monotonic() + 0.001)
    thread = threading.Thread(target=scheduler.run)
    thread.start()
    try:
        until(lambda: log.count("quick") > 20)
        assert log.count("slow") == 1
        released.set()
        until(lambda: log.count("slow") > 20)
    finally:
        released.set()
        stopping.set()
        thread.join()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says what it did with datagrams")
def test_datagrams_that_wait_in_the_kernel_keep_their_times_and_those_it_drops_are_counted():
    number, inbox = free_port(), Inbox()
    with closing(UdpPort("127.0.0.1", number)) as port, socket.socket(type=socket.SOCK_DGRAM) as sensor:
        port._stopping.set()  # so that only this test collects
        port.deliver_to(inbox, ())
        sensor.connect(("127.0.0.1", number))

        def is_dated_before_collection():
            sensor.send(b"x")
            time.sleep(0.01)
            collected_at = time.monotonic()
            port.collect()
            return any(item.arrival_s < collected_at for item in inbox.drain())

        until(is_dated_before_collection)
        for _ in range(400):
            sensor.send(bytes(60_000))
        port.collect()
        sensor.send(b"the count comes with the next datagram")
        port.collect()
    assert 0 < inbox.dropped == 401 - len(inbox.drain())


def test_a_client_that_reads_nothing_is_let_go():
    async def flood():
        broadcast = Broadcast()
        with broadcast.mailbox(Viewer()) as deaf, broadcast.mailbox(Viewer()) as keen:
            for _ in range(MAX_WAITING_MESSAGES + 5):
                broadcast.send("room", lambda _: {})
                assert await keen.get() == "event: room\ndata: {}\n\n"
            return deaf.qsize(), await deaf.get()

    assert asyncio.run(flood()) == (1, None)
