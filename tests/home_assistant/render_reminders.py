"""Runs under Home Assistant's own Python: prints the blueprint's reminders over one day, with its default inputs.

It takes the blueprint's path, and a JSON list of [room, type, the minute at which it starts]. Nobody acknowledges.
"""

import asyncio
import json
import sys
import tempfile
from datetime import UTC, datetime, timedelta

from homeassistant import core
from homeassistant.helpers.template import Template
from homeassistant.util.yaml import load_yaml


async def render_day(blueprint, alerts, folder):
    hass, notices = core.HomeAssistant(folder), []
    inputs = {name: one.get("default") for name, one in blueprint["blueprint"]["input"].items()}
    (text,) = (step["variables"]["notices"] for step in blueprint["actions"] if "variables" in step)
    template = Template(text, hass)
    for minute in range(1440):
        now = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=minute)
        for room, kind, _ in (alert for alert in alerts if alert[2] == minute):
            attributes = {"alert_type": kind, "room": room, "room_name": room, "url": None, "message": kind}
            attributes |= {"since": now.isoformat(), "acknowledged": False}
            entity = f"binary_sensor.{room.replace(' ', '_')}_{kind}"
            hass.states.async_set(entity, "on", attributes, timestamp=now.timestamp())
        rendered = template.async_render(inputs | {"trigger": {"id": "reminder"}, "now": lambda now=now: now})
        notices += [notice | {"minute": minute} for notice in rendered]
    await hass.async_stop(force=True)
    return notices


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(asyncio.run(render_day(load_yaml(sys.argv[1]), json.loads(sys.argv[2]), folder))))
