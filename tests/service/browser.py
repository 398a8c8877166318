"""Headless Chromium, for the dashboard and the night report."""

from contextlib import contextmanager

from tests.service.harness import DEADLINE_S, missing, program

PHONE = {"width": 360, "height": 740}
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    path = program("chromium")
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        missing("Playwright")
    expect.set_options(timeout=1000 * DEADLINE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*QUIET, "--disable-sync", "--no-first-run"])


@contextmanager
def new_page(browser, **options):
    """A page with `.requested` addresses and an `.expect`. A script's error or a blocked resource fails the test."""
    from playwright.sync_api import expect

    faults = []
    with browser.new_context(reduced_motion="reduce", locale="en-GB", **options) as context:
        context.set_default_timeout(1000 * DEADLINE_S)
        page = context.new_page()
        page.requested, page.expect = [], lambda selector: expect(page.locator(selector))
        context.on("request", lambda request: page.requested.append(request.url))
        context.on("console", lambda note: "Content Security Policy" in note.text and faults.append(note.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
    assert not faults


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def is_dark(page):
    """Whether the text is light."""
    return page.evaluate("getComputedStyle(document.body).color.match(/\\d+/g).every((part) => part > 200)")
