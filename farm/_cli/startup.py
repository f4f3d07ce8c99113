"""Keeps the garbage collector and pydantic out of a command's start."""

import contextlib
import gc
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """What libraries make as they load stays for good, so there is no use in searching it again and again."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def pass_plain_values(parameters: Iterable[Any]) -> None:
    """Recent releases of typer load pydantic even to see that a text is one. Only doubtful values need that."""
    for parameter in parameters:
        with contextlib.suppress(AttributeError):  # other releases keep their own way
            described = parameter.type_descriptor
            kind = described.validation_annotation
            if kind in (str, int, bool, list[str]) and not described.is_ranged and not described.parameter_info.parser:
                parameter.process_value = partial(_processed, parameter, parameter.process_value, kind)


def _processed(parameter: Any, by_typer: Callable[[Any, Any], Any], kind: Any, context: Any, value: Any) -> Any:
    if value is None and not parameter.required:
        value = () if kind == list[str] else None
    elif kind == list[str] and isinstance(value, list | tuple) and value:
        value = list(value)
    elif kind is int and isinstance(value, str) and re.fullmatch("[0-9]{1,18}", value):
        value = int(value)
    elif type(value) is not kind:
        return by_typer(context, value)
    return parameter.callback(context, parameter, value) if parameter.callback else value
