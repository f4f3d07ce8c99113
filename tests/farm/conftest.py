import pytest

import farm


@pytest.fixture
def undisturbed(archive, tmp_path):
    """The results of `archive` in shards of a second, made in this process."""
    farm.submit(archive, tmp_path / "undisturbed", workers=0, shard_seconds=1)
    return tmp_path / "undisturbed"
