"""Every kind of finding. A code is a public name that never changes, and has a row in docs/reference/findings.md."""

from typing import Literal, NamedTuple

# info: nothing to do; warning: something is missing or guessed; error: the copy is visibly or audibly harmed
Severity = Literal["info", "warning", "error"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "error")
NOTHING_TO_DO = "nothing needs doing"  # the advice of every `info`


class Kind(NamedTuple):
    severity: Severity  # the usual one
    advice: str = NOTHING_TO_DO  # ends the finding's sentence


_WATCH = "watch that part, and look for a better source if it matters"
_LISTEN = "listen to that part, and look for a better source if it matters"
_KEEP = "keep the source if you need what is left out"

KINDS: dict[str, Kind] = {
    # The source file
    "earlier-copy-kept": Kind("warning", "it may show another recording than the source now holds"),
    "earlier-copy-moved": Kind("warning", "delete it if you do not need it"),
    "file-cut-short": Kind("warning", "look for a complete copy of the source"),
    "file-unreadable": Kind("warning", "copy the source again from where it came"),
    "file-start-damaged": Kind("warning", "look for a complete copy of the source"),
    "other-recording": Kind("warning", "check whether the source holds more than the copy shows"),
    "program-left-out": Kind("warning", _KEEP),
    # Discs
    "dvd-angles-left-out": Kind("warning", _KEEP),
    "dvd-duplicate-left-out": Kind("info"),
    "dvd-ifo-unusable": Kind("warning", "copy the disc again to get its titles, chapters and languages"),
    "dvd-menus-left-out": Kind("info"),
    "dvd-unplayed": Kind("warning", "submit the VOB files without the IFO and BUP files to convert all of them"),
    "image-without-titles": Kind("warning", "extract the image's files to convert each"),
    # Pictures
    "aspect-changes": Kind("warning", "cut the source there if that part must keep its shape"),
    "aspect-left-out": Kind("warning", "use --container mp4"),
    "clock-jump": Kind("info"),
    "dolby-vision-colours": Kind("error", "keep the source, and convert an HDR10, HLG or SDR version of it"),
    "edge-frames-left-out": Kind("info"),
    "hdr-tone-mapped": Kind("warning", "keep the source for its full range of light and colour"),
    "field-order-corrected": Kind("warning", "watch the motion there, and set --field-order if it jerks"),
    "fields-rematched": Kind("info"),
    "interlace-not-found": Kind("info"),
    "interlace-unflagged": Kind("warning", "watch that part, and use --deinterlace off if it had no combs"),
    "pulldown-removed": Kind("info"),
    "palette-changes": Kind("warning", "check the copy's colours"),
    "size-changes": Kind("info"),
    "thumbnail-missing": Kind("info"),
    "video-blank": Kind("error", "try the source in a player, and look for a better one"),
    "video-concealed": Kind("warning", _WATCH),
    "video-data-missing": Kind("warning", _WATCH),
    "video-gap": Kind("warning", _WATCH),
    "video-undecodable": Kind("warning", _WATCH),
    # Sound
    "loudness-missed": Kind("warning", "ask for a lower loudness if the tracks must match"),
    "sound-channel-filled": Kind("info"),
    "sound-damaged": Kind("warning", _LISTEN),
    "sound-drift": Kind("info"),
    "sound-gap": Kind("warning", _LISTEN),
    "sound-layout-guessed": Kind("warning", "listen to each channel"),
    "sound-left-out": Kind("warning", _KEEP),
    "sound-lost": Kind("error", "look for a better source"),
    "sound-mixed-down": Kind("warning", "keep the source if you need each channel"),
    "sound-not-chosen": Kind("info"),
    "sound-overlap": Kind("warning", _LISTEN),
    "sound-recoded": Kind("info"),
    "sound-split": Kind("info"),
    "sound-unmatched": Kind("warning", "name a track that this file has"),
    "view-left-out": Kind("warning", "keep the source, or add the metadata to the copy with another tool"),
    # Subtitles, tags and other streams
    "captions-left-out": Kind("warning", _KEEP),
    "captions-not-indexed": Kind("info", "index the copy to search them"),
    "chapters-left-out": Kind("warning", _KEEP),
    "data-left-out": Kind("info"),
    "language-left-out": Kind("info"),
    "stream-left-out": Kind("warning", _KEEP),
    "subtitles-converted": Kind("info"),
    "subtitle-colours-guessed": Kind("info"),
    "subtitles-left-out": Kind("warning", _KEEP),
    "timecode-left-out": Kind("info"),
    # Rate control
    "budget-not-filled": Kind("info"),
    "peak-high": Kind("info"),
    "rung-left-out": Kind("info"),
    "target-not-met": Kind("warning", "ask for a lower target, or allow a higher peak rate"),
}
