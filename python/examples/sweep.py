"""Sweeps the key `power_db` of a speech channel, and plots block error rates with their intervals into sweep.png."""

import matplotlib.pyplot as plt
import utdd

config = utdd.example("lcr-rmc-12k2")

for power_db in (-13, -10, -7):
    config["channel"][0]["power_db"] = power_db
    # More blocks give narrower intervals.
    points = utdd.simulate(config, ior_ioc_db=[-1, 2, 5], blocks=75, run_frames=160, fading="va120")
    speech = [point for point in points if point["transport"] == "dtch"]
    level, bler, low, high = ([it[key] for it in speech] for key in ("ior_ioc_db", "bler", "bler_low", "bler_high"))
    plt.plot(level, bler, "o-", label=f"each code at {power_db} dB")
    plt.fill_between(level, low, high, alpha=0.2)

plt.gca().set(xlabel="Ior/Ioc (dB)", ylabel="block error rate, with its 95 % interval")
plt.legend()
plt.savefig("sweep.png")
