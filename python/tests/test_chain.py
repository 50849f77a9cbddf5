"""The coding chain, step by step and whole, against the transmitter and the receiver."""

from dataclasses import replace

import numpy as np
import pytest
import utdd
from utdd import standard

RATE = 2.56e6


def bits_of(event):
    return np.unpackbits(bytearray.fromhex(event["data"]))[: event["bits"]]


def contents(events, channel):
    own = (it for it in events if it.get("channel", "p-ccpch") == channel and it["event"] in ("bch", "block"))
    return sorted(
        (it["sfn"], it.get("subframe"), it.get("transport"), it.get("index"), it["crc_ok"], it["data"]) for it in own
    )


@pytest.fixture(scope="module")
def bursts():
    return utdd.bursts(utdd.transmit("lcr-rmc-64k", 4, RATE), RATE, "lcr-rmc-64k")


def frame_of(bursts, cctrch, sfn):
    """The soft bits of each code's data in one frame, and those of its TFCI."""
    codes = {(it.subframe, it.slot, code.code): code for it in bursts if it.sfn == sfn for code in it.codes}
    used = [(slot, code) for slot, code in cctrch.codes if (0, slot, code) in codes]
    parts = [[cctrch.split(codes[sub, slot, code].soft_bits, slot, code, sub) for sub in (0, 1)] for slot, code in used]
    return [np.concatenate([data for data, _ in own]) for own in parts], sum(it[1] for own in parts for it in own)


def test_the_steps_make_the_bits_that_are_sent(bursts):
    cctrch, sent = standard.Cctrch("lcr-rmc-64k", "data"), utdd.sent("lcr-rmc-64k", 4)
    transports = [("dtch", 16, "turbo", 20), ("dcch", 12, "conv-1/3", 40)]
    matched = []
    for (name, crc_bits, coding, tti_ms), (_, length) in zip(transports, cctrch.frame_bits(), strict=True):
        block = standard.attach_crc(bits_of(next(it for it in sent if it.get("transport") == name)), crc_bits)
        words = np.concatenate([standard.encode(row, coding) for row in standard.segment(block, coding)])
        matched.append(standard.rate_match(standard.first_interleave(words, tti_ms)[1], length, coding, tti_ms, 1))
    heard, tfci = frame_of(bursts, cctrch, 1)
    frame = standard.second_interleave(standard.scramble(np.concatenate(matched)))
    for own, soft_bits in zip(standard.map_to_codes(frame, map(len, heard), bursts=2), heard, strict=True):
        np.testing.assert_array_equal(own, soft_bits < 0)
    np.testing.assert_array_equal(standard.encode_tfci(0, 16), tfci < 0)


def test_their_inverses_lead_from_soft_bits_to_a_block(bursts):
    cctrch, frames = standard.Cctrch("lcr-rmc-64k", "data"), []
    for sfn in (2, 3):
        heard, tfci = frame_of(bursts, cctrch, sfn)
        coded_bits, sent_bits = cctrch.frame_bits(standard.decode_tfci(tfci))[0]
        frame = standard.descramble(standard.second_deinterleave(standard.unmap_from_codes(heard, bursts=2)))
        frames.append(standard.rate_dematch(frame[:sent_bits], coded_bits, "turbo", 20, sfn % 2))
    block = standard.desegment([standard.decode(standard.first_deinterleave(frames, 20), "turbo")], 1296, "turbo")
    [expected] = [it for it in utdd.sent("lcr-rmc-64k", 4) if it.get("transport") == "dtch" and it["sfn"] == 2]
    assert standard.check_crc(block) and (block[:-16] == bits_of(expected)).all()


def test_rate_matching_of_any_size_is_undone():
    random = np.random.default_rng(1)
    for _ in range(300):
        size, frames = int(random.integers(1, 200)), random.choice([1, 2, 4, 8])
        bits, length = random.integers(0, 2, size), random.integers(size - size // 3 * 2, 3 * size)
        step = (random.choice(["turbo", "conv-1/2"]), 10 * frames, random.integers(frames))
        soft_bits = standard.rate_dematch(1 - 2.0 * standard.rate_match(bits, length, *step), size, *step)
        assert abs(soft_bits).sum() == length and np.count_nonzero(soft_bits) == min(size, length)
        assert (soft_bits * (1 - 2 * bits) >= 0).all()


def test_fillers_come_first_and_symbols_give_their_bits_back():
    bits = np.random.default_rng(1).integers(0, 2, 1020)
    code_blocks = standard.segment(bits[:505], "conv-1/3")
    assert code_blocks.shape == (2, 253) and (code_blocks.ravel() == [0, *bits[:505]]).all()
    assert (standard.desegment(code_blocks, 505, "conv-1/3") == bits[:505]).all()
    assert standard.decode_tfci(1 - 2.0 * standard.encode_tfci(777, 32)) == 777
    np.testing.assert_array_equal(standard.modulate([0, 0, 0, 1, 1, 0, 1, 1]), [1j, 1, -1, -1j])
    for modulation in ("QPSK", "8psk", "16qam"):
        assert ((standard.demodulate(standard.modulate(bits, modulation), modulation) < 0) == bits).all()


@pytest.mark.parametrize("name", ["lcr-speech", "lcr-8psk", "lcr-access", "uplink", "shared"])
def test_a_cctrch_decodes_what_was_sent(name):
    config = utdd.example(name)
    channels = [it for it in config["channel"] if "transport" in it]
    if name == "lcr-speech":
        channels[0]["frame_offset"] = 3
    samples = utdd.transmit(config, 8, link="both")
    bursts, sent = utdd.bursts(samples, len(samples) / 0.08, config), utdd.sent(config, 8, link="both")
    for channel in ["p-ccpch", *(it["name"] for it in channels)]:
        assert contents(standard.Cctrch(config, channel).decode(bursts), channel) == contents(sent, channel) != []


def test_a_missing_frame_is_erased_and_frames_must_be_in_order(bursts):
    cctrch = standard.Cctrch("lcr-rmc-64k", "data")
    events = cctrch.decode(it for it in bursts if it.sfn != 1)
    assert [it["crc_ok"] for it in events if it["transport"] == "dtch"] == [False, True]
    short = [replace(it, codes=it.codes[:-3]) if (it.sfn, it.slot) == (0, 4) else it for it in bursts]
    with pytest.warns(UserWarning, match="2 of the 48 bursts"):
        cctrch.decode(short)
    with pytest.raises(ValueError, match="out of order"):
        cctrch.decode(reversed(bursts))
