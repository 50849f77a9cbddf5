"""Sweeps the key `coding` of a speech channel, and plots block error rates with their intervals into sweep.png."""

import matplotlib.pyplot as plt
import utdd

config = utdd.example("lcr-rmc-12k2")

for coding in ("conv-1/2", "conv-1/3", "turbo"):
    config["channel"][0]["transport"][0]["coding"] = coding
    # Raise `blocks` for narrower intervals.
    points = utdd.simulate(config, ior_ioc_db=[-1, 2, 5], blocks=30, run_frames=64, fading="va120")
    speech = [point for point in points if point["transport"] == "dtch"]
    level, bler, low, high = ([it[key] for it in speech] for key in ("ior_ioc_db", "bler", "bler_low", "bler_high"))
    plt.plot(level, bler, "o-", label=coding)
    plt.fill_between(level, low, high, alpha=0.2)

plt.gca().set(xlabel="Ior/Ioc (dB)", ylabel="block error rate, with its 95 % interval")
plt.legend()
plt.savefig("sweep.png")
