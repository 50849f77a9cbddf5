"""Puts a rake receiver in place of utdd's joint detector, and compares their bit error rates.

A rake adds up the paths, and takes all that the other codes leak into a code for noise. That costs little with
no echoes, and sets an error floor with them.
"""

import numpy as np
import utdd
from numpy.typing import NDArray

RATE = 2.56e6
CELL, PARAMETER, SLOT = "lcr-rmc-64k", 0, 4
# Where the two data fields of a 1.28 Mcps burst lie, in chips.
FIELDS = np.r_[0:352, 496:848]

Bits = NDArray[np.bool_]


def rake(burst: utdd.Burst, code: utdd.Code) -> Bits:
    """The user's detector. It has the chips and the channel, and gives the code's bits."""
    taps = burst.taps[code.midamble]
    paths = zip(taps.delays_chips, taps.gains, strict=True)
    combined = np.sum([np.conj(gain) * np.roll(burst.chips, -delay) for delay, gain in paths], axis=0)
    signature = utdd.standard.spreading_code(code.code) * utdd.standard.scrambling_code(PARAMETER)
    symbols = combined[FIELDS].reshape(-1, 16) @ np.conj(signature)
    # In QPSK, the bits 00, 01, 10 and 11 are sent as j, 1, -1 and -j.
    return np.column_stack([symbols.imag + symbols.real < 0, symbols.imag - symbols.real < 0]).ravel()


def joint(_: utdd.Burst, code: utdd.Code) -> Bits:
    """What utdd made of the same chips."""
    return code.soft_bits < 0


def codes_of(samples: NDArray[np.complex64]) -> dict[tuple[int | None, int, str], tuple[utdd.Burst, utdd.Code]]:
    """Each code of the slot, by frame, sub-frame and name."""
    bursts = (burst for burst in utdd.bursts(samples, RATE, CELL) if burst.slot == SLOT)
    return {(burst.sfn, burst.subframe, code.code): (burst, code) for burst in bursts for code in burst.codes}


sent = utdd.transmit(CELL, frames=10, rate=RATE)
truth = {place: joint(*found) for place, found in codes_of(sent).items()}

print("SNR dB   rake     joint")
for snr_db in (4, 8, 16):
    heard = codes_of(utdd.channel(sent, RATE, 1.28, echoes=[(1563, -2), (3125, -4)], snr_db=snr_db))
    rates = [np.mean([detect(*heard[place]) != bits for place, bits in truth.items()]) for detect in (rake, joint)]
    print(f"{snr_db:6}   {rates[0]:.4f}   {rates[1]:.4f}")
