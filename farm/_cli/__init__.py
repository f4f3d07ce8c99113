"""The `farm` command. `app` lists the modules that hold its commands."""

import gc
import io
import os
import sys
from typing import NoReturn

import farm
from farm._cli.startup import loading
from farm._text import one_line
from farm._threads import ONE_THREAD


def main() -> NoReturn:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(sys.argv[1:])
    except KeyboardInterrupt:
        status = 130
    except BrokenPipeError:
        status = 1
    except (farm.UsageError, OSError) as error:
        print(f"farm: {one_line(str(error))}", file=sys.stderr)
        status = 2 if isinstance(error, farm.UsageError) else 1
    gc.freeze()  # or Python would search all objects once more as it exits
    sys.exit(status if _flush_output() else status or 1)


def _dispatch(arguments: list[str]) -> int:
    with loading():
        from farm._cli.app import build

        command = build(*arguments[:1])
    try:
        command(arguments, prog_name="farm")
    except SystemExit as stop:
        if not isinstance(stop.code, int):
            raise
        return stop.code
    return 0


def _flush_output() -> bool:
    """False if output was lost, as to a closed pipe. The rest is then dropped, or Python would report it on exit."""
    written = True
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            written = False
    return written
