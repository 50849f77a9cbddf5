"""The analyser."""

import json
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Blocks, pass_on_warnings, warn_of_zeroed
from ._config import Config, load_scene


def analyze(
    samples: ArrayLike,
    rate: float,
    config: Config | None = None,
    *,
    parameter: int | None = None,
    offset: float | None = None,
    frequency: float | None = None,
    full_scale_dbm: float | None = None,
    equalise: bool = False,
    limits: Mapping[str, float] | None = None,
    strict: bool = False,
) -> dict[str, Any]:
    """Measures a transmitter in the first antenna's samples, and returns the object of ``utdd analyze --json``.

    The other arguments are that command's flags. ``frequency`` is the centre of the samples, in hertz.
    ``limits`` replace the standard's, as in ``{"evm": 8, "aclr1": 45}``, and the key ``pass`` is the answer of
    ``--check``. Of a scene, the cell with ``parameter`` is measured, or else the first.
    """
    blocks = Blocks(Blocks(samples).array[:, 0])
    cells = [] if config is None else load_scene(config).cells()
    cell = min(cells, key=lambda it: it.parameter != parameter, default=None)
    keywords = dict(
        parameter=parameter,
        offset=offset,
        frequency=frequency,
        full_scale_dbm=full_scale_dbm,
        equalise=equalise,
        limits=list(dict(limits or {}).items()),
        strict=bool(strict),
    )
    analyser = _native.Analyser(rate, cell, keywords)
    for block in blocks:
        analyser.process(block)
    found: dict[str, Any] = json.loads(analyser.finish())
    found["zeroed_samples"] = blocks.zeroed
    pass_on_warnings()
    warn_of_zeroed(blocks.zeroed)
    return found
