"""Run a job while the user watches."""

import contextlib
import importlib
import sys
from typing import Any

import farm
from farm._cli.startup import loading
from farm._cli.summary import report
from farm._loop.stopping import Terminated


def run_in_foreground(command: str, json: bool, **arguments: Any) -> int:
    """Carry out `farm submit`, `index` or `resume`, and return the exit status."""
    with loading():
        importlib.import_module("farm._loop.driver")
    try:
        with contextlib.redirect_stdout(sys.stderr):  # Ray prints some of its messages
            summary = getattr(farm, command)(progress=True, **arguments)
    except (KeyboardInterrupt, OSError) as stop:
        print("Stopped. Finished shards are kept: run the same command, or `farm resume`, to go on.", file=sys.stderr)
        if isinstance(stop, Terminated):  # typer would report it as Ctrl-C
            return 143
        raise
    return report(summary, json)
