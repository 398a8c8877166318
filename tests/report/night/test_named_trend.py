from datetime import date, timedelta

from multibreath import Person, Reading
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.findings import list_findings
from multibreath._report.night.summary import hour_of, summarize
from multibreath._report.night.trend import Links, render_trend

FIRST, ANA = date(2026, 3, 1), "<b>Ana"


def summary(day, *sleepers):
    """Each sleeper is a name, which is clear after two minutes, and a rate."""
    evening = FIRST + timedelta(days=day)

    def timed(end_s):
        people = (Person(at, rate, 0.9, name=name if end_s > 120 else None) for at, (name, rate) in enumerate(sleepers))
        return hour_of(evening, 23, None) + end_s, Reading("bed", end_s - 30, end_s, "breathing", tuple(people))

    return summarize(NightFigures(map(timed, range(30, 900, 30))), evening)


def test_residents_are_followed_by_name_whoever_else_is_there():
    couple = [summary(day, ("Ben", 17), (ANA, 13)) for day in range(3)]
    nights = [*couple, summary(3, (ANA, 17)), summary(4, (None, 11), ("Ben", 17))]
    assert [[(rate.name, rate.median_bpm) for rate in night.resting_rates] for night in nights[2:]] == [
        [(ANA, 13), ("Ben", 17)],
        [(ANA, 17)],
        [(None, 11), ("Ben", 17)],
    ]
    unusual = [one.text for found in list_findings(nights) for one in found if one.kind == "unusual_rate"]
    assert unusual == [f"{ANA} breathed faster than usual: 17.0 a minute, not 13.0"]
    page = render_trend(nights, title="Bed", tonight=FIRST + timedelta(days=5), weeks=4, links=Links("", {}, {}))
    assert "&lt;b&gt;Ana 13.0 and Ben 17.0" in page and ANA not in page
    rate_chart = page.split('id="rate-trend"')[1].split("<h2>")[0]
    assert rate_chart.count('class="median p5"') == 4 == rate_chart.count('class="median p4"')
