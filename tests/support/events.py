"""Clips that are joined from pieces, so that their events are known."""

import itertools

from tests.support.oracle import ffmpeg

RATE = 25
_PATTERNS = {"bars": "smptebars", "ebu": "pal75bars", "hd": "smptehdbars", "black": "color=black,noise=alls=6:allf=t"}


def joined(path, pieces, *coding, size="352x288", footage=None, silences=()):
    """Each piece is a kind and its seconds. `moving` and `freeze` are of a test pattern, or of each `footage` in turn.

    Returns the events. There is a tone, but for the `silences`, unless those are None.
    """
    inputs, graph, events, start = [], "", [], 0
    files = itertools.cycle(footage or [None])
    for at, (kind, seconds) in enumerate(pieces):
        file, frames = None if kind in _PATTERNS else next(files), round(seconds * RATE)
        pattern = _PATTERNS.get(kind, f"testsrc2=size={size},trim=start_frame={7 * at}")
        inputs += ["-stream_loop", -1, "-i", file] if file else ["-f", "lavfi", "-i", pattern]
        held = "trim=end_frame=1,loop=-1:1," * (kind == "freeze")
        graph += f"[{at}:v]scale={size},setsar=1,format=yuv420p,{held}trim=end_frame={frames},settb=1/{RATE},setpts=N"
        graph += f"[v{at}];"
        if kind != "moving" and seconds >= 1:
            events.append(("bars" if kind in ("ebu", "hd") else kind, start / RATE, (start + frames) / RATE))
        start += frames
    graph += "".join(f"[v{at}]" for at in range(len(pieces))) + f"concat={len(pieces)},settb=1/{RATE},setpts=N"
    if silences is not None:
        quiet = "+".join(["0", *(f"between(t,{begin},{end})" for begin, end in silences)])
        graph += f";aevalsrc='if({quiet},0.0002,0.2)*sin(2*PI*440*t)':s=48000:c=stereo:d={start / RATE}"
        events += [("silence", begin, end) for begin, end in silences if end - begin >= 1]
    ffmpeg(*inputs, "-lavfi", graph, "-r", RATE, "-threads", 1, *coding, path)
    return sorted(events, key=lambda event: (event[1], event[0]))
