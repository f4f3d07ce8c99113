import numpy as np
import pytest
from PIL import Image

import farm
from jobs.results.naming import source_id
from jobs.search import catalogue
from jobs.search.catalogue import MANY_SOURCES
from jobs.storage.opening import open_store
from tests.support.clips import clip
from tests.support.results import manifest
from tests.support.s3 import upload
from tests.support.stand_in import name_of, write_archive, write_part


def assert_answers_are_the_manifests(out):
    answer = farm.open(out).query("SELECT source, time, phash FROM index ORDER BY ALL")
    expected = manifest(out, "index").select(answer.column_names)
    assert answer.to_pydict() == expected.sort_by([("source", "ascending"), ("time", "ascending")]).to_pydict()


def test_a_volume_counts_only_while_its_files_are_unchanged(tmp_path):
    store = open_store(str(write_archive(tmp_path, 340, 3)))
    assert len(catalogue.fewest_keys(store, "index")) == 2
    assert_answers_are_the_manifests(tmp_path)
    assert farm.open(tmp_path).query("SELECT count(thumbnail) AS n FROM index").to_pylist() == [{"n": 1020}]
    assert len(farm.open(tmp_path).query("SELECT frame FROM query_table('in' || 'dex') WHERE thumbnail > ''")) == 1020
    for change in (
        lambda: write_part(tmp_path, "index", name_of(7), 2, time=np.array([5.0, 6.0])),
        lambda: write_part(tmp_path, "index", "new.ts", 1, time=np.array([1.0])),
        (tmp_path / f"manifests/index/{source_id(name_of(9))}.arrow").unlink,
        lambda: next((tmp_path / ".farm/catalogue/index").iterdir()).unlink(),
    ):
        change()
        assert_answers_are_the_manifests(tmp_path)
        catalogue.update(store)
        assert_answers_are_the_manifests(tmp_path)
        assert len(catalogue.fewest_keys(store, "index")) <= 3
        assert len(store.names(".farm/catalogue/index")) == 2


def test_a_damaged_file_is_not_hidden_by_the_catalogue(tmp_path):
    write_archive(tmp_path, MANY_SOURCES, 1)
    (tmp_path / "manifests/index/empty.arrow").write_bytes(b"spoilt" * 9)
    catalogue.update(open_store(str(tmp_path)))
    with pytest.raises((farm.UsageError, OSError), match=r"empty\.arrow"):
        farm.open(tmp_path).query("SELECT max(time) FROM index")


def test_a_job_of_many_sources_leaves_a_catalogue(tmp_path):
    (tmp_path / "in").mkdir()
    data = clip(tmp_path / "a.m2v", seconds=0.08, size="32x32").read_bytes()
    for number in range(MANY_SOURCES):
        (tmp_path / f"in/{number}.m2v").write_bytes(data)
    assert farm.index(tmp_path / "in", tmp_path / "out", workers=0).ok
    assert len(catalogue.fewest_keys(open_store(str(tmp_path / "out")), "index")) == 1
    assert_answers_are_the_manifests(tmp_path / "out")


@pytest.mark.parametrize(("sources", "rows"), [(2, 4000), (MANY_SOURCES, 40)])
def test_look_ups_fetch_no_thumbnails(sources, rows, command, bucket, s3_server, tmp_path):
    out = write_archive(tmp_path / "out", sources, rows)
    upload(out / "manifests", f"{bucket}/manifests")
    catalogue.update(open_store(bucket))
    Image.linear_gradient("L").save(tmp_path / "still.png")
    for arguments in (("query", bucket, "black"), ("similar", bucket, tmp_path / "still.png")):
        s3_server.inject()
        command(*arguments)
        ranges = [asked.removeprefix("bytes=").split("-") for _, asked, _ in s3_server.requests() if asked]
        assert 0 < sum(int(last) - int(first) for first, last in ranges) < manifest(out, "index").nbytes / 10
        assert len(ranges) < MANY_SOURCES
