"""The package as users get it: an sdist, built into a wheel, installed apart from this checkout."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import av
import pytest

from tests.support.results import media

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The bin folder of an environment that holds the wheel, and borrows its dependencies from this one."""
    folder = tmp_path_factory.mktemp("installed")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    quick = ("-Ccmake.define.CMAKE_C_FLAGS_RELEASE=-O0", "-Ccmake.define.GOPFARM_PRECOMPILE=ON")
    run(sys.executable, "-m", "build", "-nx", *quick, "-o", folder, ROOT, cwd=folder, env=os.environ | {"PATH": path})
    venv.create(folder / "env", symlinks=True)
    [wheel] = folder.glob("*.whl")
    run(sys.executable, "-m", "pip", "--python", folder / "env/bin/python", "install", "--no-deps", "--no-index", wheel)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder / "env"}))
    (packages / "borrowed.pth").write_text(str(Path(av.__file__).parents[1]))
    return folder / "env/bin"


def test_the_command_ignores_modules_in_the_working_directory(installed, archive, tmp_path):
    for name in ("jobs", "codec", "farm", "av"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    run(installed / "farm", "submit", "archive", "-o", "out", "--workers", "1", cwd=tmp_path)
    assert set(media(tmp_path / "out")) == {"a.mp4", "tapes/b.mp4"}
    run(installed / "farm", "report", "out", cwd=tmp_path)
    assert set(os.listdir(tmp_path / "out/report")) == {"data", *os.listdir(ROOT / "farm/_report/static")}


@pytest.mark.parametrize(("imports", "workers"), [("farm, jobs", 1), ("jobs, farm", 0)])
def test_a_script_keeps_its_own_jobs_module(installed, archive, tmp_path, imports, workers):
    (tmp_path / "jobs.py").write_text("TAPES = 'archive'")
    (tmp_path / "codec.py").write_text("raise SystemExit('the wrong module')")
    (tmp_path / "script.py").write_text(
        f"import {imports}\n"
        f"print(farm.submit(jobs.TAPES, 'out', workers={workers}).done)\n"
        "from codec.bindings.core import cpu_flags\n"
        "cpu_flags()\n"
        "print(farm.__file__)"
    )
    done, location = run(installed / "python", "script.py", cwd=tmp_path).splitlines()[-2:]
    assert done == "2" and location.startswith(str(installed.parent))
