"""What every engine takes and gives.

An engine is a function `transcode(video, packets, frames, settings) -> Iterator[CodedFrame]`. It reads `packets` in
coded order, lead-in included, and yields in coded order exactly one CodedFrame for each picture that is kept of
`frames`. These are numbered by the multiples of `settings.fps_divisor` from `frames.start` on, which are their source
frames' numbers unless pulldown is removed or fields are doubled; `codec.chain.fields.Places` tells which is which.
Where the source gives no picture, the nearest one is repeated. The first is an IDR picture that carries the parameter
sets, which depend on neither the shard nor the CRF.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import av


class CodecError(Exception):
    """The video cannot be read or written."""


class UnsupportedError(CodecError):
    """Valid input that this engine does not take."""


class LimitError(CodecError):
    """Input past a stated limit."""


UNSPECIFIED = 2
PQ, HLG = 16, 18  # the transfers of HDR
BT601_SHARES = (0.299, 0.114)
_LUMA_SHARES = {1: (0.2126, 0.0722), 4: (0.30, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593), 10: (0.2627, 0.0593)}


@dataclass(frozen=True)
class Colour:
    """Code points of ITU-T H.273."""

    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    matrix: int = UNSPECIFIED
    full_range: bool = False
    peak_nits: int = 0  # of HDR, where the source tells
    needs_dolby_vision: bool = False  # only its metadata tells what colours the samples stand for

    @property
    def is_hdr(self) -> bool:
        return self.transfer in (PQ, HLG)

    @property
    def luma_shares(self) -> tuple[float, float]:
        """Those of red and of blue."""
        return _LUMA_SHARES.get(self.matrix, BT601_SHARES)

    def delivered(self, limited_range: bool) -> "Colour":
        """What pictures of this colour have once they are in the chain."""
        if self.is_hdr:
            return Colour(1, 1, 1)
        return Colour(self.primaries, self.transfer, self.matrix, self.full_range and not limited_range)


class Crop(NamedTuple):
    """The samples to remove from each edge, before any rotation."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0

    def __str__(self) -> str:
        return ":".join(map(str, self))


NO_CROP = Crop()
FIELD_ORDERS = ("auto", "tff", "bff")  # as gf_field_order


class ScanKind(IntEnum):  # gf_scan_kind
    PROGRESSIVE = 0
    VIDEO = 1  # each field has a time of its own
    FILM = 2  # in 2:3 or 2:3:3:2 pulldown
    SHIFTED = 3  # each picture is on the second field of one frame and the first of the next


class Scan(NamedTuple):
    """What most of a file seems to be. It decides where the pictures do not."""

    kind: int = ScanKind.PROGRESSIVE
    bottom_first: bool = False
    film_phase: int = 0  # the numbers of the frames that pulldown added, modulo 5
    film_rate: Fraction | None = None  # None if the frame rate rules pulldown out
    judged: bool = False  # whether the shards look at the pictures
    sampled: bytes | None = None  # the log of the frames that the plan judged


NO_SCAN = Scan()


class Marks(NamedTuple):
    """What the plan knows of each frame that a shard may look at. `codec.chain.fields` names the bits."""

    first_frame: int
    bits: bytes


@dataclass(frozen=True)
class Video:
    """A source's video stream, the same for all of its shards."""

    codec: str  # FFmpeg's name for the decoder
    width: int
    height: int
    pixel_format: str
    frame_rate: Fraction
    sample_aspect: Fraction = Fraction(1)
    colour: Colour = Colour()
    interlaced: bool = False  # by its flags
    extradata: bytes = b""
    codec_tag: str = ""  # some decoders need the container's FourCC and bit depth
    bits_per_coded_sample: int = 0
    palette: bytes = b""  # where the container holds it
    rotation: int = 0  # degrees anticlockwise, for the player to apply
    mirrored: bool = False  # the player then exchanges left and right
    crop: Crop = NO_CROP  # its left and top are even
    exact_order: bool = True  # if not, packets hold the right display numbers as a set, but in coded order
    irregular: bool = False  # the plan saw what only FFmpeg's decoder can follow
    field_order: str = "tff"  # by the container, if it is interlaced
    scan: Scan = NO_SCAN

    @property
    def cropped_size(self) -> tuple[int, int]:
        return self.width - self.crop.left - self.crop.right, self.height - self.crop.top - self.crop.bottom

    @property
    def aspect(self) -> Fraction:
        """The cropped picture's width over its height on screen, before rotation."""
        return self.sample_aspect * Fraction(*self.cropped_size)


# In the order of native/common/methods.h.
EFFORTS = ("normal", "high")
DOMAINS = ("pixel", "dct")
MERGES = ("mean", "aww")
COMPOSITIONS = ("wbvc", "fdvs", "advs", "wbvs")
FULL_SEARCH = 16.0
VMAF_MIN_SIDE = 32  # libvmaf reads outside a smaller picture
BATCH_FRAMES = 64  # that pass between C and Python together, as Python is slow once coding has emptied the caches
MAX_RUNGS = 8  # GF_MAX_RUNGS
H263_SIZES = ((128, 96), (176, 144), (352, 288), (704, 576), (1408, 1152))


@dataclass(frozen=True)
class Methods:
    """Which of the papers' methods the hybrid engine uses. See docs/internals/papers.md."""

    resize: str = "pixel"
    intra: str = "pixel"
    merge: str = "mean"
    compose: str = "wbvc"
    # For H.263.
    refine: float = 2.5  # the search range in samples; FULL_SEARCH ignores the source's vectors and modes
    qdct_bits: int = 11
    quant: int = 0  # for every picture, as in the papers' tables; 0 follows the CRF


class Rung(NamedTuple):
    """One of several outputs from one decode. It is no larger than the settings' size, and has their sample shape."""

    width: int
    height: int
    crf: float


@dataclass(frozen=True)
class Settings:
    """What to make of one shard."""

    width: int
    height: int
    sample_aspect: Fraction = Fraction(1)
    codec: str = "h264"
    crf: float = 23.0
    fps_divisor: int = 1
    deinterlace: bool = False
    preset: str | None = None
    tune: str | None = None
    deinterlace_all: bool = False  # with `deinterlace`: every frame is taken for video, and none is judged
    qp_offsets: tuple[float, ...] = ()  # for the first frames out, in display order; AV1 ignores them
    target_bytes: int | None = None  # in the embedded engine: the sum of the frames' sizes, in place of `crf`
    allocate: str = "mean"  # in the embedded engine: over the pictures; or "equal"
    base_share: float = 0.5  # in the embedded engine: of the bytes, those that prediction uses
    limited_range: bool = False  # even if the source has full range
    keep_luma: bool = False  # fill in `CodedFrame.lumas`
    methods: Methods = Methods()
    # In the hybrid engine: outputs in place of the one above, which is then only analysed. Each gets every frame.
    rungs: tuple[Rung, ...] = ()
    key_interval: int | None = None  # in the hybrid engine: frames out from one IDR picture to the next
    # Each sees, unfiltered and with its display number, every picture of the shard that FFmpeg decodes. A picture's
    # `pts` is the number of its packet.
    watchers: tuple[Callable[["av.VideoFrame", int], None], ...] = ()
    effort: str = "normal"  # of our H.264 writer, the look-ahead and the deinterlacer
    field_order: str = "auto"
    field_rate: bool = False
    marks: Marks | None = None
    scan_log: bytearray | None = None  # the chain writes here what became of each of the shard's frames


HIDDEN = 1 << 30  # the number of a frame in mid-file that is decoded but never shown


class Packet(NamedTuple):
    """One coded frame: a frame picture or both of its fields, with the headers before it.

    Only H.264 fields may come as two packets, of the same number.
    """

    data: bytes
    frame: int  # display number in the file; outside the shard's range (even negative) for lead-in
    key: bool = False  # the container's flag, which some decoders obey


class CodedFrame(NamedTuple):
    data: bytes  # Annex B for H.264 and HEVC; a packed record from the embedded engine
    frame: int  # its number, as above
    type: str  # I, P or B
    key: bool
    qp: float
    psnr_y: float  # against the picture that the encoder was given; 100 where they are equal
    damaged: bool = False  # the source picture was concealed, wholly or in part
    lumas: tuple[bytes, bytes] | None = None  # what the encoder was given and what a decoder shows, without padding
    rung: int = 0  # its place in `Settings.rungs`


Engine = Callable[[Video, Iterable[Packet], range, Settings], Iterator[CodedFrame]]
