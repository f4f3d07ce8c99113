"""Which sound a container takes as it is."""

import io
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer


def add_copy(output: OutputContainer, source: AudioStream) -> AudioStream:
    stream = output.add_stream_from_template(source)
    if source.layout.name.endswith("channels") and source.channels <= 2:  # MP4 takes PCM only with a layout
        stream.layout = av.AudioLayout("mono" if source.channels == 1 else "stereo")
    return stream


def can_copy(source: AudioStream, extension: str) -> bool:
    """By trial, since a muxer may know a codec and still refuse its parameters, some only as it finishes."""
    try:
        with av.open(io.BytesIO(), "w", {"mkv": "matroska", "3gp": "3gp"}.get(extension, "mp4")) as trial:
            stream = add_copy(trial, source)
            trial.start_encoding()
            if source.codec_context.name.startswith("pcm_"):
                packet: av.Packet[Any] = av.Packet(bytes(24 * source.channels))
                packet.stream, packet.pts, packet.dts, packet.duration = stream, 0, 0, 1
                trial.mux_one(packet)
    except (ValueError, av.FFmpegError):
        return False
    return True
