"""Discs that are damaged, incomplete or encrypted."""

import random
import shutil
import struct

import pytest

import farm
from jobs.run.discovery import discover
from jobs.storage.opening import open_store
from tests.support import dvds
from tests.support.dvds import FRAMES, SECTOR
from tests.support.results import rows


def frames(source, out):
    """Of each source that is done, by the last part of its name; or why it failed."""
    files = [file for file in farm.index(source, out, workers=0).files if file.status != "skipped"]
    return {file.source.rpartition("/")[2]: file.frames_in or file.error for file in files}


def messages(out, code):
    return [row["message"] for row in rows(out, "findings") if row["code"] == code]


def test_the_backup_stands_in_for_a_damaged_ifo_file(tmp_path, disc):
    (disc / "VTS_01_0.IFO").write_bytes(bytes(4096))
    assert frames(disc, tmp_path / "out").keys() == {"VTS_01_title_01.VOB", "VTS_01_title_02.VOB", "VTS_02_1.VOB"}


@pytest.mark.parametrize("form", ["folder", "image"])
def test_without_ifo_files_each_title_set_is_an_output(tmp_path, disc, form):
    for path in [*disc.glob("*.IFO"), *disc.glob("*.BUP")]:
        path.unlink()
    source = disc if form == "folder" else dvds.image(disc.parent, tmp_path / "a.iso")
    found = frames(source, tmp_path / "out")
    assert found.pop("VTS_01_1.VOB") >= 3 * FRAMES and found == {"VTS_02_1.VOB": FRAMES, "VTS_03_1.VOB": FRAMES}
    assert len(messages(tmp_path / "out", "dvd-ifo-unusable")) == 3


def test_a_cell_outside_the_title_set_is_not_believed(tmp_path, disc):
    (disc / "VTS_01_0.BUP").unlink()
    dvds.patch(disc / "VTS_01_0.IFO", dvds.cell_entries((disc / "VTS_01_0.IFO").read_bytes())[0] + 20, b"\xff" * 4)
    assert frames(disc, tmp_path / "out")["VTS_01_1.VOB"] >= 3 * FRAMES
    [message] = messages(tmp_path / "out", "dvd-ifo-unusable")
    assert "VTS_01_0.IFO cannot be used, as a cell claims sectors" in message


def test_a_disc_that_is_cut_short_gives_what_it_has(tmp_path, disc):
    ifo = (disc / "VTS_01_0.IFO").read_bytes()
    [second_cell] = struct.unpack_from(">I", ifo, dvds.cell_entries(ifo)[1] + 8)
    (disc / "VTS_01_1.VOB").write_bytes((disc / "VTS_01_1.VOB").read_bytes()[: second_cell * SECTOR])
    found = frames(disc, tmp_path / "out")
    assert found["VTS_01_title_01.VOB"] == FRAMES and "cut short" in found["VTS_01_title_02.VOB"]
    assert len(messages(tmp_path / "out", "file-cut-short")) == 1


def test_sectors_in_no_title_are_named(tmp_path, disc):
    (disc / "VTS_02_1.VOB").write_bytes(2 * (data := (disc / "VTS_02_1.VOB").read_bytes()))
    assert frames(disc, tmp_path / "out")["VTS_02_1.VOB"] == FRAMES
    assert f"{len(data):,} bytes" in messages(tmp_path / "out", "dvd-unplayed")[0]


@pytest.mark.parametrize("form", ["folder", "image", "file"])
def test_an_encrypted_disc_fails_and_says_so(tmp_path, disc, form):
    noise = random.Random(1)
    for path in disc.glob("VTS_*.VOB"):
        data = bytearray(path.read_bytes())
        for at in range(0, len(data), SECTOR):
            if data[at + 17] in (0xE0, 0xBD):  # CSS leaves the first 128 bytes of a sector in the clear
                data[at + 20] |= 0x10
                data[at + 128 : at + SECTOR] = noise.randbytes(SECTOR - 128)
        path.write_bytes(data)
    source = {"folder": disc, "file": disc / "VTS_01_1.VOB"}.get(form) or dvds.image(disc.parent, tmp_path / "a.iso")
    errors = frames(source, tmp_path / "out").values()
    assert errors and all("encrypted" in error for error in errors)


def test_an_image_whose_folders_are_missing_fails(tmp_path, disc):
    path = dvds.image(disc.parent, tmp_path / "a.iso")
    path.write_bytes(path.read_bytes()[: 24 * SECTOR])
    assert "the disc image is damaged" in frames(path, tmp_path / "out")["a.iso"]


def test_a_file_that_is_only_named_like_an_image_is_read_as_it_is(tmp_path, films):
    (tmp_path / "a.iso").write_bytes(films[40].read_bytes())
    assert frames(tmp_path / "a.iso", tmp_path / "out") == {"a.iso": FRAMES}


@pytest.mark.parametrize("target", ["ifo", "iso9660", "udf"])
def test_damage_anywhere_gives_titles_that_can_be_read_or_an_error(tmp_path, disc, target):
    (disc / "VTS_01_0.BUP").unlink()
    path = disc / "VTS_01_0.IFO" if target == "ifo" else dvds.image(disc.parent, tmp_path / "a.iso", target)
    root, store = disc if target == "ifo" else path, open_store(str(tmp_path / "out"))
    original = path.read_bytes()
    end = len(original) if target == "ifo" else original.index(b"DVDVIDEO")
    places = [at + step for at in range(end) if original[at] for step in (-1, 0)][1:]
    noise, outcomes = random.Random(1), set()
    for _ in range(150):
        changed = noise.sample(places, 12)
        for at in changed:
            dvds.patch(path, at, bytes([noise.choice((0, 1, 0x7F, 0xFF, noise.randrange(256)))]))
        found = discover({str(root): root.name}, store)
        outcomes.add(tuple((source.name, source.size) for source, _ in found))
        for source in (source for source, failure in found if not failure):
            with source.open() as file:
                assert len(file.read()) == source.size
        for at in changed:
            dvds.patch(path, at, original[at : at + 1])
    assert len(outcomes) > 3


def test_a_title_set_is_taken_whole_once_its_ifo_files_are_removed(tmp_path, disc):
    frames(disc, tmp_path / "out")
    for name in ("VTS_01_0.IFO", "VTS_01_0.BUP"):
        (disc / name).unlink()
    assert frames(disc, tmp_path / "out")["VTS_01_1.VOB"] >= 3 * FRAMES


def test_tables_that_list_the_same_cells_without_end_are_given_up(tmp_path, disc):
    ifo = disc / "VTS_02_0.IFO"
    data = ifo.read_bytes()
    ifo.write_bytes(data + bytes(1 << 20))
    offsets = [8 + 4 * 99 + 4 * 999 * title for title in range(100)]
    chapters = struct.pack(">HxxI99I", 99, offsets[-1] - 1, *offsets[:-1]) + b"\0\1\0\1" * 99 * 999
    dvds.patch(ifo, 0xC8, struct.pack(">I", len(data) // SECTOR))
    dvds.patch(ifo, len(data), chapters)
    for number in range(4, 12):
        shutil.copy(ifo, disc / f"VTS_{number:02}_0.IFO")
        shutil.copy(disc / "VTS_02_1.VOB", disc / f"VTS_{number:02}_1.VOB")
    last = discover({str(disc): ""}, open_store(str(tmp_path / "out")))[-1].source
    assert last.name == "VTS_11_1.VOB" and "far too many chapters and cells" in last.findings[0].text
