"""Between NumPy's arrays and the blocks that the native part takes."""

import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

Samples = NDArray[np.complex64]
Config = str | os.PathLike[str]

# Short enough to stay in the cache, and for Ctrl-C to be seen at once.
BLOCK_SAMPLES = 1 << 15
# As the program reads a file: a larger value would overflow a sum of powers.
MAX_SANE_VALUE = 1e15


class Blocks:
    """An array as blocks of complex64. Only one block at a time is ever copied."""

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
                block = np.ascontiguousarray(self.array[start : start + BLOCK_SAMPLES].T, np.complex64)
                parts = block.view(np.float32)
                if not -MAX_SANE_VALUE <= parts.min() <= parts.max() <= MAX_SANE_VALUE:
                    is_sane = (abs(block.real) <= MAX_SANE_VALUE) & (abs(block.imag) <= MAX_SANE_VALUE)
                    self.zeroed += int(is_sane.size - np.count_nonzero(is_sane))
                    block = np.where(is_sane, block, np.complex64(0))
            yield block

    def __iter__(self) -> Iterator[bytes]:
        return (block.tobytes() for block in self.arrays())


def complex_array(data: bytearray) -> Samples:
    """The native part's bytes as an array, with no copy."""
    return np.frombuffer(data, np.complex64)


def load_cell(config: Config) -> _native.Cell:
    """The cell of an example's name or a path."""
    cell = _native.Cell(config)
    pass_on_warnings()
    return cell


def pass_on_warnings() -> None:
    """Raises what the program would have printed as warnings."""
    for message in _native.take_warnings():
        warnings.warn(message, stacklevel=3)


def warn_of_zeroed(count: int) -> None:
    """Says how many samples could not be used."""
    if count:
        warnings.warn(f"{count} samples are no numbers or far too large, and were read as zero", stacklevel=3)
