"""Headless Chromium, driven over a pipe. It resolves no name and no address, so it reaches nothing but files."""

import base64
import contextlib
import fcntl
import itertools
import json
import os
import select
import shutil
import subprocess
import time

CHROMIUM = shutil.which("chromium")
_FLAGS = (
    "--headless",
    "--remote-debugging-pipe",
    "--host-resolver-rules=MAP * ^NOTFOUND",  # with ~ it would still probe for a route to the Internet
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-extensions",
    "--disable-sync",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--hide-scrollbars",
    "--mute-audio",
    "--allow-file-access-from-files",  # so that a test can read the player's pixels
    *["--no-sandbox"] * (os.geteuid() == 0),  # as root it starts no other way
)
_PATIENCE = 90


class Browser:
    """One tab. `requests` and `errors` hold what the page has asked for, and what went wrong, since `open`."""

    def __init__(self, commands, replies):
        self._commands, self._replies, self._buffer, self._ids = commands, replies, b"", itertools.count(1)
        self._session, self.requests, self.errors = {}, [], []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Runtime", "Network", "Log"):
            self.call(f"{domain}.enable")
        self.resize(1280, 900)

    def call(self, method, **params):
        number = next(self._ids)
        self._commands.write(json.dumps({"id": number, "method": method, "params": params, **self._session}).encode())
        self._commands.write(b"\0")
        while (message := self._receive()).get("id") != number:
            event, about = message.get("method"), message.get("params", {})
            if event == "Network.requestWillBeSent":
                self.requests.append(about["request"]["url"])
            elif event == "Runtime.exceptionThrown" or about.get("entry", {}).get("level") == "error":
                self.errors.append(about)
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._buffer:
            assert select.select([self._replies], [], [], _PATIENCE)[0], "Chromium does not answer"
            data = self._replies.read(1 << 20)
            assert data, "Chromium has ended"
            self._buffer += data
        message, _, self._buffer = self._buffer.partition(b"\0")
        return json.loads(message)

    def resize(self, width, height):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)

    def open(self, path):
        self.call("Page.navigate", url="about:blank")
        self.wait("!document.querySelector('main')")
        self.requests, self.errors = [], []
        self.call("Page.navigate", url=path.as_uri())
        self.wait("document.querySelector('.page')")

    def run(self, script):
        reply = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True, userGesture=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def wait(self, condition):
        deadline = time.monotonic() + _PATIENCE
        while not self.run(f"Boolean({condition})"):
            assert time.monotonic() < deadline, (condition, self.errors, self.texts("main"))
            time.sleep(0.03)

    def texts(self, selector):
        return self.run(f"[...document.querySelectorAll({json.dumps(selector)})].map(node => node.textContent)")

    def click(self, selector, text=""):
        """The first match that holds `text`."""
        nodes = f"[...document.querySelectorAll({json.dumps(selector)})]"
        self.run(f"{nodes}.find(node => node.textContent.includes({json.dumps(text)})).click()")

    def screenshot(self, path):
        self.run("Promise.allSettled([...document.images].filter(i => i.loading != 'lazy').map(i => i.decode()))")
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))


@contextlib.contextmanager
def launch(profile):
    (their_in, our_out), (our_in, their_out) = os.pipe(), os.pipe()
    ends = [fcntl.fcntl(end, fcntl.F_DUPFD, 5) for end in (their_in, their_out)]  # Chromium wants them at 3 and 4
    command = [
        "bash",
        "-c",
        'exec "$@" 3<&{} 4>&{}'.format(*ends),
        "-",
        CHROMIUM,
        *_FLAGS,
        f"--user-data-dir={profile}",
    ]
    with (
        subprocess.Popen(command, pass_fds=ends, stderr=subprocess.DEVNULL) as process,
        open(our_out, "wb", 0) as commands,
        open(our_in, "rb", 0) as replies,
    ):
        for end in (their_in, their_out, *ends):
            os.close(end)
        try:
            yield Browser(commands, replies)
        finally:
            process.terminate()
