"""Queues are bounded, and one bad room or client harms no other."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from multibreath._service.broadcast import MAX_WAITING_MESSAGES, Broadcast
from multibreath._service.sources.inbox import Inbox
from multibreath._service.turns import Turns
from tests.service.harness import PUSHED, capture, serving, until


def test_a_stuck_room_drops_packets_visibly_and_stalls_no_other():
    stuck, released = threading.Event(), threading.Event()
    with serving({"stuck": PUSHED, "fine": PUSHED}) as api:
        monitor = api.service.rooms["stuck"]._monitor
        monitor.feed = lambda _: stuck.set() or released.wait() and []  # noqa: RUF021
        try:
            api.push("stuck", capture()[:10])
            until(stuck.is_set)
            replies = [api.post("/api/rooms/stuck/packets", content=bytes(1_900_000)) for _ in range(6)]
            assert [reply.status_code for reply in replies] == [204] * 4 + [429] * 2
            assert 'multibreath_dropped_total{room="stuck"} 2.0' in api.get("/metrics").text
            api.push("fine", capture(15))
            until(lambda: api.room("fine")["people"])
        finally:
            released.set()


def test_a_room_whose_engine_fails_says_so_and_starts_afresh():
    with serving({"bed": PUSHED}) as api:
        api.service.rooms["bed"]._monitor.feed = lambda _: 1 / 0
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


def test_rooms_compute_one_at_a_time(monkeypatch):
    monkeypatch.setattr("multibreath._service.turns.LONGEST_TURN_S", 600)
    turns, working = Turns(), set()

    def company(job):
        with turns.take():
            working.add(job)
            time.sleep(0.001)
            working.remove(job)
            return len(working)

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(company, range(40))) == [0] * 40


def test_a_client_that_reads_nothing_is_let_go():
    async def flood():
        broadcast = Broadcast()
        with broadcast.mailbox() as deaf, broadcast.mailbox() as keen:
            for _ in range(MAX_WAITING_MESSAGES + 5):
                broadcast.send("room", dict)
                assert await keen.get() == "event: room\ndata: {}\n\n"
            return deaf.qsize(), await deaf.get()

    assert asyncio.run(flood()) == (1, None)
