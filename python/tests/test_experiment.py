"""An experiment with no file: dicts, what was sent, sweeps, and the options of the program."""

import json
from pathlib import Path

import numpy as np
import pytest
import utdd

RATE = 2.56e6
CONFIGS = Path(__file__).parents[2] / "configs"


def blocks(events):
    """Each block, without the carrier's frequency, which a receiver measures, and HARQ's count."""
    own = (it for it in events if it["event"] in ("bch", "block"))
    return sorted(
        json.dumps({key: it[key] for key in it if key not in ("frequency_offset_hz", "transmissions")}) for it in own
    )


@pytest.mark.filterwarnings("ignore")
def test_every_example_is_the_same_cell_as_a_dict():
    paths = list(CONFIGS.glob("*.toml"))
    assert len(paths) > 30
    for path in paths:
        assert utdd.sent(utdd.example(path.stem), 2, link="both") == utdd.sent(path, 2, link="both"), path.stem
    np.testing.assert_array_equal(utdd.transmit(utdd.example("lcr-paging"), 1), utdd.transmit("lcr-paging", 1))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda it: it["channel"][1].update(power_db=np.nan),
            r"^config\['channel'\]\[1\]\['power_db'\]: .*-100 to 40$",
        ),
        (lambda it: it["channel"][0]["transport"][1].update(tti=20), r"\['transport'\]\[1\]\['tti'\]: .*`tti_ms`"),
        (lambda it: it["channel"][0].update(slots=[4, None]), r"\['slots'\]\[1\] cannot be a NoneType"),
        (lambda it: it["cell"].update(parameter=None), r"^config\['cell'\]: `cell` lacks `parameter`"),
        (lambda it: it["cell"].update(slots='D"\n\x7f'), r"^config\['cell'\]\['slots'\]: "),
        (lambda it: it.clear(), r"^config: there is no \[cell\]"),
    ],
)
def test_an_error_in_a_dict_names_its_key(change, words):
    config = utdd.example("lcr-rmc-12k2")
    change(config)
    with pytest.raises(ValueError, match=words):
        utdd.transmit(config, 1)


def test_a_warning_about_a_dict_names_its_key():
    with pytest.warns(UserWarning, match=r"^config\['channel'\]\[0\]\['\w+'\]: "):
        utdd.sent(utdd.example("pch-fach"), 1)


def test_a_scene_holds_dicts_and_a_delay_cuts_its_last_blocks():
    cell = utdd.example("lcr-rmc-12k2")

    def scene(config):
        late = {"config": config, "parameter": 58, "offset": 0.8e6, "delay_us": 3000, "seed": 5}
        return {"cell": [{"config": config, "offset": -0.8e6}, late]}

    samples = utdd.transmit(scene(cell), 8, 2 * RATE)
    np.testing.assert_array_equal(samples, utdd.transmit(scene("lcr-rmc-12k2"), 8, 2 * RATE))
    sent = utdd.sent(scene(cell), 8)
    assert blocks(utdd.receive(samples, 2 * RATE, scene(cell))) == blocks(sent)
    speech = [(it["parameter"], it["frequency_offset_hz"]) for it in sent if it.get("transport") == "dtch"]
    assert sorted(speech) == [(0, -0.8e6)] * 4 + [(58, 0.8e6)] * 3

    cell["channel"][0]["burst"] = 9
    with pytest.raises(ValueError, match=r"^config\['cell'\]\[0\]\['config'\]\['channel'\]\[0\]\['burst'\]: "):
        utdd.sent(scene(cell), 1)


@pytest.mark.parametrize("name", ["lcr-speech", "lcr-access", "lcr-hsdpa", "uplink"])
def test_what_was_sent_is_what_a_clean_signal_gives(name):
    samples = utdd.transmit(name, 7, link="both")
    sent = utdd.sent(name, 7, link="both")
    assert blocks(utdd.receive(samples, len(samples) / 0.07, name)) == blocks(sent)
    assert {it["event"] for it in sent} == {"bch", "block"}


def test_own_bits_run_on_from_block_to_block_and_start_again():
    bits = np.random.default_rng(1).integers(0, 2, 301)
    sent = utdd.sent("lcr-rmc-12k2", 6, data={"dtch": bits})
    speech = [np.unpackbits(bytearray.fromhex(it["data"]))[:244] for it in sent if it.get("transport") == "dtch"]
    np.testing.assert_array_equal(np.concatenate(speech), np.resize(bits, 3 * 244))
    samples = utdd.transmit("lcr-rmc-12k2", 6, data={"0/speech/dtch": bits == 1})
    assert blocks(utdd.receive(samples, RATE, "lcr-rmc-12k2")) == blocks(sent)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--chips --link both", dict(chips=True, link="both")),
        ("--crest-factor 7 --level -12 --loop", dict(crest_factor_db=7, level_dbfs=-12, loop=True)),
        ("--snr 9 --fading 3 --clock-error -900 --seed 4", dict(snr_db=9, fading=3, clock_error_ppm=-900, seed=4)),
        (
            "--iq-gain 1 --iq-phase 2 --dc -9 --hum 5 --tone 2k:-3 --impulses 500:9 --receive-antennas 2",
            dict(iq_gain_db=1, iq_phase_degrees=2, dc_db=-9, hum_percent=5, tones=[(2e3, -3)], impulses=(500, 9))
            | dict(receive_antennas=2),
        ),
        (
            "--frequency-drift 90 --frequency-step 0.01:3k --train",
            dict(frequency_drift_hz_per_s=90, frequency_step=(0.01, 3e3), train=True),
        ),
    ],
)
def test_the_options_are_those_of_tx(program, tmp_path, flags, keywords):
    program(f"tx lcr-rmc-12k2 --frames 4 --out a {flags}")
    np.testing.assert_array_equal(utdd.transmit("lcr-rmc-12k2", 4, **keywords), utdd.read(tmp_path / "a")[0])


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match="crest_factor"):
        utdd.transmit("lcr-beacon", 1, crest_factor=None)
    with pytest.raises(TypeError, match="block"):
        utdd.simulate("lcr-beacon", 0, block=1)


def test_the_snr_of_the_program_is_one_argument_away():
    clean = utdd.transmit("lcr-pch-fach", 4, RATE)
    heard = utdd.channel(clean, RATE, 1.28, snr_db=10, reference_power=utdd.reference_power("lcr-pch-fach"))
    own = utdd.transmit("lcr-pch-fach", 4, RATE, snr_db=10)
    np.testing.assert_allclose(heard / np.linalg.norm(heard), own / np.linalg.norm(own), atol=1e-7)


def test_a_wide_signal_passes_the_channel_as_it_does_behind_the_transmitter():
    scene, echoes = {"cell": [{"config": "lcr-beacon", "offset": 3e6}]}, [(250, 0)]
    heard = utdd.channel(utdd.transmit(scene, 1, 4 * RATE), 4 * RATE, 1.28, echoes=echoes, bandwidth_hz=7.5616e6)
    own = utdd.transmit(scene, 1, 4 * RATE, echoes=echoes)
    np.testing.assert_allclose(heard / np.linalg.norm(heard), own / np.linalg.norm(own), atol=1e-7)


@pytest.mark.parametrize(
    ("name", "flags", "keywords"),
    [
        ("lcr-rmc-12k2", "--fading 3 --errors 3 --seed 2", dict(fading="3", errors=3, seed=2, threads=3)),
        ("lcr-rmc-12k2", "--transport dcch --errors 1 --compare", dict(transport="dcch", errors=1, compare=True)),
    ],
)
def test_the_points_are_those_of_the_program(program, name, flags, keywords):
    lines = program(f"sim {name} --from -6 --to 4 --step 10 --blocks 4 --run-frames 8 --json {flags}")
    points = utdd.simulate(utdd.example(name), ior_ioc_db=np.array([-6, 4]), blocks=4, run_frames=8, **keywords)
    assert points == [line for line in lines if line["event"] == "point"]
    assert points[0]["block_errors"] > 0


@pytest.mark.filterwarnings("ignore:the samples are not calibrated")
@pytest.mark.parametrize("name", ["a", "a.cf32", "a.cs16", "a.cs8", "a.wv", "a.iq.tar", "a.mat", "a.npy", "a.csv"])
def test_what_is_written_is_what_tx_writes(program, tmp_path, name):
    program(f"tx lcr-beacon --frames 1 --out tx-{name}")
    utdd.write(tmp_path / name, utdd.transmit("lcr-beacon", 1), RATE)
    own, expected = (utdd.read(tmp_path / it, rate=RATE)[0] for it in (name, f"tx-{name}"))
    np.testing.assert_array_equal(own, expected)


def test_a_recording_keeps_its_antennas_and_says_what_was_clipped(tmp_path):
    samples = np.array([[0.5, 0.25j], [2, -0.5]])
    with pytest.warns(UserWarning, match="1 samples were clipped"):
        utdd.write(tmp_path / "a", samples, RATE, format="cs16", frequency=2e9)
    meta = json.loads((tmp_path / "a.sigmf-meta").read_text())
    assert (meta["global"]["core:datatype"], meta["captures"][0]["core:frequency"]) == ("ci16_le", 2e9)
    np.testing.assert_allclose(utdd.read(tmp_path / "a")[0], [[0.5, 0.25j], [1, -0.5]], atol=1e-4)


def test_discovery_gives_the_events_of_the_program(program, tmp_path):
    config = utdd.example("lcr-rmc-12k2")
    del config["channel"][1:]
    samples = utdd.transmit(config, 24, snr_db=25)
    utdd.write(tmp_path / "a", samples, RATE)
    events = utdd.receive(samples, RATE, discover=True)
    assert events == program("rx a --discover --json")
    speech = {it["data"] for it in utdd.sent(config, 24) if it.get("transport") == "dtch"}
    assert speech <= {it["data"] for it in events if it["event"] == "block"}


def test_the_analysis_takes_limits():
    samples = utdd.transmit("lcr-beacon", 4, snr_db=40)
    passes = [utdd.analyze(samples, RATE, limits={"evm": percent})["pass"] for percent in (np.float32(5), 0.1)]
    assert passes == [True, False]


def test_numpys_numbers_work_wherever_pythons_do():
    def run(whole, real):
        config = utdd.example("lcr-rmc-12k2")
        config["cell"].update(chip_rate=real(1.28), parameter=whole(9), cycling=whole(0) == 1)
        config["channel"][0].update(slots=np.array([4]), power_db=real(-9.5), puncturing_limit=real(0.64))
        samples = utdd.transmit(config, whole(4), real(RATE), level_dbfs=real(-20))
        echoes = np.array([[800, -6]])
        heard = utdd.channel(samples, real(RATE), real(1.28), snr_db=whole(20), echoes=echoes, seed=whole(1))
        return [
            heard.tobytes(),
            utdd.sent(config, whole(4)),
            utdd.receive(heard, real(RATE), config, chip_rate=real(1.28), offset=whole(0)),
            utdd.standard.midamble(real(1.28), whole(9), whole(2), shifts=whole(8), burst=whole(1)).tobytes(),
        ]

    assert run(np.uint8, np.float32) == run(int, float)
