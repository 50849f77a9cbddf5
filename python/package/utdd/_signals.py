"""Signals: read from a file, sent by a cell, or passed through a channel."""

import math
import os
import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Blocks, Config, Samples, complex_array, load_cell, pass_on_warnings, warn_of_zeroed

FRAMES_PER_SECOND = 100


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
    parts = [(first, complex_array(data).reshape(source.channels, -1).T) for first, data in blocks]
    length = max((first + len(part) for first, part in parts), default=0)
    samples = _zeros(length, source.channels)
    for first, part in parts:
        samples[first : first + len(part)] = part
    if lost := length - sum(len(part) for _, part in parts):
        warnings.warn(f"the recording lost {lost} samples, which are zeros here", stacklevel=2)
    return _squeezed(samples), source.rate


def transmit(
    config: Config, frames: int = 100, rate: float | None = None, *, link: Literal["down", "up", "both"] = "down"
) -> Samples:
    """The waveform of a cell, for so many ``frames`` of 10 ms.

    ``rate`` is by default two samples a chip, or as much as a cell of several carriers needs. A cell with
    transmit diversity gives a column for each antenna.
    """
    if not 1 <= frames < 1 << 32:
        raise ValueError(f"a run cannot have {frames} frames; give 1 or more, and less than a year of them")
    cell = load_cell(config)
    source = _native.Source.transmitter(cell, link, cell.usual_rate() if rate is None else rate, frames)
    samples, end = _zeros(math.ceil(frames * source.rate / FRAMES_PER_SECOND) + 1, source.channels), 0
    for first, data in iter(source.read, None):
        part = complex_array(data).reshape(source.channels, -1).T
        end = first + len(part)
        samples[first:end] = part
    return _squeezed(samples[:end])


def channel(
    samples: ArrayLike,
    rate: float,
    chip_rate: float,
    *,
    snr_db: float | None = None,
    fading: str | None = None,
    doppler_hz: float | None = None,
    echoes: Sequence[tuple[float, float]] = (),
    frequency_error_hz: float = 0.0,
    clock_error_ppm: float = 0.0,
    reference_power: float | None = None,
    seed: int = 0,
) -> Samples:
    """Passes a signal of ``chip_rate`` Mcps through a simulated radio channel, to one antenna.

    ``snr_db`` is ``reference_power`` over the noise in one chip rate of bandwidth. That power is by default
    the signal's mean while it is on. ``fading`` is ``"1"``, ``"2"``, ``"3"``, ``"pa3"``, ``"pb3"``, ``"va30"``
    or ``"va120"``. Each of ``echoes`` is a delay in nanoseconds and a power in dB. The same ``seed`` gives the
    same noise and fades.
    """
    blocks = Blocks(samples)
    power = _power_while_on(blocks) if reference_power is None else reference_power
    simulator = _native.Channel(
        (rate, blocks.channels),
        (chip_rate, power),
        (snr_db, seed % (1 << 64)),
        (fading, doppler_hz),
        [(delay_ns, power_db) for delay_ns, power_db in echoes],
        (frequency_error_hz, clock_error_ppm),
    )
    parts = [simulator.process(block) for block in blocks] + [simulator.finish()]
    warn_of_zeroed(blocks.zeroed)
    return np.concatenate([complex_array(part) for part in parts])


def _power_while_on(blocks: Blocks) -> float:
    """The mean power of the stretches that are within 30 dB of the strongest; 1 for silence."""
    stretch = 32
    each = (np.sum(abs(block).astype(np.float64) ** 2, axis=0) for block in blocks.arrays())
    means = [power[: len(power) // stretch * stretch].reshape(-1, stretch).mean(axis=1) for power in each]
    powers = np.concatenate([np.zeros(1), *means])
    is_on = powers > 1e-3 * powers.max()
    # A stretch at the edge of a burst is partly off.
    is_inside = is_on & np.roll(is_on, 1) & np.roll(is_on, -1)
    return float(powers[is_inside if is_inside.any() else is_on].mean()) if is_on.any() else 1.0


def _zeros(length: int, channels: int) -> Samples:
    try:
        return np.zeros((length, channels), np.complex64)
    except MemoryError:
        raise ValueError(f"{length} samples do not fit into the memory; take fewer") from None


def _squeezed(samples: Samples) -> Samples:
    return samples[:, 0] if samples.shape[1] == 1 else samples
