"""Keep a user's own jobs.py or codec.py from hiding our packages of those names, and ours from hiding theirs."""

import functools
import importlib.util
import os
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


def claim(*names: str) -> None:
    """Make `NAME.module` mean ours. The packages themselves are empty, so the bare name can go on serving the user."""
    for name in names:
        folder = os.path.join(_ROOT, name)
        init = os.path.join(folder, "__init__.py")
        imported = sys.modules.get(name)
        if imported is not None:
            if not _same(getattr(imported, "__file__", None), init):
                imported.__path__ = [folder, *getattr(imported, "__path__", ())]
            continue
        theirs = importlib.util.find_spec(name)
        if theirs is not None and not _same(theirs.origin, init):
            _stand_in(name, folder, theirs)


def _stand_in(name: str, folder: str, theirs: ModuleSpec) -> None:
    """Register a package that holds our modules, and runs the user's only when asked for one of its names."""
    spec = ModuleSpec(name, None, is_package=True)
    spec.submodule_search_locations = [folder, *(theirs.submodule_search_locations or ())]
    package = sys.modules[name] = importlib.util.module_from_spec(spec)

    @functools.cache
    def load_theirs() -> ModuleType:
        module = importlib.util.module_from_spec(theirs)
        if theirs.loader is not None:
            theirs.loader.exec_module(module)
        return module

    def attribute(key: str) -> Any:
        if key.startswith("_") or any(os.path.exists(os.path.join(folder, key + end)) for end in ("", ".py")):
            raise AttributeError(key)
        return getattr(load_theirs(), key)

    vars(package)["__getattr__"] = attribute


def _same(path: str | None, ours: str) -> bool:
    return path is not None and (path == ours or os.path.realpath(path) == os.path.realpath(ours))
