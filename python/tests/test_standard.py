"""The standard's pieces, against reference waveforms that another implementation made."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from utdd import standard

DATA = Path(__file__).parents[2] / "tests/data"


def reference(name):
    parameter = re.search(r"parameter = (\d+)", (DATA / f"{name}.toml").read_text())[1]
    return int(parameter), np.frombuffer(gzip.decompress((DATA / f"{name}.chips.cf32.gz").read_bytes()), np.complex64)


def likeness(chips, code):
    return abs(np.vdot(code, chips)) / np.linalg.norm(code) / np.linalg.norm(chips)


def test_a_low_rate_beacon_is_made_of_them():
    parameter, chips = reference("lcr-beacon")
    assert likeness(chips[352:496], standard.midamble(1.28, parameter)) > 0.9999
    assert likeness(chips[896:960], standard.sync_dl(parameter)) > 0.9999
    for code in ("16/1", "16/2"):
        signature = standard.spreading_code(code) * standard.scrambling_code(parameter)
        symbols = chips[:352].reshape(-1, 16) @ signature.conj() / 16
        np.testing.assert_allclose(symbols**4, 0.25, atol=1e-4)


def test_the_sch_has_half_its_power_in_the_primary_code():
    assert likeness(standard.sch(40, 2, second=True), standard.primary_sync_code()) ** 2 == pytest.approx(0.5, abs=0.05)
    assert likeness(standard.sync_ul(40, 0), standard.sync_ul(40, 7)) < 0.4


@pytest.mark.parametrize(("coding", "length"), [("conv-1/2", 248), ("conv-1/3", 372), ("turbo", 360)])
def test_a_block_survives_noise(coding, length):
    random = np.random.default_rng(1)
    block = standard.attach_crc(random.integers(0, 2, 100))
    word = standard.encode(block, coding)
    decoded = standard.decode(1 - 2.0 * word + random.normal(0, 0.6, length), coding)
    assert (decoded == block).all() and standard.check_crc(decoded)
    assert not standard.check_crc(1 - decoded)


@pytest.mark.parametrize(
    "call",
    [
        lambda: standard.midamble(1.28, 0, 9),
        lambda: standard.midamble(3.84, 0, shifts=-1),
        lambda: standard.spreading_code("16/17"),
        lambda: standard.sync_ul(0, 8),
        lambda: standard.attach_crc([0, 2]),
        lambda: standard.attach_crc([0], 7),
        lambda: standard.encode([0] * 39, "turbo"),
        lambda: standard.decode([1.0] * 25, "conv-1/3"),
        lambda: standard.decode([np.nan] * 27, "conv-1/3"),
        lambda: standard.first_interleave([0], 30),
        lambda: standard.first_deinterleave([1.0] * 3, 20),
        lambda: standard.rate_match([], 1, "none"),
        lambda: standard.rate_match([0] * 30, 9, "turbo"),
        lambda: standard.rate_match([0] * 30, 20, "turbo", 20, frame=2),
        lambda: standard.rate_dematch([1.0], -1, "none"),
        lambda: standard.map_to_codes([0] * 4, [1, 2]),
        lambda: standard.map_to_codes([0] * 4, [1, 3], bursts=2),
        lambda: standard.encode_tfci(4, 8),
        lambda: standard.decode_tfci([1.0] * 5),
        lambda: standard.modulate([0] * 4, "8psk"),
        lambda: standard.demodulate([1j], "64qam"),
        lambda: standard.Cctrch("lcr-hsdpa", "hsdpa"),
        lambda: standard.Cctrch("lcr-rmc-12k2", "speech").frame_bits(1),
        lambda: standard.Cctrch("lcr-rmc-12k2", "speech").split([1.0] * 87, 4, "16/1"),
        lambda: standard.Cctrch("lcr-rmc-12k2", "speech").split([1.0] * 88, 4, "16/1", subframe=2),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(ValueError):
        call()
