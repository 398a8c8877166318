"""Picking a board, and changing what is saved without losing any of it, in a browser."""

import tomllib

from tests.service.harness import TOKEN, free_port, until
from tests.service.setup.test_setup_page import fill, look, press
from tests.service.sources.board import board, breathing_lines
from tests.service.sources.espectre_board import SECRET, announcing, espectre_board


def saved(api):
    return tomllib.loads(api.file.read_text())


def test_one_board_is_picked_from_the_network_and_another_by_its_address(page, editing, monkeypatch):
    monkeypatch.setattr("multibreath._service.setup.discovery.SEARCH_S", 1.5)  # a responder answers once a second
    api, name = editing(), "<i>Küche</i>"
    page.route("**/api/setup/ports", lambda route: route.fulfill(json=[]))
    with espectre_board(1) as first, espectre_board(2) as second, announcing({name: first}):
        page.goto(f"{api.url}/setup")
        page.expect("#boards .row b").to_have_text(name)
        assert not first.asked
        press(page, "Use this", "#boards")
        page.expect("#boards .row .success").to_have_text("Gives CSI, 100 packets a second.")
        fill(page, "#boards", Or_its_address=second.url.removeprefix("http://"))
        with second.session:
            press(page, "Use this address")
            page.expect("#boards .error").to_contain_text("Another client holds")
        look(page, "1-boards")
        press(page, "Use this address")
        page.expect("#boards [aria-pressed=true]").to_have_count(2)
        press(page, "Next")
        fill(page, "#name", Name="Study")
        press(page, "Save the room")
        until(lambda: api.json("/api/rooms") and all(source["packets"] for source in api.room("study")["sources"]))
        senders = [source["sender"] for source in until(lambda: saved(api).get("rooms"))["study"]["sources"]]
        assert senders == ["espectre-0000000000000001", "espectre-0000000000000002"]
        assert [one["room"] for one in until(lambda: api.json("/api/setup/boards"))] == ["study"]
        refused = api.post("/api/setup/espectre", json={"url": first.url})
        assert "Another client" in refused.json()["problem"] and SECRET not in refused.text
        assert api.post("/api/setup/espectre?room=study", json={"url": first.url}).json()["format"] == "espectre3"
        assert api.post("/api/setup/espectre", json={"url": f"{first.url}/other"}).status_code == 422


def test_a_room_s_own_port_is_tried_and_keeps_its_settings(page, editing, tmp_path):
    device = tmp_path / "ttyUSB0"
    with board(device, breathing_lines(20), baud=115_200, lines_a_tick=10):
        api = editing(f'[rooms.bed]\nsource = {{type = "serial", device = "{device}", name = "Desk"}}\n', [str(device)])
        page.goto(f"{api.url}/setup#bed/name")
        fill(page, "#name", Name="Abandoned")
        press(page, "Remove")
        page.click("#steps >> text=Teach")
        press(page, "Discard", "#leaving")
        page.expect("#teaching").to_be_visible()
        page.click("#steps >> text=Find")
        press(page, "✓ Chosen", "#serial")
        press(page, "Try", "#serial .row >> nth=0")
        page.expect("#serial .row .success").to_contain_text("Gives CSI at 115200 baud")
        press(page, "Use this", "#serial .row >> nth=0")
        page.locator("#serial .row").first.get_by_label("Release DTR and RTS").check()
        look(page, "1-own-port")
        page.click("#steps >> text=Place")
        press(page, "Save", "#leaving")
        page.expect("#placement").to_be_visible()
        until(lambda: api.link("bed")["packets"])
    source = {"type": "serial", "device": str(device), "name": "Desk", "baud": 115_200, "dtr": False, "rts": False}
    assert saved(api)["rooms"]["bed"] == {"name": "bed", "source": source}


def test_a_token_goes_only_when_asked_and_the_browser_s_address_is_proposed_for_links(page, editing):
    url = f"http://127.0.0.1:{free_port()}/topic"
    http = f'[http]\ntoken = "{TOKEN}"\nallowed_hosts = ["pi.localhost"]\n'
    api = editing(f'{http}[ntfy]\nurl = "{url}"\ntoken = "kept"\n[rooms.bed]\nsource = {{type = "http"}}\n')
    here = api.url.replace("127.0.0.1", "pi.localhost")
    page.goto(f"{here}/setup#token={TOKEN}")
    press(page, "Broker and notifications")
    fill(page, "#ntfy", Topic_address=url)
    press(page, "Save", "#ntfy")
    page.expect("#ntfy .success").to_have_text("Saved.")
    fill(page, "#ntfy", Topic_address=f"{url}2")
    press(page, "Save", "#ntfy")
    page.expect("#ntfy .error").to_contain_text("enter it again, or remove it")
    assert saved(api)["ntfy"] == {"url": url, "token": "kept"}
    look(page, "5-token")
    page.locator("#ntfy").get_by_label("Remove the saved token").check()
    press(page, "Next")
    page.expect("#systemd").to_be_visible()
    assert saved(api)["ntfy"] == {"url": f"{url}2"} and saved(api)["http"]["public_url"] == f"{here}/"
    assert api.patch("/api/settings", json={"public_url": "javascript:void(0)"}).status_code == 422
    assert api.patch("/api/settings", json={"public_url": None, "token": "x" * 20}).status_code == 422
