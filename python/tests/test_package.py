"""The package against the program, and with every kind of array."""

import _thread
import runpy
import signal
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import utdd

RATE = 2.56e6
EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="module")
def speech():
    return utdd.channel(utdd.transmit("lcr-speech", frames=8, rate=RATE, link="both"), RATE, 1.28, snr_db=20)


def blocks(events):
    return [(it["sfn"], it["data"]) for it in events if it["event"] in ("bch", "block")]


@pytest.mark.parametrize(("name", "config"), [("lcr-speech", "lcr-speech"), ("lcr-pch-fach", None)])
def test_events_are_those_of_the_program(program, tmp_path, name, config):
    program(f"tx {name} --frames 20 --snr 15 --frequency-error 7k --out a")
    flags = f"--config {config}" if config else ""
    samples, rate = utdd.read(tmp_path / "a.sigmf-data")
    events = utdd.receive(samples, rate, config)
    assert events == program(f"rx a --json {flags}")
    assert len(blocks(events)) > 10


def test_the_analysis_is_that_of_the_program(program, tmp_path):
    program("tx lcr-speech --frames 6 --snr 30 --out a")
    found = utdd.analyze(*utdd.read(tmp_path / "a"), "lcr-speech")
    [expected] = program("analyze a --json -c lcr-speech")
    # Where the program names a flag, the package names an option.
    for verdict in found["verdicts"] + expected["verdicts"]:
        verdict["left_out"] = "left_out" in verdict
    assert found == expected


@pytest.mark.parametrize("name", ["lcr-speech", "diversity", "lcr-carriers"])
def test_the_waveform_is_that_of_the_program(program, tmp_path, name):
    program(f"tx {name} --frames 2 --out a")
    samples, sent = utdd.transmit(name, frames=2), utdd.read(tmp_path / "a")[0]
    assert samples.dtype == np.complex64
    np.testing.assert_array_equal(samples, sent)


def test_any_complex_array_works_and_pieces_of_any_length(speech):
    expected = blocks(utdd.receive(speech, RATE, "lcr-speech"))
    for samples in (speech.astype(">c16"), speech.astype(np.clongdouble), np.repeat(speech, 2)[::2]):
        assert blocks(utdd.receive(samples, RATE, "lcr-speech")) == expected
    receiver = utdd.Receiver(RATE, "lcr-speech")
    events = [event for piece in np.split(speech, [0, 1, 777, 90_001]) for event in receiver.process(piece)]
    assert blocks(events + receiver.finish()) == expected
    with pytest.raises(ValueError, match="has ended"):
        receiver.process(speech)


def test_the_samples_are_not_copied(speech):
    samples = np.tile(speech, 3)
    tracemalloc.start()
    utdd.receive(samples, RATE, "lcr-speech")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes / 4


def test_samples_that_are_no_numbers_are_counted(speech):
    samples = speech.copy()
    samples[[5, 70_000]] = np.nan, np.inf
    with pytest.warns(UserWarning, match="2 samples"):
        assert utdd.receive(samples, RATE, "lcr-speech")[-1]["zeroed_samples"] == 2


def test_a_file_that_was_cut_is_a_warning(speech, tmp_path):
    (tmp_path / "a.cf32").write_bytes(speech.tobytes()[:-3])
    with pytest.warns(UserWarning, match="cut in the middle of a sample"):
        assert len(utdd.read(tmp_path / "a.cf32", rate=RATE)[0]) == len(speech) - 1


ENDLESS = np.broadcast_to(np.complex64(1), 1 << 31)


@pytest.mark.parametrize(
    "call",
    [
        lambda: utdd.receive(ENDLESS, RATE),
        lambda: utdd.receive(ENDLESS, RATE, "lcr-beacon"),
        lambda: utdd.receive(ENDLESS, RATE, discover=True),
        lambda: utdd.sent("lcr-beacon", 1 << 31, link="up"),
        lambda: utdd.simulate("lcr-beacon", [20, 30], blocks=1 << 62, run_frames=8),
    ],
)
def test_another_thread_runs_and_can_interrupt(call):
    # A shell starts a job in the background with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        call()
        time.sleep(10)


SOME = np.zeros(100, np.complex64)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: utdd.receive(SOME, 1e3), "Msps"),
        (lambda: utdd.receive(SOME, float("nan")), "rate"),
        (lambda: utdd.receive(SOME, RATE, offset=float("inf")), "offset|MHz"),
        (lambda: utdd.receive(SOME.real, RATE), "complex"),
        (lambda: utdd.receive(SOME.reshape(2, 50), RATE), "column"),
        (lambda: utdd.receive(SOME, RATE, "absent.toml"), "absent.toml"),
        (lambda: utdd.analyze(SOME, -1.0), "rate|Msps"),
        (lambda: utdd.analyze(SOME, RATE, parameter=128), "0 to 127"),
        (lambda: utdd.transmit("beacon", frames=-1), "frames"),
        (lambda: utdd.transmit("beacon", frames=1 << 31), "memory"),
        (lambda: utdd.transmit("beacon", rate=1e6), "MHz wide"),
        (lambda: utdd.read("absent.cf32"), "absent.cf32"),
        (lambda: utdd.channel(SOME, RATE, 1.28, fading="4"), "va120"),
        (lambda: utdd.channel(SOME, RATE, 1.28, snr_db=float("nan")), "snr_db"),
        (lambda: utdd.channel(SOME, RATE, 1.28, echoes=[(-1, 0)]), "echoes"),
        (lambda: utdd.channel(SOME, RATE, 1.28, reference_power=np.nan), "reference_power"),
        (lambda: utdd.analyze(SOME, RATE, full_scale_dbm=np.nan), "full_scale_dbm"),
        (lambda: utdd.analyze(SOME, RATE, limits={"evm": np.nan}), "limit of evm"),
        (lambda: utdd.analyze(SOME, RATE, limits={"ewm": 8}), "the limits are evm"),
        (lambda: utdd.transmit("lcr-beacon", 1, level_dbfs=np.nan), "level"),
        (lambda: utdd.transmit("lcr-beacon", 1, level_dbfs=3), "the highest that does not"),
        (lambda: utdd.transmit("lcr-beacon", 1, crest_factor_db=np.nan), "crest_factor"),
        (lambda: utdd.transmit("lcr-beacon", 1, RATE, chips=True), "no sample rate"),
        (lambda: utdd.transmit("lcr-carriers", 1, chips=True), "one carrier"),
        (lambda: utdd.transmit("lcr-beacon", 3, loop=True), "whole TTIs"),
        (lambda: utdd.transmit("lcr-beacon", 2, loop=True, fading=1), "seam"),
        (lambda: utdd.transmit("lcr-rmc-12k2", 1, data={"speech": [1]}), "0/speech/dtch, 0/speech/dcch"),
        (lambda: utdd.transmit("lcr-rmc-12k2", 1, data={"dch": [1]}), "no transport channel `dch`"),
        (lambda: utdd.transmit("lcr-rmc-12k2", 1, data={"dtch": [2]}), "0 and 1"),
        (lambda: utdd.transmit("lcr-rmc-12k2", 1, data={"dtch": []}), "empty"),
        (lambda: utdd.simulate("lcr-beacon", [np.nan]), "ior_ioc_db"),
        (lambda: utdd.simulate("lcr-beacon", 0, blocks=-1), "blocks"),
        (lambda: utdd.simulate("lcr-beacon", 0, threads=0), "threads"),
        (lambda: utdd.simulate("lcr-beacon", 0, snr_db=3), "Ior/Ioc"),
        (lambda: utdd.simulate("lcr-beacon", 0, channel="speech", run_frames=8), "p-ccpch / bch"),
        (lambda: utdd.simulate("lcr-carriers", 0), "one carrier"),
        (lambda: utdd.example("bacon"), "choose from beacon"),
        (lambda: utdd.write("absent/a.cf32", SOME, RATE), "absent"),
        (lambda: utdd.write("absent/a.cf32", SOME, np.nan), "rate"),
        (lambda: utdd.write("absent/a", SOME, RATE, full_scale_dbm=np.nan), "full scale"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises((ValueError, OSError), match=words):
        call()


def test_the_noise_is_against_the_power_while_the_signal_is_on():
    sent = utdd.transmit("lcr-beacon", frames=10, rate=RATE)
    noise = utdd.channel(sent, RATE, 1.28, snr_db=10) - sent
    on = np.mean(abs(sent.reshape(-1, 12_800)[:, :1696]) ** 2)
    assert 10 * np.log10(on / (np.mean(abs(noise) ** 2) / 2)) == pytest.approx(10, abs=0.2)


def test_taps_are_the_echoes():
    heard = utdd.channel(utdd.transmit("lcr-beacon", 6, RATE), RATE, 1.28, echoes=[(3 / 1.28e-3, -6)], snr_db=30)
    taps = utdd.bursts(heard, RATE)[4].taps[1]
    powers = dict(zip(taps.delays_chips, abs(taps.gains) ** 2, strict=True))
    assert (powers[0], powers[3]) == pytest.approx((0.8, 0.2), abs=0.02)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_the_program_saves_the_same_arrays(program, tmp_path, speech, suffix):
    speech.tofile(tmp_path / "a.cf32")
    program(f"rx a.cf32 --rate 2.56M -c lcr-speech --save-bursts b.{suffix}")
    path = tmp_path / f"b.{suffix}"
    saved = np.load(path) if suffix == "npz" else scipy.io.loadmat(path, squeeze_me=True)
    bursts = utdd.bursts(speech, RATE, "lcr-speech")
    codes = [code for burst in bursts for code in burst.codes]
    for name, arrays in {
        "chips": [burst.chips for burst in bursts],
        "symbols": [code.symbols for code in codes],
        "soft_bits": [code.soft_bits for code in codes],
        "taps": [taps.gains for burst in bursts for taps in burst.taps.values()],
        "burst_slot": [[burst.slot] for burst in bursts],
        "code_symbols": [[len(code.symbols)] for code in codes],
    }.items():
        np.testing.assert_array_equal(saved[name], np.concatenate(arrays), err_msg=name)


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    assert runpy.run_path(str(EXAMPLES / "fading.py"))["summary"]["blocks_ok"] >= 15
    assert (tmp_path / "fading.png").stat().st_size > 10_000
    bler = runpy.run_path(str(EXAMPLES / "own_detector.py"))["bler"]
    assert bler[4, "rake"] > 0.5 and bler[4, "joint"] == bler[8, "rake"] == 0
    swept = runpy.run_path(str(EXAMPLES / "sweep.py"))
    assert swept["high"][-1] < swept["low"][0]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fading.png", "sweep.png"]


def test_the_tutorials_steps_give_the_bits_that_are_sent_and_its_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    tutorial = runpy.run_path(str(EXAMPLES / "tutorial.py"))
    assert tutorial["wrong_bits"] == 0 and tutorial["decoded"]["data"].startswith("ff83df17")
    shown = (EXAMPLES.parents[1] / "docs" / "images").glob("tutorial-*")
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(path.name for path in shown)
