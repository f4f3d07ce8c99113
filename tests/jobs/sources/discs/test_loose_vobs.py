import os

import farm
from jobs.sources.discs import disc
from jobs.storage.source import Source
from tests.support.clips import clip
from tests.support.results import media


def test_a_split_title_gives_the_same_bytes_as_the_whole(tmp_path):
    data = clip(tmp_path / "whole.vob", sound=1).read_bytes()
    third = len(data) // 2048 // 3 * 2048
    for name, part in {"0": data, "1": data[:third], "2": data[third : 2 * third], "3": data[2 * third :]}.items():
        (tmp_path / f"VTS_01_{name}.VOB").write_bytes(part)

    def submit():
        return farm.submit(tmp_path, tmp_path / "out", workers=0, shard_seconds=0.5)

    menu, title, *rest, _ = submit().files
    assert (menu.status, title.status, title.warnings, title.bytes_in) == ("done", "done", (), len(data))
    assert [(file.status, "VTS_01_1.VOB" in file.error) for file in rest] == [("skipped", True)] * 2
    outputs = media(tmp_path / "out")
    assert outputs.keys() == {"VTS_01_0.mp4", "VTS_01_1.mp4", "whole.mp4"} and len(set(outputs.values())) == 1
    assert submit().unchanged == 3
    os.utime(tmp_path / "VTS_01_3.VOB")
    assert submit().unchanged == 2


def test_only_parts_in_a_row_of_one_title_are_joined():
    names = ["a/vts_01_2.vob", "a/vts_01_1.vob", "a/vts_01_4.vob", "a/vts_02_1.vob"]
    titles, _ = disc.of_folder([Source(name, 1, f"/{name}") for name in names], lambda _: False)
    assert [[part.name[6:10] for part in title.files] for title in titles] == [["01_1", "01_2"], ["01_4"], ["02_1"]]
