"""Fuzz targets for the C parsers: NAME.c is a target, and `seeds()` in NAME.py generates its first inputs."""

import importlib
from pathlib import Path

FOLDER = Path(__file__).parent
TARGETS = sorted(path.stem for path in FOLDER.glob("*.c"))


def write_seeds(target, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(importlib.import_module(f"tests.fuzz.{target}").seeds()):
        (folder / f"seed-{index}").write_bytes(seed)


def framed(packets, numbers):
    """As `take_packet` in fuzz.h reads them."""
    return b"".join(bytes([number % 256]) + data + b"PKT;" for data, number in zip(packets, numbers, strict=True))
