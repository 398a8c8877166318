"""The pictures in docs/service.md: `python -m benchmarks.report_pictures [report] [nights]`.

`report` simulates a night with two sleepers, runs it through the engine and prints the people found. `nights` shows
the made-up month of `benchmarks.nights`.
"""

import sys

from playwright.sync_api import Page

from benchmarks.nights import browser_page, service_with_history, until_summarised
from benchmarks.tables import ROOT
from multibreath._engine.analysis import analyze
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import simulate
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.page import render_night
from multibreath._report.night.report import NightReport

WIDTH = 1040
EXAMPLE_NIGHT = Scene(
    duration_s=7 * 3600,
    people=(
        Occupant(
            rate_bpm=14,
            final_rate_bpm=12,
            enter_s=900,
            leave_s=24300,
            pauses=((5200, 16), (5500, 24), (15800, 16), (16300, 28), (20100, 18)),
            fidgets=((12600, 5),),
        ),
        Occupant(rate_bpm=18.7, final_rate_bpm=17.5, enter_s=3000, leave_s=22000, fidgets=((8000, 3),)),
    ),
    radio=Radio(packet_rate_hz=10, gaps=((10200, 420),)),
)


def report(page: Page) -> None:
    night = NightFigures((reading.end_s, reading) for reading in analyze(simulate(EXAMPLE_NIGHT).recording))
    page.set_content(render_night(NightReport(night, "Two sleepers", simulated=True)))
    print(page.inner_text("#people"))
    _save(page, "report", down_to="#people .person")


def nights(page: Page) -> None:
    with service_with_history(30) as (address, _):
        page.goto(address)
        until_summarised(page)
        _save(page, "nights", down_to="#nights tbody tr:nth-child(4)")


def _save(page: Page, name: str, *, down_to: str) -> None:
    height = page.locator(down_to).first.evaluate("part => part.getBoundingClientRect().bottom + scrollY + 8")
    path = ROOT / "docs" / "images" / f"{name}.png"
    page.screenshot(path=path, full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})
    print(f"Wrote {path}")


if __name__ == "__main__":
    pictures = {"report": report, "nights": nights}
    if not set(sys.argv[1:]) <= set(pictures):
        sys.exit(__doc__)
    with browser_page(viewport={"width": WIDTH, "height": 800}, device_scale_factor=1.25) as opened:
        for picture in sys.argv[1:] or pictures:
            pictures[picture](opened)
