import pytest

import farm
from tests.support.clips import two_tapes


@pytest.fixture(scope="session")
def undisturbed(recording, tmp_path_factory):
    """The results of `archive` in shards of a second, made in this process. Tests only read them."""
    folder = tmp_path_factory.mktemp("undisturbed")
    farm.submit(two_tapes(folder / "archive", recording), folder / "out", workers=0, shard_seconds=1)
    return folder / "out"
