"""FFmpeg, as the maker of test input and the judge of our output."""

import subprocess

import imageio_ffmpeg


def ffmpeg(*arguments, stdin=None):
    """Run FFmpeg and return its standard output; fail with its messages."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-v", "error", "-y", *map(str, arguments)]
    result = subprocess.run(command, input=stdin or b"", capture_output=True)
    assert result.returncode == 0, result.stderr.decode(errors="replace")
    return result.stdout
