"""Writes small files of one signal into a folder, and prints `name|rate|dBm of full scale|pipe` for each."""

import io
import lzma
import re
import struct
import sys
import tarfile
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import zstandard

folder = Path(sys.argv[1])
v = np.fromfile(folder / "values", "i1").reshape(-1, 2).astype(int)
f = v / 128
x = f[:, 0] + 1j * f[:, 1]
RATE = 2560000
short = (v * 256).astype("<i2").tobytes()


def put(name, data, rate=RATE, dbm="", pipe=True):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    print(name, rate, dbm, "pipe" if pipe else "", sep="|")


def saved(save, *arguments, **options):
    save(out := io.BytesIO(), *arguments, **options)
    return out.getvalue()


def rows(form):
    return "".join(form.format(i=i, q=q, t=n / RATE) for n, (i, q) in enumerate(f))


def iq_tar(form, kind, volts, data):
    xml = f"<RS_IQ_TAR_FileFormat><Clock>{RATE}</Clock><Format>{form}</Format><DataType>{kind}</DataType>"
    xml += f"<ScalingFactor>{volts}</ScalingFactor><DataFilename>d</DataFilename></RS_IQ_TAR_FileFormat>"
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w") as archive:
        for name, body in [("a.xml", xml.encode()), ("d", data)]:
            info = tarfile.TarInfo(name)
            info.size = len(body)
            archive.addfile(info, io.BytesIO(body))
    return out.getvalue().rstrip(b"\0") + bytes(8)


def mat73(variables, **options):
    with h5py.File(out := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            data = np.frombuffer(value.encode("utf-16-le"), "<u2") if is_text else value
            dataset = file.create_dataset(name, data=np.atleast_2d(data).T, **options)
            dataset.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + out.getvalue()[128:]


def gnuradio(first, data, is_complex=True):
    fields = {
        b"strt": struct.pack(">BQ", 11, 149),
        b"bytes": struct.pack(">BQ", 11, len(data)),
        b"rx_rate": struct.pack(">Bd", 4, RATE),
        b"rx_time": struct.pack(">BIBQBd", 12, 2, 11, 9, 4, first / RATE),
        b"cplx": bytes([not is_complex]),
        b"type": struct.pack(">Bi", 3, 1),
        b"size": struct.pack(">Bi", 3, 4 if is_complex else 2),
        b"version": struct.pack(">Bi", 3, 0),
    }
    entries = (b"\x09\x07\x02\0" + bytes([len(k)]) + k + it for k, it in fields.items())
    return b"".join(entries) + b"\x06" + data


put("c.npy", saved(np.save, x.astype(">c16")), "")
put("pairs.npy", saved(np.save, (v * 256).astype("i2")), "")
put("fortran.npy", saved(np.save, np.asfortranarray(f)), "", pipe=False)
put("iq.npz", saved(np.savez_compressed, I=f[:, 0], Q=f[:, 1], fs=RATE), pipe=False)
put("stored.npz", saved(np.savez, x=x, note="a", sample_rate=RATE), pipe=False)
vsa = {"XDelta": 1 / RATE, "Y": x.astype("c8")}
put("vsa.mat", saved(scipy.io.savemat, vsa), dbm=10, pipe=False)
nested = {"s": {"fs": RATE, "iq": f}, "note": "a"}
put("v7.mat", saved(scipy.io.savemat, nested, do_compression=True), pipe=False)
polar = np.column_stack([abs(x), np.angle(x)])
daiex = {"Format": "polar", "Ch1_Clock_Hz": float(RATE), "Ch1_Data": polar}
put("v4.mat", saved(scipy.io.savemat, daiex, format="4"), dbm=13.01, pipe=False)
big = struct.pack(">5i2s", 1010, len(x), 1, 1, 2, b"x") + f.T.astype(">f4").tobytes()
put("big4.mat", big, "", pipe=False)
put("daiex73.mat", mat73(daiex), dbm=13.01, pipe=False)
record = x.astype("c8").view([("real", "f4"), ("imag", "f4")])[:, None]
put("v73.mat", mat73({"s/XDelta": 1 / RATE, "s/Y": record}, compression="gzip"), dbm=10, pipe=False)
with h5py.File(plain := io.BytesIO(), "w") as file:
    file["fs"], file["x"] = RATE, x
put("x.h5", plain.getvalue(), pipe=False)
put("int.iq.tar", iq_tar("complex", "int16", 2**-15, short), dbm=13.01)
put("polar.iq.tar", iq_tar("polar", "float64", 0.1, polar.tobytes()), dbm=-6.99)
put("x.iqw", f.T.astype("<f4").tobytes(), "", 13.01, pipe=False)
tags = f"{{TYPE:SMU-WV}}{{CLOCK:{RATE}}}{{EMPTYTAG-3:#}}{{}}{{WAVEFORM-{len(short) + 1}:#"
put("x.wv", tags.encode() + short + b"}")
tiq = f'<DataFile offset="200"><SamplingFrequency>{RATE}</SamplingFrequency><Scaling>{2**-31}</Scaling></DataFile>'
put("x.tiq", tiq.encode().ljust(200) + (v << 24).astype("<i4").tobytes(), dbm=10)
siq = f"RSASIQHT:128,1\nSampleRate:{RATE}\nNumberFormat:IQ-Single\nDataScale:1\nDataEndian:Big\n"
put("x.siq", siq.encode().ljust(128) + f.astype(">f4").tobytes(), dbm=10)
blue = b"BLUEIEEEIEEE" + struct.pack(">20xddi2s210xd240x", 512, len(short), 1000, b"CI", 1 / RATE)
put("blue.tmp", blue + (v * 256).astype(">i2").tobytes() + b"padding!")
put("meta.dat", gnuradio(0, short[:40]) + gnuradio(10, short[40:]))
(folder / "shorts.dat").write_bytes(gnuradio(0, short[:40], False) + gnuradio(20, short[40:], False))
frames = zstandard.compress(short[:40]) + zstandard.compress(short[40:])
put("x.ziq", b"ZIQ_" + struct.pack("<?BQQ", True, 16, RATE, 2) + b"{}" + frames)
packer = zstandard.ZstdCompressor(write_checksum=True).compressobj()
unended = packer.compress(short) + packer.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
put("open.ziq", b"ZIQ_" + struct.pack("<?BQQ", True, 16, RATE, 0) + unended)
put("urh_2560ksps.complex16s", v.astype("i1").tobytes(), pipe=False)
put("urh_2560ksps.complex32u", (v * 256 + 32768).astype("<u2").tobytes(), pipe=False)
put("old.sdriq", struct.pack("<i4xQq", RATE, 2 * 10**9, 1480000000) + short)
put("x_2560ksps.cs16.zst", frames, pipe=False)
put("x.wv.xz", lzma.compress(tags.encode() + short + b"}", preset=0))
(folder / "B.TXT").write_text(f"sample_rate={RATE}\n")
put("B.C16", short, pipe=False)
hound = f"<SignalHoundIQFile><SampleRate>{RATE}</SampleRate><ScaleFactor>10</ScaleFactor></SignalHoundIQFile>"
(folder / "spike.xml").write_text(hound)
put("spike.iq", short, dbm=-20, pipe=False)
german = "\ufeffSample rate (MHz);2,56\r\nQ;I\r\n" + rows("{q};{i}\r\n").replace(".", ",")
put("german.csv", german)
put("utf16.txt", ("Time\tI\tQ\r" + rows("{t}\t{i}\t{q}\r")).encode("utf-16"))
put("savetxt.txt", saved(np.savetxt, x, header=f"fs = {RATE}"))
put("brackets.csv", re.sub(r"-([\d.]+)", r"(\1)", rows("{i},{q}\n")), "")
put("quoted.csv", rows('"{i}","{q}"\n').replace(".", ","), "")
