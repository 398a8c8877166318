"""The systemd unit that keeps this very installation running."""

import getpass
import os
import re
import sys
from pathlib import Path

from multibreath._service.config import MQTT_PASSWORD_VARIABLE, TOKEN_VARIABLE, Overrides

UNIT_PATH = "/etc/systemd/system/multibreath.service"
SECRETS_PATH = "/etc/multibreath/secrets"


def build_unit(config: Path, overrides: Overrides) -> str:
    """It runs `serve` with this interpreter, file and options, as the user who can already open the sensors."""
    command = [sys.executable, "-m", "multibreath", "serve", "--config", str(config.absolute())]
    options = {
        "--host": overrides.host,
        "--port": overrides.port,
        "--data": overrides.data and overrides.data.absolute(),
    }
    command += [str(word) for option, value in options.items() if value for word in (option, value)]
    variables = [name for name in (TOKEN_VARIABLE, MQTT_PASSWORD_VARIABLE) if os.environ.get(name)]
    secrets = (
        f"# Set {' and '.join(variables)} in this file, and let only root read it\nEnvironmentFile={SECRETS_PATH}\n"
    )
    return f"""\
[Unit]
Description=multibreath
After=network-online.target
Wants=network-online.target

[Service]
ExecStart={" ".join(map(_quote, command))}
{secrets if variables else ""}User={_get_user()}
NoNewPrivileges=yes
Restart=on-failure
RestartSec=5

[Install]
WantedBy=multi-user.target
"""


def _get_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a user with a number but no name
        return str(os.getuid())


def _quote(word: str) -> str:
    """As systemd reads a command line: % and $ are doubled, and quotes take C escapes."""
    word = word.replace("%", "%%").replace("$", "$$")
    if re.fullmatch(r"[\w@%+=:,./-]+", word):
        return word
    return '"' + re.sub(r'["\\\x00-\x1f]', lambda found: f"\\x{ord(found[0]):02x}", word) + '"'
