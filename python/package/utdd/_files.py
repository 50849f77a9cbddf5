"""Recordings, read and written."""

import os
import warnings

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Blocks, Samples, joined, pass_on_warnings, warn_of_zeroed


def read(
    path: str | os.PathLike[str], *, rate: float | None = None, format: str | None = None
) -> tuple[Samples, float]:
    """Reads a recording in any form that ``utdd rx`` reads, and returns its samples and their rate.

    ``rate`` and ``format``, such as ``"cs16"``, are for a raw file whose name does not tell them. Samples
    that the recorder lost are zeros, so that the others keep their times.
    """
    try:
        source = _native.Source.recording(path, rate, format)
        blocks = list(iter(source.read, None))
    finally:
        pass_on_warnings()
    length = max((first + len(antennas[0]) for first, antennas in blocks), default=0)
    samples = joined(blocks, length, source.channels)
    if lost := length - sum(len(antennas[0]) for _, antennas in blocks):
        warnings.warn(f"the recording lost {lost} samples, which are zeros here", stacklevel=2)
    return samples, source.rate


def write(
    path: str | os.PathLike[str],
    samples: ArrayLike,
    rate: float,
    *,
    format: str | None = None,
    frequency: float | None = None,
    full_scale_dbm: float | None = None,
) -> None:
    """Writes a recording as ``utdd tx --out`` does, in place of any that has this name.

    It is a SigMF pair, unless the name ends in ``.cf32``, ``.cs16``, ``.cs8``, ``.wv``, ``.iq.tar``, ``.mat``,
    ``.npy`` or ``.csv``. ``format``, such as ``"cs16"``, is how the samples are stored. Full scale is 1: integers
    are clipped there, with a warning. ``frequency`` is the centre in hertz, and ``full_scale_dbm`` the power of a
    full-scale tone, for the files that can keep them.
    """
    blocks = Blocks(samples)
    if not len(blocks.array):
        raise ValueError("there are no samples to write")
    keywords = dict(format=format, frequency=frequency, full_scale_dbm=full_scale_dbm)
    try:
        writer = _native.Writer(path, (rate, blocks.channels, len(blocks.array)), keywords)
        try:
            all(map(writer.write, blocks))
        finally:
            writer.finish()
    finally:
        pass_on_warnings()
    warn_of_zeroed(blocks.zeroed)
