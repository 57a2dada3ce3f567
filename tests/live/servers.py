"""Servers for the tests. Each listens on 127.0.0.1 alone."""

import json
import os
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import httpx
import pytest

from tests.live.city import eventually


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Prometheus:
    """The real server."""

    def __init__(self, folder, scrape=None, flags=()):
        if not (shutil.which("prometheus") and shutil.which("promtool")):
            (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Debian's prometheus")
        self.folder, self.address = Path(folder).absolute(), f"127.0.0.1:{free_port()}"
        self.url, self._flags, self._process = f"http://{self.address}", flags, None
        self.folder.mkdir(exist_ok=True)
        jobs = [{"job_name": "city", "static_configs": [{"targets": [scrape]}]}] if scrape else []
        config = {"global": {"scrape_interval": "250ms"}, "scrape_configs": jobs}
        (self.folder / "config.yml").write_text(json.dumps(config))

    def load(self, series):
        """`series` maps a selector to its (seconds since 1970, value) samples."""
        text = "".join(
            f"{name} {value} {at:.3f}\n" for name, own in series.items() for at, value in own
        )
        (history := self.folder / "history.txt").write_text(text + "# EOF\n")
        create = ["promtool", "tsdb", "create-blocks-from", "openmetrics"]
        create += ["--max-block-duration=2400h", history, self.folder / "data"]
        subprocess.run(create, check=True, capture_output=True)
        return self

    def start(self):
        flags = [
            f"--web.listen-address={self.address}",
            f"--config.file={self.folder / 'config.yml'}",
            f"--storage.tsdb.path={self.folder / 'data'}",
            "--storage.tsdb.retention.time=100y",
        ]
        with (self.folder / "log.txt").open("ab") as log:
            self._process = subprocess.Popen(["prometheus", *flags, *self._flags], stderr=log)
        eventually(self._ready)
        return self

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def _ready(self):
        assert self._process.poll() is None, (self.folder / "log.txt").read_text()
        try:
            return httpx.get(f"{self.url}/-/ready", verify=False).is_success
        except httpx.TransportError:
            return False

    __enter__ = start

    def __exit__(self, *_):
        self.stop()


class Victoria(Prometheus):
    """VictoriaMetrics, which is given its samples while it runs."""

    def __init__(self, folder, series):
        if not shutil.which("victoria-metrics"):
            skip = pytest.fail if os.environ.get("CI") else pytest.skip
            skip("needs Debian's victoria-metrics")
        self.folder, self.address = Path(folder).absolute(), f"127.0.0.1:{free_port()}"
        self.url, self._series = f"http://{self.address}", series

    def start(self):
        flags = [f"-httpListenAddr={self.address}", f"-storageDataPath={self.folder / 'data'}"]
        with (self.folder / "log.txt").open("ab") as log:
            command = ["victoria-metrics", *flags, "-retentionPeriod=100y"]
            self._process = subprocess.Popen(command, stderr=log)
        eventually(self._ready)
        text = "".join(
            f"{name} {value} {at * 1000:.0f}\n"
            for name, own in self._series.items()
            for at, value in own
        )
        httpx.post(f"{self.url}/api/v1/import/prometheus", content=text).raise_for_status()

        def stored():
            httpx.get(f"{self.url}/internal/force_flush")
            return httpx.get(f"{self.url}/api/v1/series/count").json()["data"] == [
                len(self._series)
            ]

        eventually(stored)
        return self

    __enter__ = start


def matrix(form, value=1.0):
    """A sound reply to a range query, with one series."""
    first, last, step = (float(form[key]) for key in ("start", "end", "step"))
    times = [first + n * step for n in range(round((last - first) / step) + 1)]
    values = [[at, str(at if "timestamp(" in form["query"] else value)] for at in times]
    result = [{"metric": {"cell": "Harbour"}, "values": values}]
    return {"status": "success", "data": {"resultType": "matrix", "result": result}}


@contextmanager
def stand_in(respond, tls=None):
    """For what the real server cannot be made to do. It yields its address and the requests.

    `respond(form, headers)` gives a status, a body (JSON, bytes or pieces), and maybe headers.
    """
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            form = dict(parse_qsl(urlsplit(self.path).query))
            requests.append((form, self.headers))
            status, body, *headers = respond(form, self.headers)
            self.send_response(status)
            for header in dict(*headers).items():
                self.send_header(*header)
            self.end_headers()
            body = json.dumps(body).encode() if isinstance(body, dict) else body
            for piece in [body] if isinstance(body, bytes) else body:
                self.wfile.write(piece)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # the client may hang up
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
