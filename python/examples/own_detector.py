"""Puts a rake receiver in place of utdd's joint detector, and compares their block error rates.

A rake adds up the paths, and takes all that the other codes leak into a code for noise. That costs little with
no echoes, and several decibels with them.
"""

import numpy as np
import utdd
from numpy.typing import NDArray

RATE, FRAMES = 2.56e6, 24
CELL, PARAMETER = "lcr-rmc-64k", 0
# Where the two data fields of a 1.28 Mcps burst lie, in chips.
FIELDS = np.r_[0:352, 496:848]


def rake(burst: utdd.Burst, code: utdd.Code) -> NDArray[np.float32]:
    """The user's detector. It has the chips and the channel, and gives the code's soft bits."""
    if (taps := burst.taps.get(code.midamble)) is None:
        # Its midamble was lost in the noise.
        return np.zeros_like(code.soft_bits)
    paths = zip(taps.delays_chips, taps.gains, strict=True)
    combined = np.sum([np.conj(gain) * np.roll(burst.chips, -delay) for delay, gain in paths], axis=0)
    signature = utdd.standard.spreading_code(code.code) * utdd.standard.scrambling_code(PARAMETER)
    return utdd.standard.demodulate(combined[FIELDS].reshape(-1, 16) @ np.conj(signature))


def joint(_: utdd.Burst, code: utdd.Code) -> NDArray[np.float32]:
    """What utdd made of the same chips."""
    return code.soft_bits


# A block that was sent and is not among the decoded ones is lost, whether it failed or was never seen.
sent = {(it["sfn"], it["data"]) for it in utdd.sent(CELL, FRAMES) if it.get("transport") == "dtch"}
cctrch = utdd.standard.Cctrch(CELL, "data")

print("SNR dB   BLER: rake   joint")
bler = {}
for snr_db in (4, 6, 8):
    heard = utdd.transmit(CELL, FRAMES, RATE, echoes=[(1563, -2), (3125, -4)], snr_db=snr_db)
    bursts = utdd.bursts(heard, RATE, CELL)
    for detector in (rake, joint):
        good = {(it["sfn"], it["data"]) for it in cctrch.decode(bursts, detector) if it["crc_ok"]}
        bler[snr_db, detector.__name__] = len(sent - good) / len(sent)
    print(f"{snr_db:6}         {bler[snr_db, 'rake']:.2f}   {bler[snr_db, 'joint']:5.2f}")
