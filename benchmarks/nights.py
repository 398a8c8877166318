"""How fast the page of past nights opens: `python -m benchmarks.nights`.

A version 1 database is filled with made-up readings, five seconds apart, and a real `multibreath serve` migrates and
summarises it. Chromium then opens the page. The service's time zone puts the clock just before noon, so that the night
in progress, which is read at every visit, is at its longest. The exit status says whether the target was met.
"""

import argparse
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.tables import markdown, show
from multibreath._readings import Pause, Person, Reading, State
from multibreath._service.records import TimedReading
from multibreath._service.storage import rows, schema
from multibreath._service.storage.database import DATABASE_NAME

HOP_S = 5
HOUR_S, DAY_S = 3600, 86400
MAX_OPENING_S = 1.0
VISITS = 7
CONFIG = 'data = "."\n[rooms.bedroom]\nname = "Bedroom"\nsource = {type = "http"}\n'


def made_up_day(noon: float, nights_ago: int) -> Iterator[TimedReading]:
    """One sleeper, whose rate rises over the last nights. Now and then the sensor or the service is off for hours."""
    rng = np.random.default_rng(nights_ago)
    hours = np.arange(HOP_S, DAY_S, HOP_S) / HOUR_S
    in_bed = (hours > rng.normal(10.5, 0.5)) & (hours < rng.normal(19, 0.6))
    states: np.ndarray = np.where(in_bed, np.where(rng.random(len(hours)) < 0.01, "moving", "breathing"), "empty")
    if nights_ago % 11 == 8:
        states[(hours > 12) & (hours < 16)] = "unknown"
    fever = max(0, 5 - nights_ago)
    rates_bpm = rng.normal(14 + 0.9 * fever, 0.3) + rng.normal(0, 0.8, len(hours))
    pausing = rng.random(len(hours)) < (3 + 2 * fever) / in_bed.sum()
    for index in np.flatnonzero((hours < 6) | (nights_ago != 14)).tolist():
        end_s = 30.0 + HOP_S * index
        state: State = states[index].item()
        people = (Person(1, rates_bpm[index], 0.9),) if state == "breathing" else ()
        pauses = (Pause(1, end_s - 20, rng.uniform(10, 18)),) if people and pausing[index] else ()
        yield TimedReading(noon + HOUR_S * hours[index], Reading("", end_s - 30, end_s, state, people, pauses))


def fill(folder: Path, days: int, last_noon: float) -> int:
    """Write a version 1 database that ends now, and say how many readings it has."""
    readings = (timed for ago in reversed(range(days)) for timed in made_up_day(last_noon - ago * DAY_S, ago))
    now = time.time()
    with closing(sqlite3.connect(folder / DATABASE_NAME)) as connection, connection:
        connection.executescript(f"{schema.MIGRATIONS[0]}PRAGMA user_version = 1;")
        connection.execute(rows.INSERT_ROOM, ("bedroom", "Bedroom", False))
        values = (rows.encode_reading("bedroom", timed)[:9] for timed in readings if timed.time < now)
        return connection.executemany(f"INSERT INTO readings VALUES (NULL{', ?' * 9})", values).rowcount


@contextmanager
def service_with_history(days: int) -> Iterator[tuple[str, int]]:
    """The address of the page, and the number of readings behind it."""
    next_noon = 60 * (time.time() // 60) + 1800
    ahead_min = round((12 * HOUR_S - next_noon) % DAY_S / 60)
    zone = {"TZ": f"LOCAL-{ahead_min // 60}:{ahead_min % 60:02}"}
    with tempfile.TemporaryDirectory() as folder:
        count = fill(Path(folder), days, next_noon - DAY_S)
        config, log = Path(folder, "rooms.toml"), Path(folder, "log")
        config.write_text(CONFIG)
        call = [sys.executable, "-m", "multibreath", "serve", "--config", str(config), "--port", "0"]
        with log.open("w") as file, subprocess.Popen(call, stderr=file, env=os.environ | zone) as process:
            try:
                while not (address := re.search(r"Dashboard: (\S+) ", log.read_text())):
                    if process.poll() is not None:
                        sys.exit(log.read_text())
                    time.sleep(0.1)
                yield f"{address[1].rstrip('/')}/nights?room=bedroom", count
            finally:
                process.terminate()


@contextmanager
def browser_page(**options: object) -> Iterator[Page]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        yield browser.new_page(**options)  # type: ignore[arg-type]


def opening_s(page: Page, address: str) -> float:
    """From the request to the end of loading, by the browser's own clock."""
    page.goto(address)
    return page.wait_for_function("performance.getEntriesByType('navigation')[0].loadEventEnd").json_value() / 1000


def until_summarised(page: Page) -> None:
    page.wait_for_selector("body:has(#nights):not(:has(#pending))", timeout=600_000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    options = parser.parse_args()
    table = []
    with browser_page() as page:
        for days in (2, 30):
            with service_with_history(days) as (address, count):
                first_s = opening_s(page, address)
                until_summarised(page)
                if page.locator("#nights tbody tr").count() != days:
                    sys.exit("the page does not list every night")
                visits_s = [opening_s(page, address) for _ in range(VISITS)]
                report = page.locator("#nights a").nth(1).evaluate("link => link.href")
                report_s = median(opening_s(page, report) for _ in range(3))
                table.append((days, f"{count:,}", median(visits_s), max(visits_s), first_s, report_s))
    header = ("Days stored", "Readings", "Page, median (s)", "Page, slowest (s)", "First visit (s)", "A report (s)")
    show("past-nights", markdown(header, table), write=options.write)
    print(f"30 days take {table[1][2] / table[0][2]:.2f} times as long as 2.")
    sys.exit(table[1][3] >= MAX_OPENING_S)


if __name__ == "__main__":
    main()
