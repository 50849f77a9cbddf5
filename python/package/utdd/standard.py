"""The standard's codes and channel coders, each by itself.

Chips have a power of 1. A bit is 0 or 1. A soft bit is a log-likelihood ratio of any scale, which is positive
for a 0. A ``parameter`` is the cell's, 0 to 127. Some of this is unconfirmed: see ``docs/conformance.md``.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Samples, complex_array

__all__ = [
    "attach_crc",
    "check_crc",
    "decode",
    "encode",
    "midamble",
    "primary_sync_code",
    "sch",
    "scrambling_code",
    "spreading_code",
    "sync_dl",
    "sync_ul",
]

Bits = NDArray[np.uint8]
Coding = Literal["conv-1/2", "conv-1/3", "turbo"]


def midamble(chip_rate: float, parameter: int, shift: int = 1, *, shifts: int = 8, burst: int = 1) -> Samples:
    """The midamble with ``shift``, in a slot that has ``shifts`` of them. ``chip_rate`` is 3.84 or 1.28."""
    return complex_array(_native.midamble(chip_rate, burst, parameter, shift, shifts))


def scrambling_code(parameter: int) -> Samples:
    """The cell's complex scrambling code, 16 chips."""
    return complex_array(_native.scrambling_code(parameter))


def spreading_code(code: str) -> Samples:
    """One symbol's chips of an OVSF code, such as ``"16/5"``, times the code's multiplier."""
    return complex_array(_native.spreading_code(code))


def primary_sync_code() -> Samples:
    """The primary sync code of 3.84 Mcps, 256 chips."""
    return complex_array(_native.primary_sync_code())


def sch(parameter: int, case: int = 1, *, second: bool = False, odd_frame: bool = False) -> Samples:
    """The whole SCH of 3.84 Mcps, 256 chips. Case 2 has a ``second`` one in each frame."""
    return complex_array(_native.sch(parameter, case, second, odd_frame))


def sync_dl(parameter: int) -> Samples:
    """The SYNC-DL code of 1.28 Mcps, 64 chips."""
    return complex_array(_native.sync_dl(parameter))


def sync_ul(parameter: int, signature: int) -> Samples:
    """One of the cell's SYNC-UL codes of 1.28 Mcps, 128 chips. ``signature`` is 0 to 7."""
    return complex_array(_native.sync_ul(parameter, signature))


def attach_crc(bits: ArrayLike, crc_bits: int = 16) -> Bits:
    """``bits``, followed by their CRC of 8, 12, 16 or 24 bits."""
    return np.frombuffer(_native.attach_crc(_bits(bits), crc_bits), np.uint8)


def check_crc(block: ArrayLike, crc_bits: int = 16) -> bool:
    """Whether ``block`` ends in its right CRC."""
    return _native.check_crc(_bits(block), crc_bits)


def encode(block: ArrayLike, coding: Coding) -> Bits:
    """The code word of one code block, with its tail: 1 to 504 bits, or 40 to 5114 for the turbo code."""
    return np.frombuffer(_native.encode(_bits(block), coding), np.uint8)


def decode(soft_bits: ArrayLike, coding: Coding) -> Bits:
    """The likeliest code block, given the soft bits of its code word."""
    array: NDArray[Any] = np.asarray(soft_bits)
    if array.ndim != 1 or array.dtype.kind not in "fiu":
        raise ValueError("give the soft bits as a vector of real numbers")
    return np.frombuffer(_native.decode(array.astype(np.float32).tobytes(), coding), np.uint8)


def _bits(bits: ArrayLike) -> bytes:
    array: NDArray[Any] = np.asarray(bits)
    if array.ndim != 1 or not np.isin(array, (0, 1)).all():
        raise ValueError("give the bits as a vector of 0 and 1")
    return array.astype(np.uint8).tobytes()
