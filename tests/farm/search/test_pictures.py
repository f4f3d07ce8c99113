import json
import re
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image, ImageOps

import farm
from tests.support.clips import psnr
from tests.support.footage import NASTY, film, pan
from tests.support.oracle import ffmpeg
from tests.support.results import rows
from tests.support.s3 import download, upload


def shows(image, picture):
    image = Image.fromarray(np.asarray(image))
    return psnr(np.asarray(image), np.asarray(Image.fromarray(picture).resize(image.size, Image.Resampling.BOX))) > 22


def test_open_gives_datasets_and_arrays(library):
    results, index = farm.open(library), rows(library, "index", "frame")
    assert results.dataset("index").count_rows() == len(index)
    times, images = results.thumbnails("film.ts")
    assert times.tolist() == [row["time"] for row in index if row["source"] == "film.ts"]
    assert images.shape == (len(times), 24, 43, 3)  # 16:9, from 4:3 samples
    assert all(shows(image, film()[round(25 * time)]) for time, image in zip(times, images, strict=True))
    assert np.array_equal(results.thumbnail("film.ts", times[10]), images[10])
    assert np.array_equal(results.thumbnail("film.ts", times[10] - 0.01), images[9])
    upright = results.thumbnail("phone.mp4", 0)
    assert upright.shape == (32, 24, 3) and shows(upright, np.rot90(pan(22, 12, 1)[0]))


def test_a_picture_and_a_contact_sheet(command, library, tmp_path):
    command("thumbs", library, "film.ts", "--at", "0:06.5", "--width", 320, "-o", tmp_path / "one.png")
    one = Image.open(tmp_path / "one.png")
    assert one.size == (320, 180) and shows(one, film()[160]) and not shows(one, film()[140])
    command("thumbs", library, "film.ts", "--count", 5, "--columns", 3, "-o", tmp_path / "sheet.jpg")
    sheet = np.asarray(Image.open(tmp_path / "sheet.jpg"))
    assert sheet.shape == (6 + 2 * 114, 6 + 3 * 166, 3)
    assert sheet[10:90, 176:328].max() < 8 and sheet[124:204, 176:328].mean() > 60  # black, and the last shot


def test_sprites_cover_the_video(command, library, tmp_path):
    command("thumbs", library, "film.ts", "--sprites", "--every", 2, "--columns", 2, "-o", tmp_path / "a #1.vtt")
    pattern = r"00:00:(\S+) --> 00:00:(\S+)\n(\S+)#xywh=(\d+),(\d+),160,90\n"
    cues = re.findall(pattern, (tmp_path / "a #1.vtt").read_text())
    assert [(float(start), float(end)) for start, end, *_ in cues] == [(at, at + 2) for at in range(0, 10, 2)]
    for start, _, name, x, y in cues:
        tile = np.asarray(Image.open(tmp_path / unquote(name)))[int(y) :, int(x) :][:90, :160]
        assert shows(tile, film()[round(25 * float(start)) + 21])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("thumbs flim.ts -o a.jpg", "did you mean 'film.ts'"),
        ("thumbs gone.ts -o a.jpg", "is failed"),
        ("thumbs film.ts -o a.jpg --at 11", "lasts 10.000 s"),
        ("thumbs film.ts -o a.jpg --at noon", "use seconds"),
        ("thumbs film.ts -o a.jpg --width 9000", "ask for less"),
        ("thumbs film.ts -o a.txt", "ends in .jpg"),
        ("similar", "either an IMAGE"),
        ("similar a.jpg", "a.jpg: cannot read"),
        (f"similar {__file__}", "not a picture"),
    ],
)
def test_mistakes_are_explained(arguments, cause, command, library, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, *rest = arguments.split(" ", 1 if __file__ in arguments else -1)
    with pytest.raises(farm.UsageError, match=cause):
        command(name, library, *rest)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("frame", [0, 30, 217, 243])
@pytest.mark.parametrize(("size", "bars"), [((120, 68), (0, 0)), ((640, 360), (0, 60)), ((400, 300), (70, 0))])
def test_a_still_is_found_after_rescaling_and_recompression(frame, size, bars, command, library, tmp_path):
    ImageOps.expand(Image.fromarray(film()[frame]).resize(size), bars).save(tmp_path / "still.jpg", quality=30)
    [match] = json.loads(command("similar", library, tmp_path / "still.jpg", "--format", "json"))
    assert match["source"] == "film.ts" and abs(match["frame"] - frame) <= 12


def test_stills_of_upright_shared_and_unknown_footage(command, library, tmp_path):
    def sources():
        return {row["source"] for row in json.loads(command("similar", library, still, "--format", "json"))}

    still = tmp_path / "still.png"
    ffmpeg("-i", library / "media/phone.mp4", "-frames:v", 1, still)
    assert sources() == {"phone.mp4"}
    Image.fromarray(film()[170]).save(still)
    assert sources() == {"film.ts", "rerun.avi"}
    Image.fromarray(pan(99, 1, 1)[0]).save(still)
    assert sources() == set()


def test_repeated_footage_is_placed_in_both_files(command, library):
    [repeat] = json.loads(command("similar", library, "--repeats", "--format", "json"))
    assert (repeat["source"], repeat["other"]) == ("film.ts", "rerun.avi")
    assert [repeat["start"], repeat["other_start"], repeat["seconds"]] == pytest.approx([4, 1.32, 3.6], abs=0.5)
    assert json.loads(command("similar", library, "--repeats", "--min-seconds", 5, "--format", "json")) == []


def test_s3_answers_as_a_folder_does(command, library, bucket, s3_server, tmp_path):
    out = f"{bucket}/out"
    upload(library / "manifests", f"{out}/manifests")
    s3_server.inject()
    Image.fromarray(film()[170]).save(tmp_path / "still.png")
    for name, *rest in [("query", "black"), ("scenes",), ("similar", tmp_path / "still.png"), ("similar", "--repeats")]:
        assert command(name, out, *rest) == command(name, library, *rest)
    for place, name in ((out, "a.png"), (library, "b.png")):
        command("thumbs", place, NASTY, "--no-sharp", "-o", tmp_path / name)
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()
    assert farm.open(out).dataset("scenes").to_table() == farm.open(library).dataset("scenes").to_table()
    assert {line.split()[0] for line, _, _ in s3_server.requests()} == {"GET"}
    with pytest.raises(farm.UsageError, match="holds no manifests"):
        farm.open(f"{bucket}/elsewhere")

    assert command("report", out, "--no-sharp").endswith(f"{out}/report/index.html\n")
    command("report", library, "--no-sharp")  # the bucket has no outputs to take sharp pictures from
    here, there = library / "report", download(f"{out}/report", tmp_path / "report")
    assert {path.relative_to(here): path.read_bytes() for path in here.rglob("*.*")} == {
        path.relative_to(there): path.read_bytes() for path in there.rglob("*.*")
    }
