"""Transmitter, receiver and analyser for 3GPP UTRA TDD: TD-CDMA at 3.84 Mcps and TD-SCDMA at 1.28 Mcps.

Samples are complex NumPy arrays: a vector, or a matrix with a column for each antenna. A ``config`` is
the name of an example, or the path of a cell's TOML file. Bad input raises ``ValueError`` or ``OSError``.

>>> samples = utdd.transmit("lcr-beacon", frames=10, rate=2.56e6)
>>> utdd.receive(samples, 2.56e6)[0]["parameter"]
37
"""

from . import standard
from ._analyser import analyze
from ._native import VERSION as __version__
from ._receiver import Burst, Code, Receiver, Taps, bursts, receive
from ._signals import channel, read, transmit

__all__ = [
    "Burst",
    "Code",
    "Receiver",
    "Taps",
    "__version__",
    "analyze",
    "bursts",
    "channel",
    "read",
    "receive",
    "standard",
    "transmit",
]
