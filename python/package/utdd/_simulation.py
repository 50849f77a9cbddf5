"""Error rates against Ior/Ioc."""

import json
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Event, pass_on_warnings
from ._channel import Impairments, native_impairments
from ._compat import Unpack
from ._config import Config, load_scene, only_cell


def simulate(
    config: Config,
    ior_ioc_db: ArrayLike,
    *,
    blocks: int | None = None,
    errors: int | None = None,
    channel: str | None = None,
    transport: str | None = None,
    run_frames: int | None = None,
    neighbours: Iterable[tuple[int, int, float]] = (),
    ideal: bool = False,
    compare: bool = False,
    plain_decoder: bool = False,
    threads: int | None = None,
    **impairments: Unpack[Impairments],
) -> list[Event]:
    """Measures error rates at each of ``ior_ioc_db``, and returns the ``point`` objects of ``utdd sim --json``.

    Each level has a point for every transport channel, the BCH last. Among its keys are ``channel``, ``transport``,
    ``ior_ioc_db``, ``blocks``, ``bler`` and its 95 % interval, ``bler_low`` and ``bler_high``.

    The other arguments are that command's flags, with its defaults. Ior/Ioc is that of ``channel``, by default the
    downlink's first. A level ends once its ``transport`` channel has sent ``blocks`` (4000) or lost ``errors`` (100),
    but only after whole runs of ``run_frames`` (400). Each of ``neighbours`` is a cell's parameter, its number of codes
    and the power of each in dB over the noise. :class:`Impairments`, such as ``fading`` and ``seed``, describe the
    radio channel.

    It runs on all cores, and their number changes no result. Ctrl-C stops it.
    """
    levels_db = np.atleast_1d(np.asarray(ior_ioc_db, float))
    if levels_db.ndim != 1:
        raise ValueError("give ior_ioc_db as one number or a list of them")
    cell = only_cell(load_scene(config), "simulate one of them, with the others as neighbours")
    keywords = native_impairments(impairments) | dict(
        blocks=blocks,
        errors=errors,
        channel=channel,
        transport=transport,
        run_frames=run_frames,
        neighbours=[tuple(neighbour) for neighbour in neighbours],
        ideal=bool(ideal),
        compare=bool(compare),
        plain_decoder=bool(plain_decoder),
        threads=threads,
    )
    try:
        return [json.loads(line) for line in _native.simulate(cell, levels_db.tolist(), keywords)]
    finally:
        pass_on_warnings()
