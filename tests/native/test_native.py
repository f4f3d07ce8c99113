"""Runs each self-checking C program under ASan and UBSan."""

import platform
import shlex
import shutil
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


@pytest.mark.skipif(platform.machine() != "x86_64" or not shutil.which("clang"), reason="needs Clang on x86-64")
def test_clang_accepts_the_core(tmp_path):
    """`make fuzz` needs it, and nothing else here is built with it."""
    core = Path(__file__).parents[2] / "codec" / "native"
    sources = [path for path in core.rglob("*.c") if not path.stem.endswith(("_neon", "_avx512"))]
    options = "-fsyntax-only -std=gnu11 -march=x86-64-v3 -DGF_X86=1 -DGF_ARM=0"
    once = ["-fmodules", f"-fmodules-cache-path={tmp_path}"]  # or most of the time goes on parsing immintrin.h
    # The driver would start a compiler for each file. It says how, and one then takes them all.
    how = subprocess.run(["clang", "-###", *options.split(), *once, f"-I{core}", sources[0]], capture_output=True)
    compiler = shlex.split(how.stderr.decode().splitlines()[-1])
    result = subprocess.run([*compiler, *sources[1:]], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
