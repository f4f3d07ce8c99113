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


def settings(variant, sub_qcif=False):
    """As `take_settings` in pipeline.h reads them: 48x32 or 128x96, with filters and methods that vary by `variant`."""
    deinterlace, halvings, step = variant % 3, variant // 3 % 3, variant // 7 % 3
    methods = 13 * variant % 64
    return bytes([0 if sub_qcif else 0xFB, deinterlace | halvings << 2 | step << 4, variant % 4 | 2 << 3, methods])
