"""The standard's codes and its coding chain, each step by itself.

Chips have a power of 1. A bit is 0 or 1. A soft bit is a log-likelihood ratio of any scale, which is positive
for a 0. A ``parameter`` is the cell's, 0 to 127. Some of this is unconfirmed: see ``docs/conformance.md``.

The chain of TS 25.222, from a transport block to the symbols of a burst, and back:

======================================================  ===========================
:func:`attach_crc`, and the blocks of a TTI joined      :func:`check_crc`
:func:`segment`                                         :func:`desegment`
:func:`encode`, and the code words joined               :func:`decode`
:func:`first_interleave`, into frames                   :func:`first_deinterleave`
:func:`rate_match`, and the transport channels joined   :func:`rate_dematch`
:func:`scramble`                                        :func:`descramble`
:func:`second_interleave`                               :func:`second_deinterleave`
:func:`map_to_codes`                                    :func:`unmap_from_codes`
:func:`encode_tfci`                                     :func:`decode_tfci`
:func:`modulate`                                        :func:`demodulate`
======================================================  ===========================

A :class:`Cctrch` has a configured channel's sizes for these steps, and takes bursts through them all in one call.
"""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Bits, Samples, SoftBits, bit_vector, soft_vector
from ._cctrch import Cctrch

__all__ = [
    "Cctrch",
    "attach_crc",
    "check_crc",
    "decode",
    "decode_tfci",
    "demodulate",
    "descramble",
    "desegment",
    "encode",
    "encode_tfci",
    "first_deinterleave",
    "first_interleave",
    "map_to_codes",
    "midamble",
    "modulate",
    "primary_sync_code",
    "rate_dematch",
    "rate_match",
    "sch",
    "scramble",
    "scrambling_code",
    "second_deinterleave",
    "second_interleave",
    "segment",
    "spreading_code",
    "sync_dl",
    "sync_ul",
    "unmap_from_codes",
]

Coding = Literal["conv-1/2", "conv-1/3", "turbo"]


def midamble(chip_rate: float, parameter: int, shift: int = 1, *, shifts: int = 8, burst: int = 1) -> Samples:
    """The midamble with ``shift``, in a slot that has ``shifts`` of them. ``chip_rate`` is 3.84 or 1.28."""
    return _native.midamble(chip_rate, burst, parameter, shift, shifts)


def scrambling_code(parameter: int) -> Samples:
    """The cell's complex scrambling code, 16 chips."""
    return _native.scrambling_code(parameter)


def spreading_code(code: str) -> Samples:
    """One symbol's chips of an OVSF code, such as ``"16/5"``, times the code's multiplier."""
    return _native.spreading_code(code)


def primary_sync_code() -> Samples:
    """The primary sync code of 3.84 Mcps, 256 chips."""
    return _native.primary_sync_code()


def sch(parameter: int, case: int = 1, *, second: bool = False, odd_frame: bool = False) -> Samples:
    """The whole SCH of 3.84 Mcps, 256 chips. Case 2 has a ``second`` one in each frame."""
    return _native.sch(parameter, case, second, odd_frame)


def sync_dl(parameter: int) -> Samples:
    """The SYNC-DL code of 1.28 Mcps, 64 chips."""
    return _native.sync_dl(parameter)


def sync_ul(parameter: int, signature: int) -> Samples:
    """One of the cell's SYNC-UL codes of 1.28 Mcps, 128 chips. ``signature`` is 0 to 7."""
    return _native.sync_ul(parameter, signature)


def attach_crc(bits: ArrayLike, crc_bits: int = 16) -> Bits:
    """``bits``, followed by their CRC of 8, 12, 16 or 24 bits."""
    return _native.attach_crc(bit_vector(bits), crc_bits)


def check_crc(block: ArrayLike, crc_bits: int = 16) -> bool:
    """Whether ``block`` ends in its right CRC."""
    return _native.check_crc(bit_vector(block), crc_bits)


def encode(block: ArrayLike, coding: Coding) -> Bits:
    """The code word of one code block, with its tail: 1 to 504 bits, or 40 to 5114 for the turbo code."""
    return _native.encode(bit_vector(block), coding)


def decode(soft_bits: ArrayLike, coding: Coding) -> Bits:
    """The likeliest code block, given the soft bits of its code word."""
    return _native.decode(soft_vector(soft_bits), coding)


def segment(bits: ArrayLike, coding: Coding) -> Bits:
    """A TTI's blocks with their CRCs, cut into code blocks: one a row, with fillers before the first."""
    return _rows(_native.Step("segmentation", coding=coding).apply(bit_vector(bits)))


def desegment(code_blocks: ArrayLike, length: int, coding: Coding) -> Bits:
    """The ``length`` bits that :func:`segment` made these code blocks of."""
    step = _native.Step("segmentation", coding=coding)
    return step.undo(soft_vector(bit_vector(np.ravel(code_blocks))), length).astype(np.uint8)


def first_interleave(bits: ArrayLike, tti_ms: int) -> Bits:
    """The code words of a TTI, padded, interleaved and cut into frames: one a row."""
    return _rows(_native.Step("first_interleaving", tti_ms=tti_ms).apply(bit_vector(bits)))


def first_deinterleave(frames: ArrayLike, tti_ms: int, length: int | None = None) -> SoftBits:
    """The soft bits of a TTI's code words, from a row for each frame. With their ``length``, the padding is dropped."""
    soft_bits = soft_vector(np.ravel(frames))
    return _native.Step("first_interleaving", tti_ms=tti_ms).undo(
        soft_bits, len(soft_bits) if length is None else length
    )


def rate_match(
    bits: ArrayLike, length: int, coding: Coding | Literal["none"], tti_ms: int = 10, frame: int = 0
) -> Bits:
    """One transport channel's bits of a frame, punctured or repeated to ``length``. ``frame`` counts within the TTI."""
    step = _native.Step("rate_matching", coding=coding, tti_ms=tti_ms, frame=frame, sent_bits=length)
    return step.apply(bit_vector(bits))[0]


def rate_dematch(
    soft_bits: ArrayLike, length: int, coding: Coding | Literal["none"], tti_ms: int = 10, frame: int = 0
) -> SoftBits:
    """The ``length`` soft bits before :func:`rate_match`. Repeated ones are added up, and a punctured one is 0."""
    given = soft_vector(soft_bits)
    step = _native.Step("rate_matching", coding=coding, tti_ms=tti_ms, frame=frame, sent_bits=len(given))
    return step.undo(given, length)


def scramble(bits: ArrayLike) -> Bits:
    """The bits of a frame, of all its transport channels, scrambled."""
    return _native.Step("scrambling").apply(bit_vector(bits))[0]


def descramble(soft_bits: ArrayLike) -> SoftBits:
    """The soft bits before :func:`scramble`."""
    given = soft_vector(soft_bits)
    return _native.Step("scrambling").undo(given, len(given))


def second_interleave(bits: ArrayLike) -> Bits:
    """The bits of a frame, interleaved; or those of one slot, if the channel has ``interleaving = "slot"``."""
    return _native.Step("second_interleaving").apply(bit_vector(bits))[0]


def second_deinterleave(soft_bits: ArrayLike) -> SoftBits:
    """The soft bits before :func:`second_interleave`."""
    given = soft_vector(soft_bits)
    return _native.Step("second_interleaving").undo(given, len(given))


def map_to_codes(
    bits: ArrayLike, code_bits: Iterable[int], *, bursts: int = 1, turns: Iterable[int] | None = None
) -> list[Bits]:
    """Deals one slot's bits of a frame to its codes, which take ``code_bits`` each, and returns those of each code.

    A code has 2 ``bursts`` in a frame at 1.28 Mcps, unless the TTI is 5 ms. It takes one bit at each of its ``turns``,
    but in the uplink the code with the lower spreading factor takes the ratio of the two factors.
    """
    return _mapping(code_bits, bursts, turns).apply(bit_vector(bits))


def unmap_from_codes(codes: Iterable[ArrayLike], *, bursts: int = 1, turns: Iterable[int] | None = None) -> SoftBits:
    """One slot's soft bits of a frame, from those of each code's data: the inverse of :func:`map_to_codes`."""
    given = [soft_vector(soft_bits) for soft_bits in codes]
    return _mapping(map(len, given), bursts, turns).undo(np.concatenate(given), sum(map(len, given)))


def encode_tfci(tfci: int, word_bits: int) -> Bits:
    """The code word of a TFCI: 4, 8, 16 or 32 bits, or for 8PSK 6, 12, 24 or 48."""
    return _native.encode_tfci(tfci, word_bits)


def decode_tfci(soft_bits: ArrayLike, combinations: int | None = None) -> int:
    """The likeliest TFCI, among the first ``combinations`` or among all, given the soft bits of its word."""
    return _native.decode_tfci(soft_vector(soft_bits), combinations)


def modulate(bits: ArrayLike, modulation: str = "qpsk") -> Samples:
    """The symbols of ``bits`` in ``"qpsk"``, ``"8psk"`` or ``"16qam"``, with a mean power of 1."""
    return _native.modulate(bit_vector(bits), modulation)


def demodulate(symbols: ArrayLike, modulation: str = "qpsk") -> SoftBits:
    """The max-log soft bits of symbols of power 1. Divided by the power of the noise, they are true to scale."""
    array: NDArray[Any] = np.asarray(symbols)
    if array.ndim != 1 or array.dtype.kind not in "cfiu":
        raise ValueError("give the symbols as a vector of complex numbers")
    return _native.demodulate(np.require(array, np.complex64, ["C", "A"]), modulation)


def _rows(parts: list[Bits]) -> Bits:
    return np.stack(parts) if parts else np.zeros((0, 0), np.uint8)


def _mapping(code_bits: Iterable[int], bursts: int, turns: Iterable[int] | None) -> _native.Step:
    sizes = list(code_bits)
    each = [1] * len(sizes) if turns is None else list(turns)
    if len(each) != len(sizes):
        raise ValueError(f"there are {len(sizes)} codes and {len(each)} turns; give one for each code")
    return _native.Step("mapping", codes=list(zip(sizes, each, strict=True)), bursts=bursts)
