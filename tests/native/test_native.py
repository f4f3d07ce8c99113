"""Runs each self-checking C program under ASan and UBSan."""

import subprocess
from pathlib import Path

import pytest

NO_SIMD = 77


@pytest.mark.parametrize("name", sorted(path.stem for path in Path(__file__).parent.glob("test_*.c")))
def test_program(name, sanitized):
    result = subprocess.run([sanitized / name], capture_output=True, text=True, timeout=300)
    if result.returncode == NO_SIMD:
        pytest.skip("this processor has no SIMD kernels to check")
    assert result.returncode == 0, result.stdout + result.stderr
