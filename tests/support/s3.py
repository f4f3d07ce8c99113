"""moto's S3 server as a process of the tests' own, behind a layer that counts requests and injects faults."""

import contextlib
import json
import logging
import os
import re
import socket
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from pathlib import Path


def environment(host, port):
    """Settings under which an S3 client talks to this address and to no other."""
    return {
        "AWS_ENDPOINT_URL": f"http://{host}:{port}",
        "AWS_ENDPOINT_URL_S3": f"http://{host}:{port}",
        "AWS_ENDPOINT_URL_STS": f"http://{host}:{port}",
        "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS": "false",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_REGION": "us-east-1",
    }


class Server:
    def __init__(self, address):
        self._url = "http://{}:{}".format(*address)
        self._buckets = 0

    def request(self, method, path, data=None):
        request = urllib.request.Request(f"{self._url}/{path}", data, {"Content-Type": "text/plain"}, method=method)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as reply:
            return reply.read()

    def bucket(self):
        self._buckets += 1
        self.request("PUT", f"bucket-{self._buckets}")
        return f"s3://bucket-{self._buckets}"

    def inject(self, *faults):
        """Replace the faults. Each is a dict, which strikes `every` nth request that matches, at most `times` times.

        `match` is a pattern for "METHOD /path", and `detail` one for the query and the headers, a line each.
        `status` is a number, which may come with a `code`; or "cut" for a body that breaks off; "lost" for a request
        that is carried out and answered with 500; "slow" for one answered after `seconds`; or "unconditional" for one
        whose conditions are ignored.
        """
        self.request("POST", "_faults", json.dumps(faults).encode())

    def requests(self):
        """Since the last `inject`: ["METHOD /path", the Range header, the fault or None]."""
        return [request[:3] for request in json.loads(self.request("GET", "_requests"))]

    def details(self, pattern=""):
        """Those requests that match, each as the lines "METHOD /path", the query, and "name: value" for a header."""
        texts = (f"{request[0]}\n{request[3]}" for request in json.loads(self.request("GET", "_requests")))
        return [text for text in texts if re.search(pattern, text)]

    def fill(self, url, keys):
        """Create empty objects, faster than requests would."""
        self.request("POST", "_fill", json.dumps([url.removeprefix("s3://"), keys]).encode())


@contextlib.contextmanager
def serve(bound):
    """Run the server on a socket that is bound already."""
    bound.listen(128)
    command = [sys.executable, "-m", "tests.support.s3", str(bound.fileno())]
    with subprocess.Popen(command, pass_fds=[bound.fileno()], cwd=Path(__file__).parents[2]) as process:
        try:
            yield Server(bound.getsockname())
        finally:
            process.kill()


def upload(folder, url):
    from jobs.storage.cloud import s3

    for path in Path(folder).rglob("*"):
        if path.is_file():
            s3.write(f"{url}/{path.relative_to(folder)}", path.read_bytes())
    return url


def download(url, folder):
    from jobs.storage.cloud import s3

    for item in s3.walk(url):
        path = Path(folder, item.url[len(url) + 1 :])
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(s3.read(item.url, 0, item.size))
    return Path(folder)


def _application():
    import threading

    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.moto_server.werkzeug_app import create_backend_app
    from moto.s3.models import FakeKey, s3_backends
    from werkzeug import Request, Response

    FakeKey.value = FakeKey.value.getter(lambda key: key._value_buffer._file.getvalue())  # or each range copies it all
    moto, faults, seen, turn = create_backend_app("s3"), [], [], threading.Lock()

    def strike(line, detail):
        for fault in faults:
            if re.search(fault["match"], line) and re.search(fault.get("detail", ""), detail):
                fault["seen"] = fault.get("seen", 0) + 1
                nth, rest = divmod(fault["seen"], fault.get("every", 1))
                if not rest and nth <= fault.get("times", nth):
                    return fault
        return {}

    def refusal(status, code=None):
        code = code or {403: "AccessDenied", 503: "SlowDown", 507: "QuotaExceeded"}.get(status, "InternalError")
        return Response(f"<Error><Code>{code}</Code><Message>injected</Message></Error>", status)

    @Request.application
    def application(request):
        with turn:  # moto is not safe for threads
            reply = answer(request)
        time.sleep(request.environ.get("delay", 0))
        return reply

    def answer(request):
        if request.path == "/_requests":
            return Response(json.dumps(seen))
        if request.path == "/_faults":
            faults[:], seen[:] = json.loads(request.data), []
            return Response()
        if request.path == "/_fill":
            bucket, keys = json.loads(request.data)
            for key in keys:
                s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object(bucket, key, b"")
            return Response()
        line = f"{request.method} {request.path}"
        headers = (f"{name.lower()}: {value}" for name, value in request.headers)
        detail = "\n".join([urllib.parse.unquote(request.query_string.decode()), *headers])
        struck = strike(line, detail)
        fault = struck.get("status")
        seen.append([line, request.headers.get("Range"), fault, detail])
        if isinstance(fault, int):
            request.get_data()
            return refusal(fault, struck.get("code"))
        if fault == "unconditional":
            request.environ.pop("HTTP_IF_MATCH", None)
            request.environ.pop("HTTP_IF_NONE_MATCH", None)
        request.environ["delay"] = struck.get("seconds", 0)
        service = create_backend_app("sts") if "/sts/aws4_request" in detail else moto
        reply = Response.from_app(service, request.environ, buffered=True)
        if fault == "lost":
            return refusal(500)
        if fault == "cut":
            body = reply.get_data()
            reply.response = iter([body[: len(body) // 2]])
        return reply

    return application


if __name__ == "__main__":
    from werkzeug.serving import make_server

    os.environ["MOTO_S3_DEFAULT_KEY_BUFFER_SIZE"] = str(1 << 30)  # one on disk is read whole for each range asked of it
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    listener = socket.socket(fileno=int(sys.argv[1]))
    make_server(*listener.getsockname(), _application(), threaded=True, fd=listener.fileno()).serve_forever()
