"""A stand-in for an ESPectre 3 board on loopback, written from its published API."""

import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from zeroconf import IPVersion, ServiceInfo, Zeroconf

from tests.formats import builders

CSI = builders.random_csi(56)
SECRET = "only-the-board-knows"


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def do_GET(self):
        board, resource = self.server, self.path.removeprefix("/espectre/v1/")
        board.asked.append(self.path)
        if self.headers["Origin"] not in board.origins:
            self.answer(403, SECRET)
        elif resource in board.answers:
            self.answer(*board.answers[resource])
        elif resource == "device":
            self.answer(200, {"device_id": f"{board.records['device_id']:016x}"})
        elif resource == "sensing":
            mode = "csi_collection" if board.session.locked() else "sensing"
            self.answer(200, {"enabled": True, "mode": mode, "traffic_generator_mode": "ping"})
        elif resource != "csi":
            self.answer(404, SECRET)
        elif not board.session.acquire(blocking=False):
            self.answer(409, SECRET)
        else:
            with suppress(OSError):
                self.stream(board)
            board.session.release()

    def answer(self, status, body):
        data = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", len(data))
        self.end_headers()
        self.wfile.write(data)

    def stream(self, board):
        self.close_connection = True
        self.send_response(200)
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        board.cut.clear()
        sent = int(100 * (time.monotonic() - board.booted_at))
        while not board.cut.wait(0.02):
            first, sent = sent, int(100 * (time.monotonic() - board.booted_at))
            records = (builders.espectre_record(CSI, at, **board.records) for at in range(first, sent))
            if data := board.spoil(b"".join(records)):
                self.wfile.write(b"%x\r\n%b\r\n" % (len(data), data))


@contextmanager
def espectre_board(device_id=0x3CF79180D3A0ACA4):
    """Change its `answers`, `origins`, `records` or `spoil`, or set `cut` to break off its stream."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as board:
        board.url, board.device_id = f"http://127.0.0.1:{board.server_port}", f"{device_id:016x}"
        board.origins, board.records, board.asked = ["https://test.espectre.dev"], {"device_id": device_id}, []
        board.answers = {
            "capabilities": (200, {"protocol_version": "1.0", "resources": ["csi"], "features": {"csi": True}}),
        }
        board.session, board.cut, board.booted_at = threading.Lock(), threading.Event(), time.monotonic()
        board.spoil = lambda data: data
        threading.Thread(target=board.serve_forever, args=(0.02,)).start()
        try:
            yield board
        finally:
            board.shutdown()
            board.cut.set()


@contextmanager
def announcing(boards):
    """Answers mDNS on loopback only, for boards by their names."""
    kind = "_espectre._tcp.local."
    # In a thread, since the library would otherwise take Playwright's event loop for its own.
    with ThreadPoolExecutor(1) as pool:
        responder = pool.submit(Zeroconf, ["127.0.0.1"], ip_version=IPVersion.V4Only).result()
    with responder:
        for name, board in boards.items():
            said = {"txtvers": "1", "protovers": "1.0", "device_id": board.device_id, "name": name, "chip": "esp32c6"}
            where = {"server": f"espectre-{board.device_id}.local.", "addresses": [socket.inet_aton("127.0.0.1")]}
            details = ServiceInfo(
                kind, f"ESPectre {board.device_id}.{kind}", board.server_port, properties=said, **where
            )
            responder.registry.async_add(details)  # unannounced, as a board that has long been on
        yield
