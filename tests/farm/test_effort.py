import pytest

import farm
from tests.support.oracle import ffmpeg
from tests.support.results import rows, run_farm


def test_high_effort_gives_fewer_bytes_at_no_less_quality(tmp_path):
    source = tmp_path / "clip.ts"
    ffmpeg("-f", "lavfi", "-i", "testsrc2=size=320x240:duration=1,rotate=t/2", "-c:v", "mpeg2video", "-q:v", 2, source)
    farm.submit([source], tmp_path / "normal", workers=0)
    assert run_farm("submit", source, "-o", tmp_path / "high", "--workers", 0, "--effort", "high").returncode == 0
    normal, high = (rows(tmp_path / name, "quality", "frame") for name in ("normal", "high"))
    assert sum(row["bytes"] for row in high) < sum(row["bytes"] for row in normal)
    assert sum(row["psnr_y"] for row in high) > sum(row["psnr_y"] for row in normal)


@pytest.mark.parametrize("other", [{"engine": "cascade"}, {"codec": "hevc"}, {"codec": "h263"}, {"preset": "slow"}])
def test_high_effort_belongs_to_our_h264_writer(tmp_path, other):
    with pytest.raises(farm.UsageError, match="effort"):
        farm.submit([tmp_path], tmp_path / "out", workers=0, effort="high", **other)
