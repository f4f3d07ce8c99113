"""The public surface of whichever `farm` is importable, as plain JSON: python surface.py

It imports nothing private and nothing from the tests, so that it also runs against an earlier release.
"""

import contextlib
import dataclasses
import inspect
import json
import runpy
import sys
from unittest import mock

from typer.core import TyperGroup

import farm


def parameters(function):
    found = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        facts = found[parameter.name] = {"kind": parameter.kind.name}
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            facts["position"] = position
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            facts["required"] = parameter.default is parameter.empty
        if parameter.default is not parameter.empty:
            facts["default"] = repr(parameter.default)
    return found


def of_class(kind):
    facts = {"bases": [base.__name__ for base in kind.__mro__[1:] if base.__module__ == "builtins"], "members": {}}
    if inspect.isfunction(kind.__init__):
        facts["parameters"] = parameters(kind)
    for name, member in inspect.getmembers(kind):
        if not name.startswith("_") and not hasattr(Exception, name):
            is_method = inspect.isfunction(member)
            facts["members"][name] = {"parameters": parameters(member)} if is_method else "attribute"
    if dataclasses.is_dataclass(kind):
        facts["members"] |= {field.name: "attribute" for field in dataclasses.fields(kind) if field.name[0] != "_"}
    return facts


def of_name(value):
    if inspect.isclass(value):
        return of_class(value)
    return {"parameters": parameters(value)} if callable(value) else {"type": type(value).__name__}


def root_command():
    """Start `python -m farm`, and catch its parser as it is called."""

    class Caught(BaseException):
        pass

    def catch(command, *_, **__):
        commands.append(command)
        raise Caught

    commands = []
    with (
        mock.patch.object(TyperGroup, "main", catch),
        mock.patch.object(sys, "argv", ["farm", "--help"]),
        contextlib.suppress(Caught),
    ):
        runpy.run_module("farm", run_name="__main__")
    return commands[0]


def of_command(command):
    """Arguments go by position and flags by spelling, as a script gives them."""
    arguments, flags = {}, {}
    for parameter in command.params:
        facts = {"required": parameter.required, "many": parameter.multiple or parameter.nargs == -1}
        if parameter.default is not None:
            facts["default"] = str(parameter.default)
        if parameter.param_type_name == "argument":
            arguments[str(len(arguments))] = facts
        else:
            for spelling in (*parameter.opts, *parameter.secondary_opts):
                flags[spelling] = facts | {"takes_value": not parameter.is_flag}
    commands = {name: of_command(each) for name, each in getattr(command, "commands", {}).items()}
    return {"arguments": arguments, "flags": flags, "commands": commands}


if __name__ == "__main__":
    names = {name: of_name(getattr(farm, name)) for name in farm.__all__}
    print(json.dumps({"python": names, "command": of_command(root_command())}))
