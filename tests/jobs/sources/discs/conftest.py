import shutil

import pytest

from tests.support import dvds
from tests.support.dvds import title


@pytest.fixture(scope="session")
def films(tmp_path_factory):
    folder = tmp_path_factory.mktemp("films")
    return {grey: dvds.film(folder / f"{grey}.mpg", grey) for grey in (40, 80, 120, 160, 200)}


@pytest.fixture(scope="session")
def authored(tmp_path_factory, films):
    """A menu, a set of two titles and a copy of the first, a set of one title, and a set that copies that one."""
    first = title(films[40], films[80])
    sets = first + title(films[120]) + first, title(films[160], chapters="0,0.4"), title(films[160], chapters="0,0.4")
    return dvds.author(tmp_path_factory.mktemp("authored") / "disc", *sets, menu=films[200])


@pytest.fixture
def disc(tmp_path, authored):
    """A copy of that disc's VIDEO_TS folder."""
    return shutil.copytree(authored, tmp_path / "disc" / "VIDEO_TS")
