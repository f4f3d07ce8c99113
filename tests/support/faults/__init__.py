"""Faults for processes that a test starts. The product has no switches for them."""

import contextlib
import os
import re
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

from tests.support.results import FARM

# Ray lowers its workers' priority. Beside other tests they would starve, while its own processes poll and wait.
RAY_ENVIRONMENT = {"RAY_worker_niceness": "0"}


class Started(NamedTuple):
    pid: int
    host: str
    name: str  # SOURCE:KEY


class Faults:
    """Steers the processes that have `environment`, through files in `folder`."""

    def __init__(self, folder):
        self._folder = Path(folder)
        self._folder.mkdir(exist_ok=True)
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(("RAY_", "XDG_"))}
        site = str(Path(__file__).with_name("site"))
        own = {"PYTHONPATH": site, "FAULTS_FOLDER": str(folder), "HOME": str(folder)}
        self.environment = inherited | RAY_ENVIRONMENT | own

    def hold(self, pattern):
        """Units whose SOURCE:KEY matches wait at their start, until another pattern, or "", is set."""
        self._set("hold", pattern)

    def release(self, version):
        """The version of gopfarm that Ray's new workers find: "none", a number, or "" for the real one."""
        self._set("release", version)

    def reset(self):
        for name in ("hold", "release", "started"):
            self._set(name, "")

    def started(self, part=""):
        log = self._folder / "started"
        lines = [line.split(" ", 2) for line in log.read_text().splitlines()] if log.exists() else []
        return [Started(int(pid), host, name) for pid, host, name in lines if part in name]

    def run(self, *arguments, **more):
        command, environment = [FARM, *map(str, arguments)], self.environment | more
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)

    @contextlib.contextmanager
    def running(self, *arguments):
        """The command, in a process group of its own as in a terminal."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([FARM, *map(str, arguments)], env=self.environment, process_group=0, **pipes) as job:
            try:
                yield job
            finally:
                job.kill()

    def _set(self, name, text):
        (self._folder / "new").write_text(text)
        (self._folder / "new").rename(self._folder / name)


def until(condition, seconds=240):
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.05)
    return value


def descendants(pid):
    """Each as a `jobs.storage.process` identity. Workers that are still starting are left out: they give up later."""
    from jobs.storage import process

    found = []
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in map(int, children.read_text().split()):
                starting = rb"[^\0]*\0(-u\0)?[^\0]*/(setup|default)_worker\.py"
                if not re.match(starting, Path(f"/proc/{child}/cmdline").read_bytes()):
                    found += [process.identity(child), *descendants(child)]
    return found
