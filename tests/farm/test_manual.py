"""The manual's links lead somewhere, and the commands of the README and the walk-through work."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import webbrowser
from pathlib import Path

import pytest

import farm
from farm._cli import _dispatch
from tests.support import demo_archive

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def links(page):
    """Each local link, as a file and an anchor."""
    for target in re.findall(r'(?:\]\(|src=")([^)"\s]+)', BLOCK.sub("", page.read_text())):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = [
        f"{page.relative_to(ROOT)}: {path}#{anchor}"
        for page in PAGES
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_the_readme_lists_every_page():
    assert set(PAGES) - {path for path, _ in links(ROOT / "README.md")} == {ROOT / "README.md"}


def test_the_pages_that_code_names_exist():
    files = (path for top in ("codec", "farm", "jobs", "tests") for path in (ROOT / top).rglob("*"))
    texts = (path.read_text() for path in files if path.suffix in (".py", ".c", ".h"))
    named = {name for text in texts for name in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named and not [name for name in named if not (ROOT / name).exists()]


@pytest.fixture
def after_make_run(tmp_path, monkeypatch):
    """The demo archive with tiny pictures, and a copy of it as ~/tapes. Returns the pages that get opened."""
    archive = tmp_path / "out/demo-archive"
    for name, recording in demo_archive.RECORDINGS.items():
        (archive / name).parent.mkdir(parents=True)
        demo_archive.write(archive / name, recording._replace(picture="testsrc2=s=64x48:r=25", seconds=1))
    shutil.copytree(archive, tmp_path / "tapes")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    opened = []
    monkeypatch.setattr(webbrowser, "open", lambda url: opened.append(url) or True)
    return opened


def run(line):
    """`make` only says what it would do, and jobs run in this process."""
    program, *arguments = map(os.path.expanduser, shlex.split(line, comments=True))
    if program == "make":
        subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
    elif program == "cd":
        os.chdir(*arguments)
    elif line != ". .venv/bin/activate":
        assert program == "farm", line
        assert _dispatch(arguments + ["--workers", "0"] * (arguments[0] == "submit")) == 0, line


@pytest.mark.parametrize(("page", "out"), [("README.md", "tapes-h264"), ("docs/walkthrough.md", "out/copies")])
def test_the_commands_work(page, out, after_make_run, tmp_path):
    for language, text in BLOCK.findall((ROOT / page).read_text()):
        if language == "python":
            subprocess.run([sys.executable, "-c", text], check=True, timeout=300)
        else:
            for line in re.findall(r"^\$ (.+)", text, re.MULTILINE) if language == "console" else text.splitlines():
                run(line)
    assert farm.status(tmp_path / out).done == len(demo_archive.RECORDINGS) and after_make_run
