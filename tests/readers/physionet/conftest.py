"""A server on loopback that lays files out as PhysioNet does, and misbehaves on request."""

import hashlib
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest

from gpusym.readers.physionet import server as client


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site, path = self.server, unquote(self.path)
        name = path.rpartition("/")[2]
        site.requests.append((name or path, self.headers["Range"]))
        fault = site.faults[name].pop(0) if site.faults[name] else None
        if callable(fault):
            fault = fault()
        if isinstance(fault, tuple):
            return self.answer(*fault)
        if path in site.redirects:
            return self.answer(302, {"Location": site.redirects[path]})
        if path not in site.files:
            return self.answer(404, {})
        body, status, headers = site.files[path], 200, {}
        if fault == "wrong":
            body = body[::-1]
        if self.headers["Range"] and fault != "no ranges":
            start = int(self.headers["Range"].removeprefix("bytes=").removesuffix("-"))
            if start >= len(body):
                return self.answer(416, {})
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
            body, status = body[start:], 206
        return self.answer(status, headers, body, 50_000 if fault == "cut" else None)

    def answer(self, status, headers, body=b"", sent=None):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[:sent])

    def log_message(self, *_):
        pass


class Site(ThreadingHTTPServer):
    """``faults`` holds, by file name, what goes wrong in each of the next requests for it."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.redirects, self.requests = {}, {}, []
        self.faults = defaultdict(list)

    def publish(self, name, files, version="1.0.0"):
        sums = "".join(f"{hashlib.sha256(body).hexdigest()} {f}\n" for f, body in files.items())
        for file, body in {**files, "SHA256SUMS.txt": sums.encode()}.items():
            self.files[f"/files/{name}/{version}/{file}"] = body
        self.files[f"/content/{name}/{version}/"] = b"<html></html>"
        self.redirects[f"/content/{name}/"] = f"/content/{name}/{version}/"

    def asked_for(self, name):
        """The Range header of each request for a file."""
        return [wanted for file, wanted in self.requests if file == name]

    def handle_error(self, *_):
        """A client that hangs up is no fault of the test."""


@pytest.fixture(autouse=True)
def site(monkeypatch, tmp_path):
    with Site() as site:
        threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("GPUSYM_PHYSIONET_URL", f"http://127.0.0.1:{site.server_port}")
        monkeypatch.setenv("GPUSYM_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(client, "FIRST_WAIT_S", 0.0002)
        yield site
        site.shutdown()


@pytest.fixture(scope="session")
def files(data):
    """A record with beats, one with rhythm notes only, and what else a database's folder has."""
    paths = [*(data / "mitdb").glob("100.*"), min((data / "vfdb").glob("*.hea"))]
    paths += [paths[-1].with_suffix(suffix) for suffix in (".dat", ".atr")]
    real = {path.name: path.read_bytes() for path in paths}
    index = f"100\n{paths[-1].stem}\n".encode()
    clutter = ["100.xws", "100.hea-", "index.html", "old/100.hea", "old/100.dat"]
    return {**real, "RECORDS": index, **dict.fromkeys(clutter, b"clutter")}
