"""`multibreath.listen`, and the example that uses it."""

import socket
import subprocess
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path

import pytest

from multibreath import MultibreathError, listen
from tests.service.harness import free_port
from tests.service.sources.board import RATE_BPM, board, breathing_lines, ruview_nodes
from tests.service.sources.espectre_board import espectre_board


def test_the_example_prints_a_boards_rate(tmp_path):
    script = Path(__file__).parents[3] / "docs/examples/live_board.py"
    with (
        board(tmp_path / "tty", breathing_lines(), lines_a_tick=40) as playing,
        subprocess.Popen([sys.executable, script, playing.device], stdout=subprocess.PIPE, text=True) as process,
    ):
        try:
            line = next(line for line in islice(process.stdout, 12) if "breathing" in line)
        finally:
            process.kill()
    assert float(line.split()[3]) == pytest.approx(RATE_BPM, abs=1.5)


def test_a_udp_port_gives_the_chosen_node_and_is_freed():
    port = free_port()
    with closing(listen(f"udp://127.0.0.1:{port}", sender="node-2")) as pieces, ruview_nodes(port):
        assert next(pieces).sender == "node-2"
    with socket.socket(type=socket.SOCK_DGRAM) as again:
        again.bind(("127.0.0.1", port))


@pytest.mark.filterwarnings("ignore::multibreath.MultibreathWarning")
def test_an_espectre_board_is_read_by_its_address():
    with espectre_board() as playing, closing(listen(playing.url)) as pieces:
        assert next(pieces).sender == f"espectre-{playing.device_id}"


@pytest.mark.filterwarnings("ignore::multibreath.MultibreathWarning")  # a slow machine also warns of the silence
def test_silence_is_an_error():
    with pytest.raises(MultibreathError, match=r"UDP port \d+ .* no packets arrived for 0.2 s"):
        next(listen(free_port(), timeout_s=0.2))


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [("night.csv", {}, "a source is"), (70000, {}, "port"), ("COM3", {"bauds": 9600}, "bauds")],
)
def test_a_mistake_is_raised_at_once(source, settings, cause):
    with pytest.raises(MultibreathError, match=cause):
        listen(source, **settings)
