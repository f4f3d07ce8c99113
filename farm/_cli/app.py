"""The typer application. Each module in _GROUPS adds its commands in `register`, and imports what is heavy in them."""

import importlib
from collections.abc import Callable
from typing import Annotated

import typer

import farm
from farm._cli import help

_GROUPS = ("run", "status", "verify", "search", "thumbs", "report", "cluster", "embedded")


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


def build(asked: str = "") -> Callable[..., object]:
    """Once it has the command that is `asked` for, no more modules are loaded, and no other command is built."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        cls=help.Group,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for group in _GROUPS:
        importlib.import_module(f"farm._cli.{group}").register(app)
        if named := [each for each in app.registered_commands if asked == getattr(each.callback, "__name__", None)]:
            app.registered_commands = named
            break
    _lay_out_help(app)
    return typer.main.get_command(app)


def _lay_out_help(app: typer.Typer) -> None:
    for command in app.registered_commands:
        command.cls = help.Command
    for group in app.registered_groups:
        group.cls = help.Group
        if group.typer_instance:
            _lay_out_help(group.typer_instance)
