"""FFmpeg's decoders, made to give one picture for each display number."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

import av
from av.packet import PacketSideData, packet_sidedata_type_from_literal
from av.video.codeccontext import VideoCodecContext

from codec.contract import HIDDEN, Packet, UnsupportedError, Video

MAX_PIXELS = 8192 * 8192
MAX_REORDER = 17  # how far a frame's coded position may be from its display position


class Picture(NamedTuple):
    image: av.VideoFrame
    frame: int
    damaged: bool


def open_decoder(video: Video, **options: str) -> VideoCodecContext:
    decoder = cast(VideoCodecContext, av.CodecContext.create(video.codec, "r"))
    decoder.thread_count = 1
    decoder.width, decoder.height = video.width, video.height
    decoder.bits_per_coded_sample = video.bits_per_coded_sample
    if video.pixel_format:
        decoder.pix_fmt = video.pixel_format
    if video.extradata:
        decoder.extradata = video.extradata
    if video.codec_tag:
        decoder.codec_tag = video.codec_tag
    if video.codec == "h264":
        options["strict"] = "strict"  # or it guesses the reorder depth, and drops a frame at each wrong guess
    if video.codec != "mpeg4":  # which must be left to choose Xvid's transform for Xvid's streams
        options["idct"] = "simple"
    # Without these, some SIMD code rounds otherwise than the C, and the pictures would depend on the processor.
    decoder.options = {"max_pixels": str(MAX_PIXELS), "flags": "+bitexact", **options}
    try:
        decoder.open()
    except av.FFmpegError as error:
        raise UnsupportedError(f"the {video.codec} decoder refuses the stream: {error.strerror}") from error
    return decoder


def decode(decoder: VideoCodecContext, packet: Packet | None, palette: bytes = b"") -> list[av.VideoFrame]:
    """The pictures that are ready, each with its packet's number as `pts`. None drains the decoder."""
    coded = None
    if packet is not None:
        coded = av.Packet(len(packet.data))  # unlike a wrapped buffer, this has the padding that decoders read
        coded.update(packet.data)
        coded.pts, coded.is_keyframe = packet.frame, packet.key
        if palette:
            side_data = PacketSideData(packet_sidedata_type_from_literal("palette"), len(palette))  # type: ignore[call-arg]
            side_data.update(palette)
            coded.set_sidedata(side_data)
    try:
        return decoder.decode(coded)
    except av.FFmpegError as error:
        if isinstance(error, MemoryError):
            raise
        return []


def drain(decoder: VideoCodecContext, key: Packet | None) -> list[av.VideoFrame]:
    """The pictures that the decoder still holds. RealVideo 2's gives up its last only for another, such as a `key`."""
    if key and decoder.name == "rv20":
        return [image for image in decode(decoder, Packet(key.data, HIDDEN, True)) if image.pts != HIDDEN]
    return decode(decoder, None)


def forget_colour(image: av.VideoFrame) -> None:
    """The scaler refuses reserved and rare colour descriptions, even where it has no colour to convert."""
    image.color_primaries = image.color_trc = 2
    image.colorspace = 0 if image.format.is_rgb or image.format.has_palette else 2


def pictures(video: Video, packets: Iterable[Packet], frames: range, margin: int = 0) -> Iterator[Picture]:
    """A picture for each of `frames`, and for up to `margin` frames on each side where the packets hold them."""
    window = 0 if av.Codec(video.codec).intra_only else 4 if video.exact_order else MAX_REORDER
    return filled(video, _numbered(_decoded(video, packets), window), frames, margin)


def filled(video: Video, given: Iterable[Picture], frames: range, margin: int = 0) -> Iterator[Picture]:
    """The same from pictures in display order. The nearest stands in for one that is missing, or else black."""
    expected = frames.start
    last = None
    for picture in given:
        image, number, _ = picture
        if number < frames.start:
            last = image
            if number >= frames.start - margin and expected == frames.start:
                yield picture
        elif number >= expected:
            for missing in range(expected, min(number, frames.stop)):
                nearer = last is not None and missing - expected < number - missing
                yield Picture(last if last and nearer else image, missing, True)
            expected, last = number + 1, image
            if number < frames.stop + margin:
                yield picture
            if expected >= frames.stop + margin:
                return
    for missing in range(expected, frames.stop):
        last = last or _black(video)
        yield Picture(last, missing, True)


def _decoded(video: Video, packets: Iterable[Packet]) -> Iterator[av.VideoFrame]:
    decoder = open_decoder(video)
    size = key = None
    for packet in packets:
        key = packet if packet.key else key
        if video.codec in ("mpeg1video", "mpeg2video") and packet.data.startswith(b"\0\0\1\xb3"):
            if size not in (None, packet.data[4:7]):  # at a new size the decoder would forget its last picture
                yield from decode(decoder, None)
                decoder = open_decoder(video)
            size = packet.data[4:7]
        yield from decode(decoder, packet, video.palette)
    yield from drain(decoder, key)


def _numbered(images: Iterable[av.VideoFrame], window: int) -> Iterator[Picture]:
    """The decoder knows the display order best, so its pictures take their numbers in rising order.

    Pictures are large, so they wait only while the next number is missing, and at most `window` of them.
    """
    waiting: deque[av.VideoFrame] = deque()
    numbers: list[int] = []
    following = None

    def first() -> Picture:
        image = waiting.popleft()
        return Picture(image, heapq.heappop(numbers), image.is_corrupt)

    for image in images:
        if image.pts is None or image.pts == HIDDEN:
            continue
        if window == MAX_REORDER and following is None and not waiting and image.key_frame:
            following = image.pts  # the numbers follow the coded order, so none is lower
        waiting.append(image)
        heapq.heappush(numbers, image.pts)
        while len(waiting) > window or (waiting and following is not None and numbers[0] <= following):
            following = numbers[0] + 1
            yield first()
    while waiting:
        yield first()


def _black(video: Video) -> av.VideoFrame:
    image = av.VideoFrame(video.width, video.height, "yuv420p")
    for plane, value in zip(image.planes, (0 if video.colour.full_range else 16, 128, 128), strict=True):
        plane.update(bytes([value]) * plane.buffer_size)
    return image
