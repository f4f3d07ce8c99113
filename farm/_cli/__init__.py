"""The `farm` command. `app` lists the modules that hold its commands."""

import io
import os
import sys
from typing import NoReturn

import farm
from farm._cli import shortcut
from farm._cli.foreground import run_in_foreground
from farm._executor import ONE_THREAD
from farm._stopping import Terminated
from farm._text import one_line


def main() -> NoReturn:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(sys.argv[1:])
    except KeyboardInterrupt as stop:
        status = 143 if isinstance(stop, Terminated) else 130
    except BrokenPipeError:
        status = 1
    except (farm.UsageError, OSError) as error:
        print(f"farm: {one_line(str(error))}", file=sys.stderr)
        status = 2 if isinstance(error, farm.UsageError) else 1
    _exit(status)


def _dispatch(arguments: list[str]) -> int:
    if (parsed := shortcut.parse(arguments)) is not None:
        return run_in_foreground(arguments[0], **parsed)
    from farm._cli.app import build

    try:
        build()(arguments, prog_name="farm")
    except SystemExit as stop:
        if not isinstance(stop.code, int):
            raise
        return stop.code
    return 0


def _exit(status: int) -> NoReturn:
    """Skip the interpreter's teardown, unless Ray or a profiler relies on it. Commands close what they write."""
    if "ray" in sys.modules or sys.gettrace() or sys.getprofile():
        sys.exit(status)
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except OSError:
        status = status or 1
    os._exit(status)
