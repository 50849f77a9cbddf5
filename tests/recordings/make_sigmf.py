"""Saves one signal in every SigMF form, through the `sigmf` package.

Usage: make_sigmf.py SAMPLES.cs8 FOLDER RATE FREQUENCY. Prints each name to open, one a line.
"""

import io
import sys
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import SigMFFile

Fields = dict[str, Any]

VALUES = np.fromfile(sys.argv[1], np.int8)
FOLDER = Path(sys.argv[2])
RATE, FREQUENCY = float(sys.argv[3]), float(sys.argv[4])


def stored(values: np.ndarray, datatype: str) -> bytes:
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    dtype = np.dtype(f"{'>' if datatype.endswith('_be') else '<'}{kind}{bits // 8}")
    if kind == "f":
        return (values / 128).astype(dtype).tobytes()
    centred = values.astype(np.int64) + (128 if kind == "u" else 0)
    return (centred << (bits - 8)).astype(dtype).tobytes()


def described(datatype: str, fields: Fields, captures: dict[int, Fields]) -> SigMFFile:
    recording = SigMFFile(global_info={"core:datatype": datatype, "core:sample_rate": RATE, **fields})
    for start, capture in captures.items():
        recording.add_capture(start, {"core:frequency": FREQUENCY, **capture})
    return recording


def save(name: str, datatype: str, data: bytes, fields: Fields, captures: dict[int, Fields]) -> None:
    recording = described(datatype, fields, captures)
    recording.set_data_file(data_buffer=io.BytesIO(data), skip_checksum=True)
    recording.tofile(FOLDER / name)
    print(name)


def save_non_conforming(name: str, dataset: str) -> None:
    """Two captures, each behind a header of odd length, and a trailer."""
    data, half = stored(VALUES, "ci16_le"), len(VALUES) // 4
    (FOLDER / dataset).write_bytes(b"H" * 37 + data[: 4 * half] + b"h" * 11 + data[4 * half :] + b"T" * 101)
    fields = {"core:dataset": dataset, "core:trailing_bytes": 101}
    captures = {0: {"core:header_bytes": 37}, half: {"core:header_bytes": 11}}
    described("ci16_le", fields, captures).tofile(FOLDER / name)
    print(name, dataset, sep="\n")


def main() -> None:
    wide = [f"c{base}_{order}" for base in ("f32", "f64", "i32", "i16", "u32", "u16") for order in ("le", "be")]
    for datatype in [*wide, "ci8", "cu8"]:
        save(datatype, datatype, stored(VALUES, datatype), {}, {0: {}})
    print("ci16_le.sigmf-meta", "ci16_le.sigmf-data", sep="\n")
    data = stored(VALUES, "ci16_le")
    for archive in ("packed.sigmf", "squeezed.sigmf.gz", "long-" + "é" * 80 + ".sigmf"):
        save(archive, "ci16_le", data, {}, {0: {}})
    save(
        "offset", "ci16_le", data, {"core:offset": 10**9}, {10**9: {}, 10**9 + 999: {"core:global_index": 10**9 + 999}}
    )
    save_non_conforming("foreign", "foreign.dat")
    pairs = VALUES.reshape(-1, 2)
    three = np.stack([pairs * 0, pairs * 0, pairs], axis=1)
    save("three-channels", "ci8", stored(three, "ci8"), {"core:num_channels": 3}, {0: {}})


main()
