"""Loaded by every Python process that a `Faults` has in its environment, Ray's workers among them."""

import importlib.util
import os
import re
import sys
import time

_FOLDER = os.environ["FAULTS_FOLDER"]


def _setting(name):
    try:
        with open(os.path.join(_FOLDER, name)) as file:
            return file.read()
    except FileNotFoundError:
        return None


def _hold_units(units):
    execute = units.execute

    def held(unit, attempt, worker):
        name = f"{unit.task.source.name}:{unit.key}"
        with open(os.path.join(_FOLDER, "started"), "a") as log:
            log.write(f"{os.getpid()} {os.uname().nodename} {name}\n")
        while (pattern := _setting("hold")) and re.search(pattern, name):
            time.sleep(0.05)
        return execute(unit, attempt, worker)

    units.execute = held


class _Finder:
    busy = False

    def find_spec(self, name, path, target=None):
        release = _setting("release") if name == "farm" and "default_worker" in sys.argv[0] else None
        if release == "none":
            raise ModuleNotFoundError("No module named 'farm'")
        if self.busy or not (release or name == "jobs.run.units"):
            return None
        self.busy = True
        spec = importlib.util.find_spec(name)
        self.busy = False
        load = spec.loader.exec_module

        def load_and_change(module):
            load(module)
            if release:
                module.__version__ = release
            else:
                _hold_units(module)

        spec.loader.exec_module = load_and_change
        return spec


sys.meta_path.insert(0, _Finder())
