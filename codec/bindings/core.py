"""The one door into the C core. Calls go through ctypes, which releases the GIL."""

import ctypes
import functools
import importlib.util
import os
from typing import Any

from codec.contract import CodecError, LimitError, UnsupportedError

AVX2 = 1
AVX512 = 2
NEON = 4
# Each level allows those before it, so that a cap meant for x86 workers does not slow a cluster's ARM ones.
_CPU_LEVELS = {"c": 0, "neon": NEON, "avx2": NEON | AVX2, "avx512": NEON | AVX2 | AVX512}

# Keyed by gf_status in native/common/api.h.
_ERRORS: dict[int, tuple[type[Exception], str]] = {
    -1: (MemoryError, "out of memory"),
    -2: (CodecError, "the data is damaged"),
    -3: (UnsupportedError, "the stream uses a feature that is not supported"),
    -4: (LimitError, "the stream is past a size limit"),
    -5: (ValueError, "invalid argument"),
}


@functools.cache
def _library() -> ctypes.CDLL:
    spec = importlib.util.find_spec("codec._core")
    if spec is None or spec.origin is None:
        raise ImportError("gopfarm's C core is not built; run `make setup` or `pip install .`")
    return ctypes.CDLL(spec.origin)


@functools.cache
def function(name: str, result: Any, *arguments: Any) -> Any:
    """The exported C function `name`, with the given ctypes signature."""
    return ctypes.CFUNCTYPE(result, *arguments)((name, _library()))


def check(status: int, doing: str) -> int:
    """Return a status that is not negative; raise the exception that a negative one stands for."""
    if status < 0:
        kind, cause = _ERRORS[status]
        raise kind(f"{doing}: {cause}")
    return status


def cpu_flags() -> int:
    """The instruction sets to use: what the processor has, capped by FARM_SIMD (c, neon, avx2 or avx512)."""
    level = os.environ.get("FARM_SIMD") or "avx512"
    if level not in _CPU_LEVELS:
        raise ValueError(f"FARM_SIMD is {level!r}; use one of {', '.join(_CPU_LEVELS)}")
    return int(function("gf_cpu_flags", ctypes.c_uint)()) & _CPU_LEVELS[level]
