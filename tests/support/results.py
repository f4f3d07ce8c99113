"""Run the command, and read a job's results the way an outside script would."""

import subprocess
import sys
from pathlib import Path

import pyarrow.dataset

FARM = Path(sys.executable).with_name("farm")


def run_farm(*arguments, **options):
    return subprocess.run([FARM, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def manifest(out, name):
    return pyarrow.dataset.dataset(Path(out) / "manifests" / name, format="arrow").to_table()


def rows(out, name, *order):
    return manifest(out, name).sort_by([(column, "ascending") for column in ("source", *order)]).to_pylist()


def media(out):
    """The bytes of each output, by its path under media/."""
    folder = Path(out) / "media"
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
