"""How much memory a worker reserves. docs/internals/scale.md has the measurements behind these figures."""

from jobs.spec.options import JobSpec

LEAST_BYTES = 512 << 20
_PROCESS_BYTES = 200 << 20
_BYTES_PER_PIXEL = {"hevc": 300, "av1": 300}
_USUAL_BYTES_PER_PIXEL = 130


def needed(pixels: int, spec: JobSpec) -> int:
    """For pictures of this size. It goes by doubling steps, so that workers seldom have to be replaced."""
    estimate = _PROCESS_BYTES + pixels * _BYTES_PER_PIXEL.get(spec.codec, _USUAL_BYTES_PER_PIXEL)
    return max(LEAST_BYTES, 1 << (estimate - 1).bit_length())
