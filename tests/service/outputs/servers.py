"""What outputs talk to, on loopback: Mosquitto, a web server, and a certificate for either."""

import getpass
import json
import socket
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests.service.harness import free_port, program, until


def answers(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


class Broker:
    """It keeps nothing when it stops."""

    def __init__(self, folder):
        self.port, self._folder, self._process = free_port(socket.SOCK_STREAM), folder, None
        self.settings = {"host": "127.0.0.1", "port": self.port, "instance": "test"}

    def start(self, access="allow_anonymous true"):
        config = self._folder / "mosquitto.conf"
        config.write_text(f"listener {self.port} 127.0.0.1\nuser {getpass.getuser()}\nlog_dest none\n{access}\n")
        self._process = subprocess.Popen([program("mosquitto"), "-c", config])
        until(lambda: self._process.poll() is not None or answers(self.port))
        assert self._process.poll() is None

    def stop(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()


def self_signed(folder, name="IP:127.0.0.1"):
    """The files of a new certificate and of its key."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    kind = ["-x509", "-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
    subject = ["-subj", "/CN=test", "-addext", f"subjectAltName={name}"]
    call = [program("openssl"), "req", *kind, *subject, "-out", certificate, "-keyout", key]
    subprocess.run(call, check=True, capture_output=True)
    return certificate, key


@contextmanager
def receiver(*statuses, port=0, certificate=None):
    """A web server that answers with these statuses and then with 200. Yields its address and what it was sent.

    A status may come with headers, as a pair. 102 is repeated for as long as the client listens.
    """
    requests, replies = [], iter(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            requests.append((self.headers, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            reply = next(replies, 200)
            status, headers = reply if isinstance(reply, tuple) else (reply, {})
            with suppress(OSError):
                while status is not None:
                    self.send_response_only(status)
                    for header in headers.items():
                        self.send_header(*header)
                    self.end_headers()
                    if status != 102:
                        break
                    time.sleep(0.02)

    with HTTPServer(("127.0.0.1", port), Handler) as server:
        if certificate is not None:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield f"{'https' if certificate else 'http'}://127.0.0.1:{server.server_port}/secret-path", requests
        finally:
            server.shutdown()
