"""The receiver, and the bursts that it takes apart."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Blocks, Event, Samples, events_of, pass_on_warnings, warn_of_zeroed
from ._config import Config, load_scene

Configs = Config | Sequence[Config] | None


@dataclass(frozen=True)
class Code:
    """One code of a :class:`Burst`."""

    #: Such as ``"16/5"``.
    code: str
    #: The shift of the midamble that it goes with.
    midamble: int
    modulation: str
    #: Against the beacon.
    power_db: float
    snr_db: float
    #: Both data fields after joint detection, scaled to a constellation of power 1.
    symbols: Samples
    #: Log-likelihood ratios, positive for a 0. Empty if the modulation's labels are not known.
    soft_bits: NDArray[np.float32]


@dataclass(frozen=True)
class Taps:
    """The channel impulse response that one midamble shows. Taps that hold only noise are left out."""

    delays_chips: NDArray[np.int32]
    #: What each multiplies a midamble of power 1 by, to give :attr:`Burst.chips`.
    gains: Samples


@dataclass(frozen=True)
class Burst:
    """What one slot held. Levels are against the beacon."""

    parameter: int
    #: None until a BCH block has told it.
    sfn: int | None
    subframe: int
    slot: int
    time_s: float
    snr_db: float
    codes: list[Code]
    #: By midamble shift, to the first antenna.
    taps: dict[int, Taps]
    #: The slot through the matched filter, one sample a chip. The data fields are clear of the midambles and
    #: the sync signal; what lies between them is of no use.
    chips: Samples
    #: Its event, which has further fields.
    event: Event


class Receiver:
    """A receiver for a stream that comes in pieces of any length.

    ``config`` may be a scene, or a list with one for each cell. ``offset`` keeps to the carrier that lies this
    far from the centre, in hertz; without it, all are decoded. With ``bursts``, every slot is taken apart, and
    :meth:`take_bursts` has the arrays. ``discover`` finds the channels that no configuration or SIB5 describes,
    and decodes each from when it is found.
    """

    def __init__(
        self,
        rate: float,
        config: Configs = None,
        *,
        antennas: int = 1,
        chip_rate: float | None = None,
        offset: float | None = None,
        bursts: bool = False,
        discover: bool = False,
        _preview: Blocks | None = None,
    ) -> None:
        if antennas not in (1, 2):
            raise ValueError(f"a receiver cannot have {antennas} antennas; give 1 or 2")
        configs = [] if config is None else [config] if isinstance(config, str | os.PathLike | Mapping) else config
        cells = [cell for each in configs for cell in load_scene(each).cells()]
        keywords = dict(chip_rate=chip_rate, offset=offset, bursts=bursts, discover=bool(discover))
        self._native = _native.Receiver((rate, antennas), cells, keywords, _preview)
        self._antennas = antennas
        self._zeroed = 0
        self._bursts: list[Burst] = []

    def process(self, samples: ArrayLike) -> list[Event]:
        """Takes the next samples, and returns the events that they complete."""
        blocks = Blocks(samples)
        if blocks.channels != self._antennas:
            raise ValueError(f"these samples have {blocks.channels} antennas; give antennas={blocks.channels}")
        events = [event for block in blocks for event in self._events(*self._native.process(block))]
        self._zeroed += blocks.zeroed
        pass_on_warnings()
        return events

    def finish(self) -> list[Event]:
        """Ends the stream, and returns the last events. The very last is the summary."""
        events = self._events(*self._native.finish())
        events[-1]["zeroed_samples"] = self._zeroed
        pass_on_warnings()
        warn_of_zeroed(self._zeroed)
        return events

    def take_bursts(self) -> list[Burst]:
        """The bursts since the last call."""
        taken, self._bursts = self._bursts, []
        return taken

    def _events(self, lines: bytes, arrays: list["_native.BurstArrays"]) -> list[Event]:
        events = events_of(lines)
        if arrays:
            self._bursts += map(_burst, (event for event in events if event["event"] == "burst"), arrays)
        return events


def receive(
    samples: ArrayLike,
    rate: float,
    config: Configs = None,
    *,
    chip_rate: float | None = None,
    offset: float | None = None,
    discover: bool = False,
) -> list[Event]:
    """Finds and decodes every cell, and returns the events of ``utdd rx --json``.

    The arguments are those of :class:`Receiver`. But ``discover`` has a pass of its own, as with
    ``utdd rx --discover``, so the channels that it finds are decoded from their start.
    """
    blocks = Blocks(samples)
    receiver = Receiver(
        rate, config, antennas=blocks.channels, chip_rate=chip_rate, offset=offset, discover=discover, _preview=blocks
    )
    return receiver.process(blocks.array) + receiver.finish()


def bursts(
    samples: ArrayLike,
    rate: float,
    config: Configs = None,
    *,
    chip_rate: float | None = None,
    offset: float | None = None,
) -> list[Burst]:
    """Takes every slot apart, and returns its chips, symbols, soft bits and channel taps.

    The arguments are those of :class:`Receiver`.
    """
    blocks = Blocks(samples)
    receiver = Receiver(
        rate, config, antennas=blocks.channels, chip_rate=chip_rate, offset=offset, bursts=True, _preview=blocks
    )
    receiver.process(blocks.array)
    receiver.finish()
    return receiver.take_bursts()


def _burst(event: Event, arrays: "_native.BurstArrays") -> Burst:
    codes = [
        Code(
            code=code["code"],
            midamble=code["midamble"],
            modulation=code["modulation"],
            power_db=code["power_db"],
            snr_db=code["snr_db"],
            symbols=symbols,
            soft_bits=soft_bits,
        )
        for code, (symbols, soft_bits) in zip(event["codes"], arrays["codes"], strict=True)
    ]
    taps = {}
    for shift in sorted({tap[0] for tap in arrays["taps"]}):
        own = [tap for tap in arrays["taps"] if tap[0] == shift]
        gains = [complex(real, imaginary) for _, _, real, imaginary in own]
        taps[shift] = Taps(np.array([tap[1] for tap in own], np.int32), np.array(gains, np.complex64))
    return Burst(
        parameter=event["parameter"],
        sfn=event["sfn"],
        subframe=event.get("subframe", 0),
        slot=event["slot"],
        time_s=event["time_s"],
        snr_db=event["snr_db"],
        codes=codes,
        taps=taps,
        chips=arrays["chips"],
        event=event,
    )
