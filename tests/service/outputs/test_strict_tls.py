"""Python 3.13 refuses an authority that lacks the extensions which older versions did without."""

import re
import ssl
import subprocess
from pathlib import Path

import pytest

from multibreath import MultibreathError
from multibreath._service.outputs.trial import try_output
from multibreath._service.settings import WebhookSettings
from tests.service.harness import program
from tests.service.outputs.servers import receiver

MANUAL = Path(__file__).parents[3] / "docs/service.md"


@pytest.fixture(autouse=True)
def strict(monkeypatch):
    def create(create=ssl.create_default_context, **options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", create)


def try_with(recipe, folder):
    program("openssl")
    recipe = recipe.replace("DNS:broker.local", "IP:127.0.0.1").replace("rsa:2048", "ed25519")
    subprocess.run(["sh", "-ec", recipe], cwd=folder, check=True, capture_output=True)
    with receiver(certificate=(folder / "server.pem", folder / "server.key")) as (url, _):
        return try_output(WebhookSettings(url=url, ca_file=folder / "ca.pem"))


def test_the_cause_is_named_and_the_manual_s_remedy_works(tmp_path):
    recipe = re.search(r"```sh\n(openssl .*?)```", MANUAL.read_text(), re.DOTALL)[1]
    assert "200" in try_with(recipe, tmp_path)
    with pytest.raises(MultibreathError, match=r"key usage.*3\.13.*keyUsage=critical,keyCertSign"):
        try_with(recipe.replace("-addext keyUsage=critical,keyCertSign", ""), tmp_path)
