"""Between NumPy's arrays and the blocks that the native part takes."""

import json
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

Samples = NDArray[np.complex64]
Bits = NDArray[np.uint8]
SoftBits = NDArray[np.float32]
Event = dict[str, Any]

# Short enough to stay in the cache, and for Ctrl-C to be seen at once.
BLOCK_SAMPLES = 1 << 15
# As the program reads a file: a larger value would overflow a sum of powers.
MAX_SANE_VALUE = 1e15


class Blocks:
    """An array as blocks of complex64. A block is copied only if it has another type or layout."""

    def __init__(self, samples: ArrayLike) -> None:
        array: NDArray[Any] = np.asarray(samples)
        if array.dtype.kind != "c":
            raise ValueError(f"the samples are {array.dtype}; give complex ones, as in i + 1j * q")
        if array.ndim not in (1, 2) or array.ndim == 2 and array.shape[1] not in (1, 2):
            raise ValueError(
                f"the samples have the shape {array.shape}; give a vector, or a column for each of one or two antennas"
            )
        self.array = array if array.ndim == 2 else array[:, np.newaxis]
        self.channels: int = self.array.shape[1]
        #: The samples of the latest pass that were no numbers, and were read as zero.
        self.zeroed = 0

    def arrays(self) -> Iterator[Samples]:
        """Each block, with a row for each antenna."""
        self.zeroed = 0
        for start in range(0, len(self.array), BLOCK_SAMPLES):
            with np.errstate(over="ignore", invalid="ignore"):
                block = np.require(self.array[start : start + BLOCK_SAMPLES].T, np.complex64, ["C", "A"])
                parts = block.view(np.float32)
                if not -MAX_SANE_VALUE <= parts.min() <= parts.max() <= MAX_SANE_VALUE:
                    is_sane = (abs(block.real) <= MAX_SANE_VALUE) & (abs(block.imag) <= MAX_SANE_VALUE)
                    self.zeroed += int(is_sane.size - np.count_nonzero(is_sane))
                    block = np.where(is_sane, block, np.complex64(0))
            yield block

    def __iter__(self) -> Iterator[list[Samples]]:
        return map(list, self.arrays())


def bit_vector(bits: ArrayLike) -> Bits:
    """``bits`` as the native part takes them."""
    array: NDArray[Any] = np.asarray(bits)
    if array.ndim != 1 or not np.isin(array, (0, 1)).all():
        raise ValueError("give the bits as a vector of 0 and 1")
    return np.ascontiguousarray(array, np.uint8)


def soft_vector(soft_bits: ArrayLike) -> SoftBits:
    """``soft_bits`` as the native part takes them."""
    array: NDArray[Any] = np.asarray(soft_bits)
    if array.ndim != 1 or array.dtype.kind not in "fiu":
        raise ValueError("give the soft bits as a vector of real numbers")
    return np.require(array, np.float32, ["C", "A"])


def joined(blocks: Iterable[tuple[int, list[Samples]]], length: int, channels: int) -> Samples:
    """The samples of ``blocks``, each at its own first sample, in an array of at most ``length``."""
    try:
        samples = np.zeros((length, channels), np.complex64)
    except MemoryError:
        raise ValueError(f"{length} samples do not fit into the memory; take fewer") from None
    end = 0
    for first, antennas in blocks:
        for antenna, part in enumerate(antennas):
            samples[first : first + len(part), antenna] = part
            end = max(end, first + len(part))
    return samples[:end, 0] if channels == 1 else samples[:end]


def events_of(lines: bytes) -> list[Event]:
    """A dict for each line of JSON."""
    return [json.loads(line) for line in lines.splitlines()]


def pass_on_warnings() -> None:
    """Raises what the program would have printed as warnings."""
    for message in _native.take_warnings():
        warnings.warn(message, stacklevel=3)


def warn_of_zeroed(count: int) -> None:
    """Says how many samples could not be used."""
    if count:
        warnings.warn(f"{count} samples are no numbers or far too large, and were read as zero", stacklevel=3)
