"""Setting a home up for several people: keys, a receiver for each family, absence and the time zone."""

import tomllib

import pytest

from tests.service.browser import new_page
from tests.service.harness import TOKEN, Client
from tests.service.outputs.servers import receiver
from tests.service.setup.test_setup_page import fill, look, press

HOME = f"""\
[http]
token = "{TOKEN}"

[ntfy]
url = "http://127.0.0.1:1/staff"  # the night shift's
token = "saved-token"

[rooms.smith]
name = "Mrs <Smith>"
source = {{ type = "http" }}

[rooms.jones]
source = {{ type = "http" }}
"""


def test_outputs_are_added_by_name_and_a_removed_room_leaves_them_and_the_keys(editing):
    api = editing(HOME)
    both = {"url": "http://127.0.0.1:1/family", "rooms": ["smith", "jones"]}
    api.patch("/api/outputs/ntfy?name=family", json=both).raise_for_status()
    token = api.post("/api/keys", json={"name": 'Zoë/"Z"', "rooms": both["rooms"]}).json()["token"]
    api.delete("/api/rooms/jones").raise_for_status()
    api.post("/api/rooms", json={"id": "jones", "source": {"type": "http"}}).raise_for_status()
    with Client(api.url, token) as holder:
        assert [room["room"] for room in holder.json("/api/rooms")] == ["smith"]
    shown = api.json("/api/settings")
    assert (shown["ntfy"]["has_token"], shown["ntfy:family"]["has_token"]) == (True, False)
    assert shown["ntfy:family"]["rooms"] == shown["keys"][0]["rooms"] == ["smith"] and token not in str(shown)
    assert list(api.service.outputs.outboxes) == ["ntfy", "ntfy:family"]
    assert api.file.read_text().count("[[ntfy]]") == 2 and "# the night shift's" in api.file.read_text()
    api.delete("/api/outputs/ntfy").raise_for_status()
    api.delete("/api/keys", params={"name": 'Zoë/"Z"'}).raise_for_status()
    assert list(api.service.outputs.outboxes) == ["ntfy:family"] and token not in api.file.read_text()


def test_a_wrong_key_output_or_zone_changes_nothing(editing):
    api = editing(HOME)
    for verb, path, body, status, complaint in [
        ("POST", "keys", {"name": "owner", "rooms": []}, 422, "is taken"),
        ("POST", "keys", {"name": "Anna", "rooms": ["attic"]}, 422, "no such room"),
        ("POST", "keys", {"name": "Anna", "rooms": [], "token": TOKEN}, 422, "token"),
        ("DELETE", "keys?name=Anna", None, 404, "no key"),
        ("PATCH", "outputs/mqtt?name=second", {"host": "127.0.0.1"}, 422, "mqtt.name"),
        ("PATCH", "outputs/ntfy", {"name": "staff"}, 422, "?name="),
        ("PATCH", "outputs/ntfy", {"rooms": []}, 422, "at least one room"),
        ("PATCH", "settings", {"time_zone": "Atlantis"}, 422, "no such time zone"),
    ]:
        reply = api.request(verb, f"/api/{path}", json=body)
        assert (reply.status_code, complaint in reply.text, api.file.read_text()) == (status, True, HOME)


@pytest.fixture
def page(browser):
    with new_page(browser, timezone_id="Pacific/Auckland") as page:
        yield page


def test_the_page_offers_absence_a_family_s_receiver_the_browser_s_zone_and_keys(editing, page):
    api = editing(HOME)
    page.goto(f"{api.url}/setup#token={TOKEN}")
    press(page, "Alerts", ".room >> nth=0")
    page.expect("#ntfy").to_contain_text("Do Not Disturb")
    fill(page, "#limits", Room_empty_for=15, counts_from="22:00", counts_until="07:00")
    page.locator("#sensitivity select").select_option("high")
    fill(page, "#another", Short_name="smith")
    press(page, "Add", "#another")
    fill(page, "[id='ntfy:smith']", Topic_address="http://127.0.0.1:1/smith")
    press(page, "Next")
    page.expect("[id='ntfy:smith'] .fault").to_have_text("Choose at least one room.")
    page.locator("[id='ntfy:smith']").get_by_label("Mrs <Smith>").check()
    look(page, "5-family")
    press(page, "Next")
    page.expect("#unit").to_be_visible()
    saved = tomllib.loads(api.file.read_text())
    assert saved["rooms"]["smith"]["alerts"] == {"absent_s": 900, "absent_between": ["22:00", "07:00"]}
    assert api.service.settings.rooms["smith"].sensitivity == "high"
    assert (saved["ntfy"][1]["rooms"], api.json("/api/health")["time_zone"]) == (["smith"], "Pacific/Auckland")

    page.click("#to-rooms")
    press(page, "Keys for other people")
    fill(page, "#new-key", Name="<b>Anna")
    page.get_by_label("Mrs <Smith>").check()
    press(page, "Make the key")
    with Client(api.url, page.get_by_label("Link for <b>Anna").input_value().split("#token=")[1]) as anna:
        assert [room["room"] for room in anna.json("/api/rooms")] == ["smith"]
        look(page, "keys")
        page.on("dialog", lambda dialog: dialog.accept())
        press(page, "Revoke")
        page.expect("#keys").to_contain_text("none yet")
        assert anna.get("/api/rooms").status_code == 401


def test_an_owner_who_tried_a_key_s_link_signs_in_again_and_sees_a_receiver_s_real_state(editing, page):
    with receiver(403, 200) as (url, _):
        api = editing(f'{HOME}[[webhook]]\nurl = "{url}"\n[[webhook]]\nname = "gone"\nurl = "{url}"\nrooms = []\n')
        token = api.post("/api/keys", json={"name": "Anna", "rooms": ["smith"]}).json()["token"]
        page.goto(f"{api.url}/setup#token={token}")
        page.expect("#sign-in").to_contain_text("the key of Anna")
        fill(page, "#sign-in", Token=TOKEN)
        page.keyboard.press("Enter")
        press(page, "Broker and notifications")
        page.expect("[id='webhook:gone'] .chip").to_have_text("Gets no alerts")
        for state in ("Failing", "On"):
            press(page, "Test", "#webhook")
            page.expect("#webhook .chip").to_have_text(state)


def test_faults_stand_beside_their_fields_and_nothing_typed_is_dropped_unasked(editing, page):
    def assert_refused(label, complaint):
        press(page, "Save", "#limits")
        page.expect(f"#limits .field:has-text('{label}') .fault").to_contain_text(complaint)
        assert api.file.read_text() == HOME

    api = editing(HOME)
    page.goto(f"{api.url}/setup#token={TOKEN}")
    press(page, "Alerts", ".room >> nth=0")
    fill(page, "#limits", Nobody_heard=20)
    assert_refused("Nobody heard", "Give at most 15 min.")
    fill(page, "#limits", Nobody_heard=5, counts_from="22:00", counts_until="07:00")
    assert_refused("Room empty", "Give the minutes too")
    fill(page, "#limits", Room_empty=15, counts_from="", counts_until="")
    page.get_by_label("counts from").press("9")
    assert_refused("counts from", "Complete this time")
    look(page, "5-fault")
    fill(page, "#limits", counts_from="22:00", counts_until="07:00")
    for host in ("typed", ""):
        fill(page, "#mqtt", Broker=host)
    page.click("#steps >> text=Teach")
    press(page, "Stay here", "#leaving")
    page.wait_for_url("**/connect")
    page.click("#steps >> text=Teach")
    press(page, "Save", "#leaving")
    page.expect("#teaching").to_be_visible()
    alerts = {"not_heard_s": 300, "absent_s": 900, "absent_between": ["22:00", "07:00"]}
    assert tomllib.loads(api.file.read_text())["rooms"]["smith"]["alerts"] == alerts
