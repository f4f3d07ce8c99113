import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    folder = os.environ.get("FARM_CORPUS")
    if not folder:
        pytest.skip("FARM_CORPUS is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def sanitized():
    """The folder of tests/native's programs, built with ASan and UBSan."""
    folder = Path(__file__).parent.parent / "build" / "sanitized"
    assert folder.is_dir(), "run `make sanitized` first"
    return folder
