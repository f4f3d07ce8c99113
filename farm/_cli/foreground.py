"""Run a job while the user watches."""

import contextlib
import gc
import sys
from collections.abc import Iterator
from typing import Any

import farm
from farm._cli.summary import report


def run_in_foreground(command: str, json: bool, **arguments: Any) -> int:
    """Carry out `farm submit`, `index` or `resume`, and return the exit status."""
    if arguments.get("workers") == 0:
        _load_libraries()
    try:
        with contextlib.redirect_stdout(sys.stderr):  # Ray prints some of its messages
            summary = getattr(farm, command)(progress=True, **arguments)
    except (KeyboardInterrupt, OSError):
        print("Stopped. Finished shards are kept: run the same command, or `farm resume`, to go on.", file=sys.stderr)
        raise
    return report(summary, json)


def _load_libraries() -> None:
    """Their objects live as long as the process, so the collector need never walk them."""
    gc.disable()
    import av  # noqa: F401

    with _hidden("numpy"):  # a job needs none of Arrow's conversions to it
        import pyarrow  # noqa: F401

    gc.freeze()
    gc.enable()


@contextlib.contextmanager
def _hidden(module: str) -> Iterator[None]:
    """Makes importing a module fail for a while, unless it is loaded already."""
    modules: dict[str, Any] = sys.modules
    modules.setdefault(module, None)
    try:
        yield
    finally:
        if modules[module] is None:
            del modules[module]
