"""Makes a cell, fades it, receives it, and plots a constellation and a delay profile into fading.png."""

import matplotlib.pyplot as plt
import numpy as np
import utdd

RATE = 2.56e6
CELL = "lcr-rmc-64k"

sent = utdd.transmit(CELL, frames=20, rate=RATE)
heard = utdd.channel(sent, RATE, 1.28, fading="pb3", snr_db=25, frequency_error_hz=3000, seed=1)

summary = utdd.receive(heard, RATE, CELL)[-1]
print(f"{summary['blocks_ok']} blocks passed their CRC, and {summary['blocks_failed']} failed")

bursts = utdd.bursts(heard, RATE, CELL)
symbols = np.concatenate([code.symbols for burst in bursts if burst.slot == 4 for code in burst.codes])

# The beacon is in slot 0, and has midamble 1.
delays = np.arange(-3, 13)
profile = np.zeros(len(delays))
responses = [burst.taps[1] for burst in bursts if burst.slot == 0]
for taps in responses:
    shown = np.isin(taps.delays_chips, delays)
    profile[taps.delays_chips[shown] - delays[0]] += abs(taps.gains[shown]) ** 2 / len(responses)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.plot(symbols.real, symbols.imag, ".", markersize=1)
left.set(title="Symbols of slot 4", xlabel="I", ylabel="Q", aspect="equal")
right.stem(delays / 1.28, 10 * np.log10(np.maximum(profile, 1e-4)), bottom=-40)
right.set(title="Delay profile", xlabel="delay (µs)", ylabel="power (dB)")
figure.savefig("fading.png")
