"""What a cell sends: its waveform, and its blocks."""

import math
import operator
from collections.abc import Mapping
from typing import Literal

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Event, Samples, bit_vector, events_of, joined, pass_on_warnings
from ._channel import Impairments, native_impairments
from ._compat import Unpack
from ._config import Config, load_scene

Link = Literal["down", "up", "both"]

FRAMES_PER_SECOND = 100


def transmit(
    config: Config,
    frames: int = 100,
    rate: float | None = None,
    *,
    link: Link = "down",
    data: Mapping[str, ArrayLike] | None = None,
    chips: bool = False,
    loop: bool = False,
    crest_factor_db: float | None = None,
    level_dbfs: float | None = None,
    **impairments: Unpack[Impairments],
) -> Samples:
    """The waveform of a cell or a scene in ``frames`` of 10 ms: the samples that ``utdd tx`` writes.

    ``rate`` is by default two samples a chip, or as much as several carriers need. A cell with transmit diversity
    gives a column for each antenna.

    ``data`` has your own bits for transport channels, as in ``{"dtch": bits}``. They run on from block to block, and
    start again when they run out. A name is ``"dtch"``, ``"speech/dtch"`` or, with the index of a scene's cell,
    ``"0/speech/dtch"``.

    ``chips`` gives the unshaped chips, with power 1 at 0 dB. With ``loop`` the samples repeat without a seam.
    ``crest_factor_db`` limits the highest sample against the mean power of the loudest slot. ``level_dbfs`` sets the
    reference power, and is refused if it clips. Any :class:`Impairments` put a radio channel behind the transmitter;
    their ``snr_db`` is that of ``utdd tx --snr``.
    """
    frames = _checked_frames(frames)
    scene = _with_data(load_scene(config), data)
    keywords = dict(
        link=link, rate=rate, chips=bool(chips), loop=bool(loop), crest_factor_db=crest_factor_db, level_dbfs=level_dbfs
    )
    channel = native_impairments(impairments)
    has_channel = any(value is not None for value in channel.values())
    if unknown := channel.keys() - Impairments.__optional_keys__:
        raise TypeError(f"transmit() got an unexpected keyword argument {unknown.pop()!r}")
    try:
        source = _native.Source.transmitter(scene, frames, keywords, channel if has_channel else None)
    finally:
        pass_on_warnings()
    # A slow clock stretches the run by up to a thousandth.
    length = math.ceil(frames * source.rate / FRAMES_PER_SECOND * (1.002 if has_channel else 1)) + 1
    return joined(iter(source.read, None), length, source.channels)


def sent(
    config: Config, frames: int = 100, *, link: Link = "down", data: Mapping[str, ArrayLike] | None = None
) -> list[Event]:
    """The blocks that :func:`transmit` sends, as the ``bch`` and ``block`` events of a faultless receiver.

    They are in the order in which they begin. A block that the end of the run cuts short is left out. One of an
    HS-DSCH is listed once, at its first transmission.
    """
    return events_of(_with_data(load_scene(config), data).sent(link, _checked_frames(frames)))


def reference_power(config: Config, *, link: Link = "down") -> float:
    """The mean power that a channel of 0 dB, such as the beacon, has in the samples of :func:`transmit`.

    It holds without impairments, and without ``level_dbfs``, which makes it ``10 ** (level_dbfs / 10)``.
    """
    return _native.Source.transmitter(load_scene(config), 1, {"link": link}, None).reference_power


def _checked_frames(frames: int) -> int:
    if not 1 <= frames < 1 << 32:
        raise ValueError(f"a run cannot have {frames} frames; give 1 or more, and less than a year of them")
    return operator.index(frames)


def _with_data(scene: _native.Scene, data: Mapping[str, ArrayLike] | None) -> _native.Scene:
    if data is not None and not isinstance(data, Mapping):
        raise ValueError('give the data with the name of their transport channel, as in data={"dtch": bits}')
    for name, bits in (data or {}).items():
        scene.set_data(name, bit_vector(bits))
    return scene
