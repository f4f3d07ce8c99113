"""Finds sound between its samples, with native/sound/interpolate.c."""

from ctypes import c_int64, c_void_p
from functools import cache

import numpy as np
from numpy.typing import NDArray

from codec.bindings import core

_TAPS, _PHASES = 16, 1024


def interpolated(sound: NDArray[np.float32], places: NDArray[np.float64]) -> NDArray[np.float32]:
    """`sound` has a row for each channel, and `places` count its samples. Its ends are held beyond them."""
    interpolate = core.function("gf_interpolate", None, c_void_p, c_int64, c_void_p, c_int64, c_void_p, c_void_p)
    phases = np.rint(places * _PHASES).astype(np.int64)
    out = np.zeros((len(sound), len(places)), np.float32)
    for channel, made in zip(sound, out, strict=True) if sound.size else ():
        given = np.ascontiguousarray(channel, np.float32)
        interpolate(given.ctypes, len(given), phases.ctypes, len(phases), _filter().ctypes, made.ctypes)
    return out


@cache
def _filter() -> NDArray[np.float32]:
    """A Kaiser-windowed sinc, with a row for each phase and a column for each tap."""
    distance = np.arange(1 - _TAPS // 2, _TAPS // 2 + 1)[:, None] - np.arange(_PHASES) / _PHASES
    weights = np.sinc(distance) * np.i0(6 * np.sqrt(1 - (2 * distance / _TAPS) ** 2))
    return np.ascontiguousarray(np.round(weights / weights.sum(axis=0) * 2**20).T / 2**20, np.float32)
