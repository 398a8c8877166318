"""Runs under Home Assistant's own Python: a real core with only `http`, `mqtt` and `automation` set up, on loopback.

It reads `settings.json` in the folder given. It writes entities and devices to `view.json`, appends what a phone would
be sent to `phone.jsonl`, and calls the actions that come as lines of JSON on standard input, until that is closed.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.helpers import device_registry
from homeassistant.setup import async_setup_component


async def start(folder, settings):
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    # The address is taken from the configuration only while none is stored.
    (folder / ".storage" / "http").unlink(missing_ok=True)
    config = {"http": {"server_host": ["127.0.0.1"], "server_port": settings["http_port"]}}
    config["automation"] = settings["automations"]
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    for component in ("http", "mqtt"):
        assert await async_setup_component(hass, component, config), component
    if not hass.config_entries.async_entries("mqtt"):
        flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        answers = {"broker": "127.0.0.1", "port": settings["broker_port"]}
        other = {"other_settings": {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}}
        answers |= other if "other_settings" in flow["data_schema"].schema else {}
        result = await hass.config_entries.flow.async_configure(flow["flow_id"], answers)
        assert result["type"] == "create_entry", result

    async def notify(call):
        with (folder / "phone.jsonl").open("a") as file:
            print(json.dumps(dict(call.data) | {"phone": call.service}), file=file)

    for phone in ("mobile_app_phone", "other"):
        hass.services.async_register("notify", phone, notify)
    assert await async_setup_component(hass, "automation", config)
    await hass.async_start()
    return hass


async def show(hass, folder):
    while True:
        states = {state.entity_id: {"state": state.state, **state.attributes} for state in hass.states.async_all()}
        entry = hass.config_entries.async_entries("mqtt")[0]
        devices = device_registry.async_entries_for_config_entry(device_registry.async_get(hass), entry.entry_id)
        view = {"states": states, "devices": {device.name: device.configuration_url for device in devices}}
        (folder / "view.tmp").write_text(json.dumps(view, default=str))
        (folder / "view.tmp").replace(folder / "view.json")
        await asyncio.sleep(0.2)


async def main(folder):
    hass = await start(folder, json.loads((folder / "settings.json").read_text()))
    showing = asyncio.create_task(show(hass, folder))
    while line := await asyncio.to_thread(sys.stdin.readline):
        await hass.services.async_call(*json.loads(line), blocking=True)
    showing.cancel()
    await hass.async_stop()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    asyncio.run(main(Path(sys.argv[1])))
