"""The equations of the three transcoding papers, which the C core is tested against. See docs/internals/papers.md."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_K, _X = np.ogrid[:8, :8]
DCT: Array = np.cos((2 * _X + 1) * _K * np.pi / 16) * np.where(_K, 0.5, np.sqrt(0.125))

# Park et al., equations 3, 8 and 10.
_LOW_PASS = np.diag(np.tile(np.arange(8) < 4, 2))
_PAIR_MEANS = np.kron(np.eye(8), [0.5, 0.5])
T: Array = DCT @ _PAIR_MEANS @ np.kron(np.eye(2), DCT.T) @ _LOW_PASS

# H.264's forward transforms. Kang et al. use the 4x4 one, twice along each side of a block.
H264_4X4: Array = np.kron(np.eye(2), [[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]])
_LEFT = np.array([[8, 8, 8, 8], [12, 10, 6, 3], [8, 4, -4, -8], [10, -3, -12, -6],
                  [8, -8, -8, 8], [6, -12, 3, 10], [4, -8, 8, -4], [3, -6, 10, -12]])  # fmt: skip
H264_8X8: Array = np.hstack([_LEFT, _LEFT[:, ::-1] * (-1) ** _K]) / 8


def resized(blocks: Array, field_dct: bool = False) -> Array:
    """Equation 1: one DCT block from four, given as a 16x16 matrix. The blocks of two fields are averaged instead."""
    return np.asarray((np.hstack([np.eye(8), np.eye(8)]) / 2 if field_dct else T) @ blocks @ T.T)


def route(intra: Array, skipped: Array, vectors: Array) -> str:
    """Table 1, from the modes and vectors of four macroblocks."""
    if intra.any():
        return "intra"
    if (vectors != vectors[0]).any():
        return "search"
    return "skip" if skipped.all() else "equal"


def _mean(vectors: Array, weights: Array, otherwise: Array) -> Array:
    return np.asarray(np.average(vectors, axis=0, weights=weights if weights.any() else otherwise))


def merged(vectors: Array, magnitudes: Array, method: str) -> Array:
    """Equation 11. The mean is AWW with equal weights, and stands in for it where no macroblock has coefficients."""
    equal = np.ones(len(vectors))
    return _mean(vectors, magnitudes if method == "aww" else equal, equal) / 2


def qdct_constants(quant: int, bits: int = 11) -> Array:
    """Table 2: equation 12 with the step 2 * quant, of which each of the two passes takes the square root."""
    return np.asarray(np.floor(2**bits * np.cos(np.arange(1, 8) * np.pi / 16) / 2 / np.sqrt(2 * quant) + 0.5), np.int64)


def qdct(block: Array, quant: int, bits: int = 11) -> Array:
    """The DCT of a block in steps. Chen's flow graph only orders these sums."""
    matrix = np.sign(DCT) * np.floor(2**bits * abs(DCT) / np.sqrt(2 * quant) + 0.5)
    return np.asarray(matrix @ block @ matrix.T / 4**bits)


def composed(vectors: Array, areas: Array, nonzero: Array, method: str) -> Array:
    """Kim et al.: the motion of an area, from the macroblocks that it overlaps. Overlap breaks ties."""
    weights = areas * nonzero
    if method == "wbvc":
        return _mean(vectors, weights, areas)
    ranks = {"fdvs": areas, "advs": nonzero, "wbvs": weights}[method]
    return np.asarray(vectors[max(range(len(vectors)), key=lambda i: (ranks[i], areas[i]))])


def converted(blocks: Array, transform: Array) -> Array:
    """Kang et al.: S X S', from 8x8 DCT blocks to one of H.264's transforms."""
    s = transform @ DCT.T
    return np.asarray(s @ blocks @ s.T)
