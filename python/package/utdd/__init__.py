"""Transmitter, receiver and analyser for 3GPP UTRA TDD: TD-CDMA at 3.84 Mcps and TD-SCDMA at 1.28 Mcps.

Samples are complex NumPy arrays: a vector, or a matrix with a column for each antenna. A ``config`` is
the name of an example, the path of a TOML file, or a dict of that file's shape, of a cell or of a scene. Bad
input raises ``ValueError`` or ``OSError``.

>>> samples = utdd.transmit("lcr-beacon", frames=10, rate=2.56e6)
>>> utdd.receive(samples, 2.56e6)[0]["parameter"]
37
"""

from . import standard
from ._analyser import analyze
from ._channel import Impairments, channel
from ._config import example
from ._files import read, write
from ._native import VERSION as __version__
from ._receiver import Burst, Code, Receiver, Taps, bursts, receive
from ._simulation import simulate
from ._transmitter import reference_power, sent, transmit

__all__ = [
    "Burst",
    "Code",
    "Impairments",
    "Receiver",
    "Taps",
    "__version__",
    "analyze",
    "bursts",
    "channel",
    "example",
    "read",
    "receive",
    "reference_power",
    "sent",
    "simulate",
    "standard",
    "transmit",
    "write",
]
