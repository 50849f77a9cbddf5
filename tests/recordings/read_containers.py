"""Reads each file with its maker's reader, and holds it against the raw samples in `STEM.cf32`."""

import sys
import tarfile

import numpy as np
import RsWaveform
import scipy.io


def read(name, channels):
    """The samples with a column for each channel, the rate, and the frequency."""
    if name.endswith(".npy"):
        array = np.load(name)
        assert array.ndim == min(channels, 2)
        return array.reshape(-1, channels), None, None
    if name.endswith(".csv"):
        return np.loadtxt(name, delimiter=",", dtype="f4").view("c8"), None, None
    if name.endswith(".mat"):
        mat = scipy.io.loadmat(name)
        names = ["Y"] if channels == 1 else ["Y1", "Y2"]
        return np.hstack([mat[it] for it in names]), 1 / mat["XDelta"].item(), mat["InputCenter"].item()
    if name.endswith(".wv"):
        file = RsWaveform.RsWaveform(file=name)
        samples, meta = file.data[0].astype("c16"), file.meta[0]
        powers = abs(samples) ** 2
        assert abs(meta["rms"] + 10 * np.log10(powers.mean())) < 0.01
        assert abs(meta["peak"] + 10 * np.log10(powers.max())) < 0.01
        return samples[:, None], meta["clock"], None
    file = RsWaveform.IqTar(file=name)
    with tarfile.open(name) as archive:
        xml, data = (archive.extractfile(it).read() for it in archive)
    assert f"<NumberOfChannels>{channels}<".encode() in xml
    samples = np.frombuffer(data, "<c8").reshape(-1, channels)
    assert channels > 1 or np.array_equal(file.data[0], samples[:, 0])
    return samples, file.meta[0]["clock"], float(file.meta[0]["centerfrequency"])


for name in sys.argv[1:]:
    stem = name.split(".")[0]
    channels = 2 if stem.endswith("two") else 1
    samples, rate, frequency = read(name, channels)
    wanted = np.fromfile(stem + ".cf32", "<c8").reshape(-1, channels)
    # RsWaveform turns a .wv into 16-bit floats.
    assert abs(samples - wanted[: len(samples)]).max() <= (5e-4 if name.endswith(".wv") else 0), name
    assert rate is None or abs(rate - 2_000_100) < 1e-6, name
    assert frequency in (None, 2017.4e6), name
    print(len(samples))
