"""The analyser."""

import json
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Blocks, Config, load_cell, pass_on_warnings, warn_of_zeroed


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
) -> dict[str, Any]:
    """Measures a transmitter in the first antenna's samples, and returns the object of ``utdd analyze --json``.

    The other arguments are that command's flags. ``frequency`` is the centre of the samples, in hertz.
    """
    blocks = Blocks(Blocks(samples).array[:, 0])
    cell = None if config is None else load_cell(config)
    analyser = _native.Analyser((rate, frequency), cell, parameter, offset, equalise, full_scale_dbm)
    for block in blocks:
        analyser.process(block)
    found: dict[str, Any] = json.loads(analyser.finish())
    found["zeroed_samples"] = blocks.zeroed
    pass_on_warnings()
    warn_of_zeroed(blocks.zeroed)
    return found
