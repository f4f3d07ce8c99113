import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from PIL import Image

import farm
from farm._report import workers
from jobs.results import manifests
from jobs.results.naming import source_id
from jobs.results.outcomes import FileResult
from jobs.search.reader import Reader
from jobs.storage.opening import open_store
from tests.support import browser
from tests.support.clips import MPEG2, clip, psnr
from tests.support.footage import NASTY, film
from tests.support.oracle import ffmpeg
from tests.support.results import rows
from tests.support.stand_in import STARTED, name_of, write_archive, write_part

VIDEO = "document.querySelector('video')"
GREENS = f"""(() => {{
    const canvas = new OffscreenCanvas(256, 192).getContext("2d");
    canvas.drawImage({VIDEO}, 0, 0, 256, 192);
    return [...canvas.getImageData(0, 0, 256, 192).data].filter((_, at) => at % 4 == 1);
}})()"""


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    if not browser.CHROMIUM:
        pytest.skip("chromium is not installed")
    with browser.launch(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def visit(tab, command):
    def visit(out):
        command("report", out)
        tab.open(out / "report/index.html")

    return visit


def open_file(tab, source):
    tab.click("#files a.name", source)
    tab.wait("document.querySelector('h1')")


def test_totals_and_problems_come_first_and_nothing_is_fetched(tab, visit, library):
    visit(library)
    assert tab.run("[...document.querySelector('.page').children].map(node => node.id)") == [
        "totals", "problems", "files", "workers",
    ]  # fmt: skip
    assert tab.texts(".tile")[0] == "Files done41 failed, 1 skipped"
    assert tab.texts("#problems .name") == ["gone.ts"]
    assert len(tab.texts(".track .transcode")) == len(tab.texts(".track .index")) == len(rows(library, "shards"))
    tab.click("th button", "Worst frame")
    assert tab.texts("#files .name")[0] == NASTY
    open_file(tab, NASTY)
    tab.wait(f"{VIDEO}.videoWidth")
    assert tab.texts("h1") == [NASTY] and not tab.texts("img[src=x]")
    assert not tab.errors
    assert all(url.startswith((library.as_uri(), "data:")) for url in tab.requests) and tab.requests


def test_a_hybrid_output_plays_from_the_clicked_thumbnail(tab, visit, library):
    visit(library)
    open_file(tab, "film.ts")
    assert any(text.startswith("hybrid") for text in tab.texts("dd"))
    assert tab.texts("h3") == ["Quality (luma PSNR)", "SSIM", "Bitrate"]
    seams = [row["first_frame"] / 25 for row in rows(library, "shards", "shard") if row["source"] == "film.ts"][1:]
    assert seams and tab.run("document.querySelector('path.seam').getAttribute('d')") == "".join(
        f"M{time:g} 0V1" for time in seams
    )
    tab.wait(f"{VIDEO}.readyState >= 2")
    last = float(tab.run("document.querySelector('#filmstrip button:last-child').dataset.time"))
    for selector, time in (("#filmstrip button:last-child", last), ("#scenes button:nth-child(4)", 6)):
        tab.click(selector)
        tab.wait(f"!{VIDEO}.seeking && Math.abs({VIDEO}.currentTime - {time}) < 0.01")
        assert psnr(np.reshape(tab.run(GREENS), (192, 256)), film()[round(25 * time)][..., 1]) > 28
    tab.run(f"{VIDEO}.currentTime = 0; {VIDEO}.playbackRate = 4; {VIDEO}.play()")
    tab.wait(f"{VIDEO}.ended")
    assert psnr(np.reshape(tab.run(GREENS), (192, 256)), film()[-1][..., 1]) > 28
    assert not tab.errors


@pytest.mark.parametrize("kind", ["indexed", "h263", "ezd"])
def test_what_cannot_be_played_shows_thumbnails(kind, tab, visit, library, tmp_path):
    out = tmp_path / "out"
    if kind == "indexed":
        farm.index(library.parent / "in/film.ts", out, workers=0)
    else:
        shutil.copytree(library, out)
        sources = ("-i", library / "media/film.mp4", "-f", "lavfi", "-i", "sine=d=1")
        ffmpeg(*sources, "-t", 1, "-s", "176x144", "-c:v", "h263", "-f", "3gp", "-c:a", "aac", out / "media/film.mp4")
    if kind == "ezd":
        files = [FileResult(**row | {"output": "media/film.ezd"}) for row in rows(out, "files")]
        manifests.replace_files(open_store(str(out)), files)
    visit(out)
    open_file(tab, "film.ts")
    tab.wait("document.querySelector('#player p')")
    tab.click("#filmstrip button:last-child")
    [shown, clicked] = tab.run("[...document.querySelectorAll('#player img, #filmstrip .current img')].map(i => i.src)")
    assert shown == clicked and len(tab.texts("h3")) >= 2


def test_ten_thousand_files_are_paged_and_searched(tab, visit, tmp_path):
    visit(write_archive(tmp_path, 60, 4, failed=9940))
    assert tab.texts(".pager span") == ["1\u201350 of 10,000"]
    assert tab.run("document.querySelectorAll('*').length") < 2000
    tab.click("#problems button", "Show all 9,940 failed")
    tab.click(".pager button", "Next")
    assert tab.texts("#files .name")[0] == "broken 50.ts"
    tab.click(".filters button", "all")
    tab.run("Object.assign(document.querySelector('input'), {value: 'TAPE 00042'}).dispatchEvent(new Event('input'))")
    assert tab.texts("#files .name") == [name_of(42)]
    assert sum(url.endswith(".js") and "/data/" in url for url in tab.requests) == 1
    open_file(tab, name_of(42))
    assert len(tab.texts("#filmstrip button")) == 4 and not tab.errors


def test_the_timeline_merges_many_shards_and_leaves_out_pauses(tmp_path):
    starts = STARTED + np.arange(20_000) * 10**6 + (np.arange(20_000) >= 15_000) * 86400 * 10**6
    work = {"index_worker": pa.repeat("w", 20_000), "index_started": starts, "index_ended": starts + 10**6}
    write_part(write_archive(tmp_path, 0, 1), "shards", "a.ts", 20_000, node=pa.repeat("n", 20_000), **work)
    timeline = json.loads(json.dumps(workers.timeline(Reader(open_store(str(tmp_path))))))
    assert timeline == {"lanes": ["n w"], "bars": [[0, 0, 20_000, 0]], "seconds": 20_000}


def test_an_empty_job_has_a_report(tab, visit, tmp_path):
    visit(write_archive(tmp_path, 0, 1))
    assert tab.texts(".pager span") == ["No file matches."] and "NaN" not in tab.texts("main")[0] and not tab.errors


def test_the_report_keeps_to_its_folder(command, archive, tmp_path):
    farm.index(archive, archive / "out", workers=0)
    command("report", archive / "out")
    assert farm.index(archive, archive / "out", workers=0).skipped == 0
    with pytest.raises(farm.UsageError, match="holds other files"):
        command("report", archive / "out", "-o", archive)


def test_the_worst_findings_lead_and_info_is_folded_away(tab, visit, tmp_path):
    for name, picture in (("a.m2v", "null"), ("b.m2v", "geq=0:0:0")):
        data = clip(tmp_path / name, *MPEG2, "-vf", picture, size="64x48", seconds=1).read_bytes()
        (tmp_path / name).write_bytes(data[data.index(b"\0\0\1\xb3", 4) :])  # from an open GOP on
    visit(Path(farm.submit(tmp_path, tmp_path / "out", workers=0).output))
    assert (tab.texts("#problems .name"), tab.texts("#problems .badge")) == (["b.m2v"], ["error"])
    open_file(tab, "b.m2v")
    assert tab.texts("#findings > ul .badge") == ["error"]
    assert "middle of a GOP" in tab.texts("#findings details:not([open])")[0]


def test_every_page_fits_a_phone_and_the_counts_agree(tab, visit, library):
    tab.resize(390, 800)
    overflowing = "[...document.querySelectorAll('main *')].filter(n => n.getBoundingClientRect().right > 390).length"
    try:
        visit(library)
        assert tab.run(overflowing) == 0
        tab.click("#files .filters button", "done")
        assert len(tab.texts("#files .name")) == int(tab.texts(".tile strong")[0]) == 4
        open_file(tab, "film.ts")
        assert tab.run(overflowing) == 0
    finally:
        tab.resize(1280, 900)


def test_pictures_come_from_the_output_where_thumbnails_would_be_enlarged(command, library, tmp_path):
    def likeness(path, frame):
        return psnr(np.asarray(Image.open(path).resize((256, 192)))[..., 1], film()[frame][..., 1])

    frame = max(row["frame"] for row in rows(library, "index") if row["source"] == "film.ts" and row["time"] <= 7)
    for name, flags in (("sharp.png", ()), ("soft.png", ("--no-sharp",))):
        command("thumbs", library, "film.ts", "--at", 7, "--width", 340, "-o", tmp_path / name, *flags)
    assert likeness(tmp_path / "sharp.png", frame) > max(likeness(tmp_path / "soft.png", frame) + 3, 28)
    command("report", library, "-o", tmp_path / "report")
    assert Image.open(tmp_path / f"report/data/{source_id('film.ts')}.jpg").size == (320, 180)
    assert Image.open(tmp_path / f"report/data/{source_id('phone.mp4')}.jpg").height > 320


def test_open_hands_the_page_to_the_browser(command, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", opened.append)
    command("report", write_archive(tmp_path, 0, 1), "--open")
    assert opened == [(tmp_path / "report/index.html").as_uri()]
