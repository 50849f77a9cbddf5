"""From the soft bits of one channel's bursts to its transport blocks."""

from collections.abc import Callable, Iterable

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Event, SoftBits, events_of, pass_on_warnings, soft_vector
from ._config import Config, load_scene, only_cell
from ._receiver import Burst, Code

# A carrier is searched for 150 kHz either way.
MAX_FREQUENCY_SPREAD_HZ = 300e3


class Cctrch:
    """The transport channels of one configured ``channel``, multiplexed onto its codes. ``"p-ccpch"`` is the BCH."""

    def __init__(self, config: Config, channel: str) -> None:
        cell = only_cell(load_scene(config), "give the configuration of one of them")
        self._native = _native.Cctrch(cell, channel)
        self._parameter = cell.parameter
        #: The slot and the code of each physical channel, in the order in which they take a frame's bits.
        self.codes: list[tuple[int, str]] = self._native.codes()

    def frame_bits(self, tfci: int = 0) -> list[tuple[int, int]]:
        """Each transport channel's bits in a frame of the combination ``tfci``, before and after rate matching.

        The frame takes as many of the first :attr:`codes` as the latter fill.
        """
        return self._native.frame_bits(tfci)

    def split(self, soft_bits: ArrayLike, slot: int, code: str, subframe: int = 0) -> tuple[SoftBits, SoftBits]:
        """Takes the soft bits of one code's burst apart, into those of its data and those of the TFCI.

        The TFCI's word is whole, with 0 for the bits that are in other bursts, so a frame's words can be added up.
        """
        return self._native.split(subframe, slot, code, soft_vector(soft_bits))

    def decode(
        self, bursts: Iterable[Burst], detector: Callable[[Burst, Code], ArrayLike] | None = None
    ) -> list[Event]:
        """Decodes the channel from the ``bursts`` of one carrier, and returns its ``block`` or ``bch`` events.

        ``detector(burst, code)`` gives your own soft bits for both data fields, in place of ``code.soft_bits``.
        A burst lists only the codes that utdd detects, so in a weak signal some are missing. They are erased, and a
        warning counts them. A TTI that begins before the first burst or ends after the last gives nothing. The formats
        are those of the TFCI or, if the channel has none, of its key ``send``.
        """
        own = [burst for burst in bursts if burst.parameter == self._parameter]
        if any(burst.event["slot_is_relative"] for burst in own):
            raise ValueError("the true slots of these bursts are not known; give the configuration to utdd.bursts")
        offsets_hz = sorted({burst.event["frequency_offset_hz"] for burst in own})
        if offsets_hz and offsets_hz[-1] - offsets_hz[0] > MAX_FREQUENCY_SPREAD_HZ:
            raise ValueError(
                f"these bursts are of several carriers, at {offsets_hz} Hz; keep those of the channel's, "
                'by burst.event["frequency_offset_hz"]'
            )
        wanted, midamble, found = set(self.codes), self._native.selecting_midamble(), []
        for burst in own:
            for code in burst.codes:
                if burst.sfn is not None and (burst.slot, code.code) in wanted and midamble in (None, code.midamble):
                    soft_bits = code.soft_bits if detector is None else soft_vector(detector(burst, code))
                    found.append((burst.sfn, burst.subframe, burst.slot, code.code, soft_bits))
        try:
            return events_of(self._native.decode(found))
        finally:
            pass_on_warnings()
