"""The simulated radio channel."""

import operator
from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Blocks, Samples, warn_of_zeroed
from ._compat import Unpack

Pairs = Iterable[tuple[float, float]]


class _Faults(TypedDict, total=False):
    frequency_drift_hz_per_s: float
    frequency_step: tuple[float, float] | None
    train: bool
    iq_gain_db: float
    iq_phase_degrees: float
    dc_db: float | None
    hum_percent: float
    tones: Pairs
    impulses: tuple[float, float] | None
    receive_antennas: int | None


class Impairments(_Faults, total=False):
    """The keywords with which :func:`channel`, :func:`transmit` and :func:`simulate` describe a radio channel.

    They are the flags of ``utdd tx``. Powers are in dB against the reference power.

    - ``snr_db``: the reference power over white noise in one chip rate of bandwidth. A sweep sets its own.
    - ``fading``: ``"1"``, ``"2"``, ``"3"``, ``"pa3"``, ``"pb3"``, ``"va30"`` or ``"va120"``. ``doppler_hz``
      replaces its greatest Doppler shift.
    - ``echoes``: fixed paths instead, each a delay in nanoseconds and a power against the first path.
    - ``frequency_error_hz``, ``frequency_drift_hz_per_s``, ``frequency_step`` (seconds and hertz) and ``train``,
      the high-speed one of TS 25.102, move the carrier. ``clock_error_ppm`` makes the chips come too fast.
    - ``iq_gain_db`` and ``iq_phase_degrees``: I/Q imbalance.
    - ``dc_db``: a DC spike, of which ``hum_percent`` swings at 50 Hz.
    - ``tones``: each a frequency in hertz and a power. ``impulses``: their number a second and their power.
    - ``receive_antennas``: 1 or 2, each of which hears all the transmitting ones.
    - ``seed``: the same one gives the same noise and fades.
    """

    snr_db: float | None
    fading: str | int | None
    doppler_hz: float | None
    echoes: Pairs
    frequency_error_hz: float
    clock_error_ppm: float
    seed: int


def native_impairments(impairments: Mapping[str, Any]) -> dict[str, object]:
    """``impairments`` in the plain types that the native part reads."""
    plain: dict[str, object] = {}
    for name, value in impairments.items():
        if name == "seed":
            plain[name] = operator.index(value) % (1 << 64)
        elif value is None:
            plain[name] = None
        elif name == "fading":
            plain[name] = str(value)
        elif name in ("echoes", "tones"):
            plain[name] = [tuple(pair) if np.iterable(pair) else pair for pair in value]
        else:
            plain[name] = tuple(value) if np.iterable(value) else value
    return plain


def channel(
    samples: ArrayLike,
    rate: float,
    chip_rate: float,
    *,
    snr_db: float | None = None,
    fading: str | int | None = None,
    doppler_hz: float | None = None,
    echoes: Pairs = (),
    frequency_error_hz: float = 0.0,
    clock_error_ppm: float = 0.0,
    reference_power: float | None = None,
    seed: int = 0,
    bandwidth_hz: float | None = None,
    **faults: Unpack[_Faults],
) -> Samples:
    """Passes a signal of ``chip_rate`` Mcps through a simulated radio channel, by default to one antenna.

    :class:`Impairments` describes the channel's keywords. ``snr_db`` is ``reference_power`` over the noise in one
    chip rate of bandwidth. That power is by default the signal's mean while it is on. For the SNR of
    ``utdd tx --snr``, which is the beacon's, give ``reference_power=utdd.reference_power(config)``.

    Echoes, fading and a clock error keep ``bandwidth_hz`` around 0 Hz intact, by default one carrier's. Give it for a
    signal of several carriers, or give the keywords to :func:`transmit`.
    """
    blocks = Blocks(samples)
    power = _power_while_on(blocks) if reference_power is None else reference_power
    impairments = Impairments(
        snr_db=snr_db,
        fading=fading,
        doppler_hz=doppler_hz,
        echoes=echoes,
        frequency_error_hz=frequency_error_hz,
        clock_error_ppm=clock_error_ppm,
        seed=seed,
        **faults,
    )
    stream = (rate, blocks.channels)
    simulator = _native.Channel(stream, (chip_rate, power), bandwidth_hz, native_impairments(impairments))
    parts = [simulator.process(block) for block in blocks] + [simulator.finish()]
    warn_of_zeroed(blocks.zeroed)
    antennas = [np.concatenate(antenna) for antenna in zip(*parts, strict=True)]
    return antennas[0] if len(antennas) == 1 else np.column_stack(antennas)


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
