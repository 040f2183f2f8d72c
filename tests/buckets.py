"""An S3 server on loopback that can go down, and that keeps some buckets public."""

import logging
import threading
import uuid
from contextlib import contextmanager

import fsspec
import pytest
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

KEYS = {"AWS_ACCESS_KEY_ID": "testing", "AWS_SECRET_ACCESS_KEY": "testing"}
_SIGNATURE = "AWS4-HMAC-SHA256 Credential=testing/20200101/us-east-1/s3/aws4_request"


class Store:
    """``watch`` sees each request's method and path first, and may give a status to answer with."""

    def __init__(self):
        self.public, self.closed_to_keys = set(), set()
        self.watch = None
        self._moto = DomainDispatcherApplication(create_backend_app)
        self.port = 0
        self.start()

    def start(self):
        self._server = make_server("127.0.0.1", self.port, self._answer, threaded=True)
        self.port = self._server.server_port
        self._thread = threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True)
        self._thread.start()

    def stop(self):
        self._server.shutdown()
        self._thread.join()

    def bucket(self, folder=None):
        """A new bucket's URL. It holds a copy of ``folder``."""
        name, system = uuid.uuid4().hex, fsspec.filesystem("s3", use_listings_cache=False)
        system.call_s3("create_bucket", Bucket=name)
        if folder:
            system.put(str(folder), f"{name}/{folder.name}", recursive=True)
        return f"s3://{name}"

    def _answer(self, request, respond):
        method, path = request["REQUEST_METHOD"], request["PATH_INFO"]
        bucket = f"s3://{path.split('/')[1]}"
        status = self.watch and self.watch(method, path)
        if "HTTP_AUTHORIZATION" in request:
            status = status or (bucket in self.closed_to_keys and 403)
        elif bucket in self.public and method in ("GET", "HEAD"):
            request["HTTP_AUTHORIZATION"] = _SIGNATURE
        else:
            status = status or 403
        if not status:
            return self._moto(request, respond)
        respond(f"{status} No", [("Content-Length", "0")])
        return [b""]


@contextmanager
def serving(home):
    """Point every S3 client, in this process and its children, at a new store and nowhere else."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    store = Store()
    endpoint = f"http://127.0.0.1:{store.port}"
    environment = {
        **KEYS,
        **dict.fromkeys(["AWS_ENDPOINT_URL", "FSSPEC_S3_ENDPOINT_URL"], endpoint),
        **dict.fromkeys(["AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"], str(home / "none")),
        **{"AWS_EC2_METADATA_DISABLED": "true", "AWS_DEFAULT_REGION": "us-east-1"},
        **{"AWS_MAX_ATTEMPTS": "1", "no_proxy": "127.0.0.1"},
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        for name in ("PROFILE", "WEB_IDENTITY_TOKEN_FILE", "CONTAINER_CREDENTIALS_FULL_URI"):
            patch.delenv(f"AWS_{name}", raising=False)
        patch.delenv("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", raising=False)
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
        try:
            yield store
        finally:
            store.stop()
            fsspec.get_filesystem_class("s3").clear_instance_cache()


@contextmanager
def without_keys():
    system = fsspec.get_filesystem_class("s3")
    with pytest.MonkeyPatch.context() as patch:
        for name in KEYS:
            patch.delenv(name)
        system.clear_instance_cache()
        try:
            yield
        finally:
            system.clear_instance_cache()
