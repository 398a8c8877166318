import pytest

from tests.service.browser import chromium, new_page


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker("slow")


@pytest.fixture(autouse=True)
def patient_trainer(monkeypatch):
    """A slow machine must not look like a dead sensor."""
    monkeypatch.setattr("multibreath._service.rooms.trainer.MAX_SILENCE_S", 3600)


@pytest.fixture(autouse=True)
def search_only_loopback(monkeypatch):
    """No test may ask the machine's real network for boards."""
    monkeypatch.setenv("MULTIBREATH_DISCOVERY_INTERFACE", "127.0.0.1")
    monkeypatch.setattr("multibreath._service.setup.discovery.SEARCH_S", 0.4)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with new_page(browser) as page:
        yield page
