"""History ages while the service runs, and in no other way."""

import threading
from contextlib import closing
from dataclasses import replace

import pytest

from multibreath._service.records import Alert, Event
from multibreath._service.storage import uptime
from multibreath._service.storage.history import History
from multibreath._service.storage.nights import has_readings, list_past_nights, summarise_and_prune
from multibreath._service.storage.store import Store
from tests.service.harness import PUSHED, serving, until
from tests.service.storage.samples import DAY_S, copy_of_version, empty_at, sql


class Machine:
    """Storage on a machine whose two clocks are ours. It keeps readings for 7 days and summaries for 20."""

    def __init__(self, folder):
        self.folder, self.history, self.wall, self.steady = folder, History(folder), 1_800_001_234, 50.0

    def run(self, days, *, jump_days=0):
        """Store a reading each day. The wall clock jumps after the first."""
        with closing(Store(self.folder)) as store:
            store.register("bed", "Bed", simulated=False)
            for day in range(days):
                self.steady += DAY_S
                self.wall += DAY_S * (1 + jump_days * (day == 1))
                store.add("bed", empty_at(self.wall), [Event("bed", self.wall, "left", "")])
                summarise_and_prune(store, self.history, threading.Event(), 7.5, 20.5)
        self.steady = 50.0  # the machine is switched off

    def stored(self):
        return len(list(self.history.scan("bed"))), len(self.history.events("bed", limit=99)[0])


@pytest.fixture
def machine(tmp_path, monkeypatch):
    machine = Machine(tmp_path)
    monkeypatch.setattr("time.time", lambda: machine.wall)
    monkeypatch.setattr("time.monotonic", lambda: machine.steady)
    monkeypatch.setattr("time.sleep", lambda _: None)
    monkeypatch.setattr(uptime, "LONGEST_STEP_S", DAY_S)
    return machine


@pytest.mark.parametrize("jump_days", [40, 5, -40, -20_000])
@pytest.mark.parametrize("while_running", [True, False])
def test_a_jump_of_the_clock_and_back_deletes_nothing(machine, jump_days, while_running):
    machine.run(4)
    for days in (jump_days, -jump_days):
        machine.wall += 0 if while_running else days * DAY_S
        machine.run(2, jump_days=days if while_running else 0)
    assert machine.stored() == (8, 8)
    machine.run(8)
    assert machine.stored() == (8, 8)
    assert machine.history.first_time("bed") == machine.wall - 7 * DAY_S


def test_a_suspended_machine_deletes_nothing_when_it_wakes(machine):
    machine.run(4)
    with closing(Store(machine.folder)) as store:
        machine.wall, machine.steady = machine.wall + 40 * DAY_S, machine.steady + 40 * DAY_S
        store.prune(7.5 * DAY_S)
    assert machine.stored() == (4, 4)


def test_summaries_outlive_their_readings_and_then_go_too(machine):
    machine.run(30)
    past = list_past_nights(machine.history, "bed")
    assert (len(past.with_readings), len(past.summaries)) == (8, 22)  # each is made a day late, and tonight's is added
    assert {summary.empty_s for summary in past.summaries} == {30}
    assert not has_readings(machine.history, "bed", past.summaries[0].date)


def test_a_clock_set_back_does_not_overwrite_a_summary(machine):
    machine.run(12)
    first = machine.history.night_summaries("bed")[0]
    with closing(Store(machine.folder)) as store:
        for later_s in (-10, 10, 20):
            store.add("bed", empty_at(first.first_reading + later_s))
        summarise_and_prune(store, machine.history, threading.Event(), 7.5, 20.5)
    assert machine.history.night_summaries("bed")[0] == first


def test_an_alert_is_kept_for_as_long_as_it_lasts(machine):
    lasting = Alert("bed", "sensor_lost", machine.wall, "")
    with closing(Store(machine.folder)) as store:
        store.add("bed", None, alerts=[lasting, replace(lasting, id="ended", until=machine.wall + 1)])
    machine.run(9)
    assert machine.history.alerts("bed") == [lasting]


def test_version_1_ages_from_its_last_reading_even_in_a_room_no_longer_configured(tmp_path):
    copy_of_version(1, tmp_path)
    sql(tmp_path, "UPDATE readings SET time_ms = time_ms - ? WHERE id = 1", 8000 * DAY_S)
    with serving({"other": PUSHED}, data=tmp_path, retention_days=7):
        until(lambda: sql(tmp_path, "SELECT id FROM readings") == [(2,)])
    assert len(History(tmp_path).night_summaries("bed")) == 2
