"""The `farm` command. Each module in _GROUPS adds its commands in `register`, and imports what is heavy inside them."""

import gc
import importlib
import io
import os
import sys
from typing import Annotated, NoReturn

import typer

import farm
from farm._executor import ONE_THREAD
from farm._text import one_line

_GROUPS = ("run", "status")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gopfarm {farm.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Turn a video archive into playable H.264 and a searchable picture index."""


def build() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for group in _GROUPS:
        importlib.import_module(f"{__name__}.{group}").register(app)
    return app


def main() -> NoReturn:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    gc.set_threshold(50_000)  # at the default, the collector walks the modules being imported again and again
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    status = 0
    try:
        build()(prog_name="farm")
    except SystemExit as stop:
        if not isinstance(stop.code, int):
            raise
        status = stop.code
    except (farm.UsageError, OSError) as error:
        print(f"farm: {one_line(str(error))}", file=sys.stderr)
        status = 2 if isinstance(error, farm.UsageError) else 1
    _exit(status)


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
