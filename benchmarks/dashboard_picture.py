"""The picture of the dashboard in the docs: `python -m benchmarks.dashboard_picture`. Its rooms are simulated."""

import threading

from benchmarks.nights import browser_page
from benchmarks.tables import ROOT
from multibreath._service.config import DEMO_HEAD_START_S, load_settings
from multibreath._service.service import Service
from multibreath._service.web.server import WebServer, format_url, listen

PATH = ROOT / "docs" / "images" / "dashboard.png"


def main() -> None:
    settings = load_settings(port=0)
    with listen(settings.http) as listener, Service(settings) as service:
        server = WebServer(service)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            while any(status.reading.end_s < DEMO_HEAD_START_S for status in service.statuses()):
                service.stopping.wait(0.5)
            options = {"viewport": {"width": 1200, "height": 800}, "locale": "en-GB", "reduced_motion": "reduce"}
            with browser_page(**options, device_scale_factor=1.25) as page:
                page.goto(format_url(listener))
                for part in (".person", "#chart .line", "#event-list time"):
                    page.wait_for_selector(part, state="attached")
                page.screenshot(path=PATH, full_page=True)
        finally:
            server.should_exit = True
            thread.join()
    print(f"Wrote {PATH}")


if __name__ == "__main__":
    main()
