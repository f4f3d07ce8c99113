"""moto's S3 server as a process of the tests' own, behind a layer that counts requests and injects faults."""

import contextlib
import json
import logging
import re
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path


def environment(host, port):
    """Settings under which an S3 client talks to this address and to no other."""
    return {
        "AWS_ENDPOINT_URL": f"http://{host}:{port}",
        "AWS_ENDPOINT_URL_S3": f"http://{host}:{port}",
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
        """Replace the faults. Each is a dict: `match`, a pattern for "METHOD /path"; `status`, or "cut" for a body
        that breaks off; and it strikes `every` nth request that matches, at most `times` times."""
        self.request("POST", "_faults", json.dumps(faults).encode())

    def requests(self):
        """Since the last `inject`: ["METHOD /path", the Range header, the fault or None]."""
        return json.loads(self.request("GET", "_requests"))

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
    from jobs.storage import s3

    for path in Path(folder).rglob("*"):
        if path.is_file():
            s3.write(f"{url}/{path.relative_to(folder)}", path.read_bytes())
    return url


def download(url, folder):
    from jobs.storage import s3

    for item in s3.walk(url):
        path = Path(folder, item.url[len(url) + 1 :])
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(s3.read(item.url, 0, item.size))
    return Path(folder)


def _application():
    import threading

    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.moto_server.werkzeug_app import create_backend_app
    from moto.s3.models import s3_backends
    from werkzeug import Request, Response

    moto, faults, seen, turn = create_backend_app("s3"), [], [], threading.Lock()

    def strike(line):
        for fault in faults:
            if re.search(fault["match"], line):
                fault["seen"] = fault.get("seen", 0) + 1
                nth, rest = divmod(fault["seen"], fault.get("every", 1))
                if not rest and nth <= fault.get("times", nth):
                    return fault["status"]
        return None

    @Request.application
    def application(request):
        with turn:  # moto is not safe for threads
            return answer(request)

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
        fault = strike(line)
        seen.append([line, request.headers.get("Range"), fault])
        if isinstance(fault, int):
            request.get_data()
            code = {403: "AccessDenied", 503: "SlowDown", 507: "QuotaExceeded"}.get(fault, "InternalError")
            return Response(f"<Error><Code>{code}</Code><Message>injected</Message></Error>", fault)
        reply = Response.from_app(moto, request.environ, buffered=True)
        if fault == "cut":
            body = reply.get_data()
            reply.response = iter([body[: len(body) // 2]])
        return reply

    return application


if __name__ == "__main__":
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    listener = socket.socket(fileno=int(sys.argv[1]))
    make_server(*listener.getsockname(), _application(), threaded=True, fd=listener.fileno()).serve_forever()
