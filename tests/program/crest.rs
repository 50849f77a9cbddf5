//! Test signals for an amplifier: their data, phases, crest factor and level, from the samples.

use std::ops::Range;

use num_complex::Complex32;
use utdd::{SampleBlock, SampleSource, Scene, Transmitter, TransmitterOptions};

use crate::quality::matched;
use crate::{Folder, decibels, power};

/// Where a slot's bursts lie: its first chip, their chips, and the chips of a period.
type Slot = (usize, usize, usize);
const LOW_SLOT_4: Slot = (3808, 848, 6400);
const HIGH_SLOT_2: Slot = (5120, 2464, 38_400);

const LOADED_HIGH_CELL: &str =
    "cell = { chip_rate = 3.84, parameter = 5, slots = 'DDDDDDDDDDUUUUU' }
[[channel]]
name = 'load'
kind = 'ocns'
slots = [2]
codes = ['16/1', '16/2', '16/3', '16/4', '16/5', '16/6', '16/7', '16/8', '16/9', '16/10']
";

/// Nine carriers of `lcr-test-aclr`, each with the `keys` of its number.
fn nine_carriers(keys: impl Fn(i32) -> String) -> String {
    let cell = |n| {
        format!(
            "[[cell]]\nconfig = 'lcr-test-aclr'\noffset = {}\n{}\n",
            1_600_000 * (n - 4),
            keys(n)
        )
    };
    (0..9).map(cell).collect()
}

fn in_slot(samples: &[Complex32], (start, chips, period): Slot, per_chip: usize) -> Vec<Complex32> {
    let burst: Range<usize> = start * per_chip..(start + chips) * per_chip;
    (samples.chunks(period * per_chip))
        .flat_map(|it| it[burst.clone()].to_vec())
        .collect()
}

fn peak_db(samples: &[Complex32]) -> f64 {
    decibels(
        samples
            .iter()
            .map(Complex32::norm_sqr)
            .fold(0.0, f32::max)
            .into(),
    )
}

fn crest_db(samples: &[Complex32], slot: Slot, per_chip: usize) -> f64 {
    peak_db(samples) - decibels(power(&in_slot(samples, slot, per_chip)))
}

/// The error of `chips`, against `reference` at the gain and phase that fit it best.
fn evm_percent(chips: &[Complex32], reference: &[Complex32]) -> f64 {
    let product: Complex32 = chips.iter().zip(reference).map(|(a, b)| a * b.conj()).sum();
    let gain = product / (power(reference) as f32 * chips.len() as f32);
    let errors: Vec<_> = chips
        .iter()
        .zip(reference)
        .map(|(a, b)| a / gain - b)
        .collect();
    100.0 * (power(&errors) / power(reference)).sqrt()
}

/// The number that follows `words` in `text`.
fn number_after(text: &str, words: &str) -> f64 {
    let rest = text.split_once(words).unwrap_or_else(|| panic!("{text}")).1;
    rest.split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn nine_carriers_reach_7_5_db_in_a_seamless_loop() {
    let folder = Folder::new();
    folder.write("nine.toml", nine_carriers(|n| format!("seed = {}", n + 1)));
    // Twenty samples a chip, and the carriers 1.25 chip rates apart.
    let line = "nine.toml --frames 2 --rate 25.6M --loop";
    let plain = folder.samples(line);
    assert!(crest_db(&plain, LOW_SLOT_4, 20) > 15.0);
    let run = folder
        .run(&format!("tx {line} --crest-factor 7.5 --out x.cf32"))
        .succeeds();
    let limited: Vec<Complex32> = folder
        .read("x.cf32")
        .chunks(8)
        .map(bytemuck::pod_read_unaligned)
        .collect();
    assert_eq!(limited.len(), plain.len());
    let crest_db = crest_db(&limited, LOW_SLOT_4, 20);
    assert!((7.3..=7.5).contains(&crest_db), "{crest_db}");

    // The filter is circular, so a seam would count as leakage.
    let through = |samples, spacings: f64| matched(samples, 20, 1.25 * spacings);
    let printed = number_after(&run.stderr, "EVM of about ");
    for carrier in [-4.0, 1.0] {
        let [chips, reference] =
            [&limited, &plain].map(|it| in_slot(&through(it, carrier), LOW_SLOT_4, 1));
        let percent = evm_percent(&chips, &reference);
        assert!(
            percent < 6.0 && (percent - printed).abs() < 0.7,
            "{percent} {printed}"
        );
    }
    for side in [-1.0, 1.0] {
        let aclr_db =
            decibels(power(&through(&limited, 4.0 * side)) / power(&through(&limited, 5.0 * side)));
        assert!(aclr_db > 65.0, "{aclr_db}");
    }
}

#[test]
fn one_carrier_is_limited_at_either_chip_rate_from_its_loudest_frame() {
    let folder = Folder::new();
    // The load starts after the frames that a trial from the start would see.
    folder.write("high.toml", format!("{LOADED_HIGH_CELL}start = 6\n"));
    for (line, slot, first_frame, spacing) in [
        ("high.toml --rate 15.36M", HIGH_SLOT_2, 6, 5.0 / 3.84),
        ("lcr-test-evm --rate 5.12M", LOW_SLOT_4, 0, 1.25),
    ] {
        let [plain, limited] = ["", "--crest-factor 6.5"].map(|flag| {
            let samples = folder.samples(&format!("{line} --frames 10 --loop {flag}"));
            samples[first_frame * samples.len() / 10..].to_vec()
        });
        assert!(crest_db(&plain, slot, 4) > 8.5, "{line}");
        let crest_db = crest_db(&limited, slot, 4);
        assert!((6.25..=6.5).contains(&crest_db), "{line}: {crest_db}");
        let [chips, reference] =
            [&limited, &plain].map(|it| in_slot(&matched(it, 4, 0.0), slot, 1));
        assert!(evm_percent(&chips, &reference) < 8.0, "{line}");
        let [own, beside] =
            [0.0, spacing].map(|it| power(&in_slot(&matched(&limited, 4, it), slot, 1)));
        assert!(decibels(own / beside) > 65.0, "{line}");
    }
}

#[test]
fn a_burst_across_the_seam_of_a_limited_loop_does_not_leak() {
    let folder = Folder::new();
    // The delay puts the beacon across the seam.
    folder.write(
        "late.toml",
        "[[cell]]\nconfig = 'lcr-beacon'\ndelay_us = 4700",
    );
    let samples = folder.samples("late.toml --frames 2 --rate 5.12M --loop --crest-factor 4.5");
    let aclr_db = decibels(power(&matched(&samples, 4, 0.0)) / power(&matched(&samples, 4, 1.25)));
    assert!(aclr_db > 65.0, "{aclr_db}");
}

#[test]
fn a_given_phase_turns_its_carrier_and_a_silent_carrier_stays_silent() {
    let folder = Folder::new();
    let cell = |phase: &str| {
        utdd::cell::examples::find("lcr-test-evm")
            .unwrap()
            .text
            .to_owned()
            + &format!("[[carrier]]\noffset = '1.6M'\n{phase}\n")
            + "[[channel]]\nname = 'b'\nkind = 'ocns'\ncarrier = 1\nslots = [5]\ncodes = ['16/1']"
    };
    folder.write("none.toml", cell(""));
    folder.write("own.toml", cell("phase_degrees = 70"));
    folder.write(
        "both.toml",
        "[[cell]]\nconfig = 'own.toml'\nphase_degrees = -30",
    );
    let carriers = |line: &str| {
        let samples = folder.samples(&format!("{line} --frames 2 --rate 5.12M"));
        [0.0, 1.25].map(|centre| matched(&samples, 4, centre))
    };
    let plain = carriers("none.toml");
    for (line, degrees) in [
        ("own.toml", [0.0, 70.0]),
        ("both.toml", [-30.0, 40.0]),
        ("both.toml --crest-factor 6", [-30.0, 40.0]),
    ] {
        let turned = carriers(line);
        for ((turned, plain), degrees) in turned.iter().zip(&plain).zip(degrees) {
            let product: Complex32 = turned.iter().zip(plain).map(|(a, b)| a * b.conj()).sum();
            assert!((product.arg().to_degrees() - degrees).abs() < 0.5, "{line}");
        }
        let [on, silent] = turned.map(|it| power(&in_slot(&it, LOW_SLOT_4, 1)));
        assert!(decibels(on / silent) > 60.0, "{line}");
    }
}

#[test]
fn a_level_that_clips_is_refused_with_the_highest_that_does_not() {
    let folder = Folder::new();
    folder.write("high.toml", LOADED_HIGH_CELL);
    let samples = folder.samples("lcr-test-aclr --frames 4 --level -17.5");
    // The first data field: midambles of several shifts are not quite orthogonal.
    assert!((decibels(power(&in_slot(&samples, (3808, 352, 6400), 2))) + 17.5).abs() < 0.05);
    for line in [
        "high.toml",
        "lcr-test-aclr --loop --crest-factor 7",
        "lcr-beacon --snr 3",
    ] {
        let refused = folder
            .run(&format!("tx {line} --frames 4 --level 0 --out x.cf32"))
            .exits(2);
        assert!(!folder.path().join("x.cf32").exists());
        let highest = number_after(&refused.stderr, "the highest that does not is ");
        let peak_db = peak_db(&folder.samples(&format!("{line} --frames 4 --level {highest}")));
        assert!((-0.3..-0.1).contains(&peak_db), "{line}: {peak_db}");
    }
    folder.run("tx beacon --level -9 --chips --out x").exits(2);
    folder.run("tx beacon --level nan --out x").exits(2);
}

#[test]
fn the_library_gives_the_samples_of_the_program() {
    let folder = Folder::new();
    let mut options = TransmitterOptions::default();
    (options.crest_factor_db, options.level_dbfs) = (Some(6.0), Some(-12.0));
    let scene = Scene::find("lcr-carriers").unwrap();
    let mut transmitter = Transmitter::with_options(&scene, 3, &options).unwrap();
    let (mut samples, mut block) = (Vec::<Complex32>::new(), SampleBlock::default());
    while transmitter.read(&mut block).unwrap() {
        assert_eq!(block.first_sample, samples.len() as u64);
        samples.extend(&block.channels[0]);
    }
    assert!(samples == folder.samples("lcr-carriers --frames 3 --crest-factor 6 --level -12"));
    options.level_dbfs = Some(0.0);
    let error = Transmitter::with_options(&scene, 3, &options)
        .err()
        .unwrap();
    assert!(
        error.to_string().contains("the highest that does not"),
        "{error}"
    );
}

#[test]
fn identical_data_and_channels_that_are_left_out_get_a_warning() {
    let folder = Folder::new();
    for (chip_rate, slots) in [(3.84, "DDDDDDDDDDUUUUU"), (1.28, "DUUUDDD")] {
        let cell = |keys: [&str; 3]| {
            let channel = |(n, keys)| {
                format!(
                    "[[channel]]\nname = 'u{n}'\nkind = 'dpch'\nslots = [4]\ncodes = ['16/{n}']\n{keys}\n\
                     transport = [{{ name = 't', tti_ms = 20, coding = 'conv-1/2', formats = ['1x80'] }}]\n"
                )
            };
            let head =
                format!("cell = {{ chip_rate = {chip_rate}, parameter = 1, slots = '{slots}' }}\n");
            folder.write(
                "users.toml",
                head + &(1..).zip(keys).map(channel).collect::<String>(),
            );
            ["check users.toml", "tx users.toml --frames 1 --out x"]
                .map(|line| folder.run(line).succeeds())
        };
        for keys in [["", "seed = 1", ""], ["start = 5000", "", "start = 5000"]] {
            for run in cell(keys) {
                run.says("channels \"u1\", \"u3\" send identical data in slot 4");
            }
        }
        for run in cell(["", "seed = 1", "start = 2"]) {
            assert!(!run.stderr.contains("warning"), "{}", run.stderr);
        }
    }
    folder.write("nine.toml", nine_carriers(|n| format!("seed = {}", n % 7)));
    let run = folder
        .run("check nine.toml")
        .says("cells 1, 8 of")
        .says("cells 2, 9 of");
    assert_eq!(run.stderr.matches("identical").count(), 2);

    let send = |line| {
        folder
            .run(&format!("tx {line} --frames 1 --out x"))
            .succeeds()
    };
    send("rmc-12k2-up").says("add --link both");
    for line in ["rmc-12k2-up --link up", "cell.toml", "beacon"] {
        assert!(!send(line).stderr.contains("warning"), "{line}");
    }
}
