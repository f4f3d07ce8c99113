"""The typer application. Each module in _GROUPS adds its commands in `register`, and imports what is heavy in them."""

from typing import Annotated

import typer

import farm
from farm._cli import cluster, embedded, report, run, search, status, thumbs, verify

_GROUPS = (run, status, verify, search, thumbs, report, cluster, embedded)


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
        group.register(app)
    return app
