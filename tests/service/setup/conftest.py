import subprocess
import threading
from contextlib import ExitStack

import pytest

from multibreath._service.config import Overrides, load_settings
from multibreath._service.service import Service
from multibreath._service.settings import HttpSettings
from multibreath._service.setup.editor import Editor
from multibreath._service.web.server import WebServer, format_url, listen
from tests.service.harness import Client, program
from tests.service.outputs.servers import Broker


@pytest.fixture
def editing(tmp_path):
    """Starts a service in this process on a file with the given text. Gives a client with `.service` and `.file`."""

    def start(text="", ports=()):
        path = tmp_path / "rooms.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        settings = load_settings(path, allow_changes=True)
        listener, service = stack.enter_context(listen(HttpSettings(port=0))), stack.enter_context(Service(settings))
        server = WebServer(service, Editor(service, path, Overrides(allow_changes=True), ports))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, server, "should_exit", True)
        client = stack.enter_context(
            Client(format_url(listener), settings.http.token and settings.http.token.get_secret_value())
        )
        client.service, client.file = service, path
        return client

    with ExitStack() as stack:
        yield start


@pytest.fixture
def broker(tmp_path):
    """A running Mosquitto that lets in only the user `ha` with the password `right-password`."""
    passwords, broker = tmp_path / "passwords", Broker(tmp_path)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, "ha", "right-password"], check=True)
    broker.start(f"password_file {passwords}")
    yield broker
    broker.stop()
