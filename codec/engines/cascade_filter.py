"""The cascade engine's deinterlacer and scaler."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction

import av
import av.filter

from codec.bindings.ffmpeg_decoders import Picture, forget_colour
from codec.contract import Settings, Video


def deinterlaced(pictures: Iterable[Picture], every_frame: bool) -> Iterator[Picture]:
    """One picture for each picture. The first and the last lack a neighbour, so a shard passes one more of each."""
    bwdif = ("bwdif", f"mode=send_frame:deint={'all' if every_frame else 'interlaced'}")
    for _, run in itertools.groupby(pictures, lambda picture: _shape(picture.image)):
        graph = None
        waiting: deque[Picture] = deque()
        for picture in run:
            graph = graph or _graph(picture.image, [bwdif])
            waiting.append(picture)
            picture.image.pts = picture.frame
            for image in _push(graph, picture.image):
                yield waiting.popleft()._replace(image=image)
        assert graph is not None
        for image in _push(graph, None):
            yield waiting.popleft()._replace(image=image)


def scaled(pictures: Iterable[Picture], video: Video, settings: Settings) -> Iterator[Picture]:
    """The pictures as 8-bit 4:2:0 at the output's size."""
    for shape, run in itertools.groupby(pictures, lambda picture: _shape(picture.image)):
        if shape == (settings.width, settings.height, "yuv420p"):
            yield from run
            continue
        graph = None
        for picture in run:
            forget_colour(picture.image)
            graph = graph or _graph(picture.image, _scaling(picture.image, video, settings))
            (image,) = _push(graph, picture.image)
            yield picture._replace(image=image)


def _scaling(image: av.VideoFrame, video: Video, settings: Settings) -> list[tuple[str, str]]:
    filters = []
    method = "bicubic"
    for factor in (1, 2, 4):
        width, height = settings.width * factor, settings.height * factor
        if 0 <= image.width - width < 2 * factor and 0 <= image.height - height < 2 * factor:
            # Dropping the odd edge keeps the rest sharp: each output sample is the mean of whole source samples.
            filters.append(("crop", f"{width}:{height}:0:0"))
            method = "area"
            break
    scale = f"{settings.width}:{settings.height}:flags={method}+accurate_rnd+bitexact"
    scale += f":out_range={'pc' if video.colour.full_range else 'tv'}"
    if image.format.is_rgb or image.format.has_palette:
        scale += ":out_color_matrix=bt601"
    return [*filters, ("scale", scale), ("format", "yuv420p")]


def _shape(image: av.VideoFrame) -> tuple[int, int, str]:
    return image.width, image.height, image.format.name


def _graph(image: av.VideoFrame, filters: list[tuple[str, str]]) -> av.filter.Graph:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(width=image.width, height=image.height, format=image.format, time_base=Fraction(1, 25))
    graph.link_nodes(source, *(graph.add(name, arguments) for name, arguments in filters), graph.add("buffersink"))
    graph.configure()
    return graph


def _push(graph: av.filter.Graph, image: av.VideoFrame | None) -> list[av.VideoFrame]:
    graph.vpush(image)
    ready = []
    try:
        while True:
            ready.append(graph.vpull())
    except (av.BlockingIOError, av.EOFError):
        return ready
