//! Block error rates of the real and the ideal receiver, measured by `utdd sim --compare`.

use std::fmt;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::{Args, Finding, Measurement};

/// For each reference channel, the Ior/Ioc at which 1 % of the DTCH's blocks are lost in noise:
/// with the true channel and the floating-point Viterbi and max-log-MAP decoders of IT++, and at
/// most with our receiver.
const NOISE: [(&str, f64, f64); 4] = [
    ("rmc-12k2", -2.2, -2.8),
    ("rmc-64k", 0.2, 0.1),
    ("rmc-144k", 0.0, 0.0),
    ("rmc-384k", -0.7, -0.7),
];

/// In each, the first downlink channel is measured: in the last that is `speech-down`. The number is
/// the most that estimation may cost, in dB.
const FADING: [(&str, f64); 3] = [
    ("rmc-12k2", 0.25),
    ("rmc-144k", 0.25),
    ("lcr-dedicated", 0.25),
];

/// Tests of TS 25.102 at 1.28 Mcps: the example, what it is received with, and the limit for 1 %.
const FIELD: [(&str, &str, &str, f64); 4] = [
    (
        "three-cells-1",
        "lcr-three-cells",
        "--neighbour 58:2:10 --neighbour 85:2:4",
        -0.3,
    ),
    (
        "three-cells-2",
        "lcr-three-cells",
        "--neighbour 58:6:5 --neighbour 85:6:-1",
        2.8,
    ),
    (
        "three-cells-3",
        "lcr-three-cells",
        "--neighbour 58:14:0 --neighbour 85:14:-6",
        8.7,
    ),
    ("train", "lcr-rmc-12k2", "--train", 8.5),
];

/// The fixed reference channels of HSDPA, each with an Ior/Ioc at which most first transmissions fail.
const HSDPA: [(&str, f64); 6] = [
    ("lcr-frc-1-qpsk", -0.5),
    ("lcr-frc-4-16qam", 7.5),
    ("lcr-frc-7-qpsk", 1.0),
    ("lcr-frc-7-16qam", 5.0),
    ("lcr-frc-13-qpsk", 1.25),
    ("lcr-frc-13-16qam", 6.75),
];
const MAX_TEXTBOOK_GAP_DB: f64 = 0.3;
const MAX_HSDPA_COST_DB: f64 = 0.4;

pub fn measurements() -> impl Iterator<Item = Measurement> {
    let noise = NOISE.map(|(config, textbook_db, aim_db)| Measurement {
        name: format!("noise {config}"),
        measure: Box::new(move |args| in_noise(args, config, textbook_db, aim_db)),
    });
    let fading = FADING.into_iter().flat_map(|(config, aim_db)| {
        (1..=3).map(move |case| Measurement {
            name: format!("fading case-{case} {config}"),
            measure: Box::new(move |args| in_fading(args, config, case, aim_db)),
        })
    });
    let field = FIELD.map(|test| Measurement {
        name: format!("field {}", test.0),
        measure: Box::new(move |args| in_the_field(args, test)),
    });
    let hsdpa = HSDPA.map(|(example, from_db)| Measurement {
        name: format!("hsdpa {example}"),
        measure: Box::new(move |args| first_transmissions(args, example, from_db)),
    });
    noise.into_iter().chain(fading).chain(field).chain(hsdpa)
}

fn first_transmissions(args: &Args, example: &str, from_db: f64) -> Finding {
    let (errors, blocks) = (args.scaled(200), args.scaled(2000));
    let line = format!(
        "{example} --compare --from {from_db} --step 0.25 --until 6 --errors {errors} --blocks {blocks}"
    );
    cost(
        thresholds(args, &line, Some(example), 0.1),
        MAX_HSDPA_COST_DB,
    )
}

fn in_the_field(args: &Args, (name, example, flags, limit_db): (&str, &str, &str, f64)) -> Finding {
    let (from_db, errors, blocks) = (limit_db - 11.0, args.scaled(50), args.scaled(2000));
    let line = format!(
        "{example} {flags} --from {from_db:.1} --step 1 --until 0.5 --errors {errors} --blocks {blocks}"
    );
    let [real, _] = thresholds(args, &line, Some(name), 0.01);
    Finding {
        text: format!("1 % lost at {real}, limit {limit_db:.1}"),
        is_met: real.db <= limit_db,
    }
}

fn compared(args: &Args, config: &str, conditions: &str, flags: &str, bler: f64) -> [Threshold; 2] {
    let line = format!("tests/data/{config}.toml --compare {flags}");
    thresholds(args, &line, Some(&format!("{config}-{conditions}")), bler)
}

fn in_noise(args: &Args, config: &str, textbook_db: f64, aim_db: f64) -> Finding {
    let (from_db, errors, blocks) = (aim_db - 0.75, args.scaled(100), args.scaled(8000));
    let flags =
        format!("--from {from_db:.2} --step 0.25 --until 0.5 --errors {errors} --blocks {blocks}");
    let [real, ideal] = compared(args, config, "noise", &flags, 0.01);
    // With the same decoders as the textbook's, the ideal receiver must agree with it.
    let from_db = textbook_db - 0.75;
    let line = format!(
        "tests/data/{config}.toml --ideal --plain-decoder --from {from_db:.2} --step 0.25 --until 0.5 --errors {errors} --blocks {blocks}"
    );
    let [_, plain] = thresholds(args, &line, None, 0.01);
    Finding {
        text: format!(
            "1 % lost at {real}, aim {aim_db:.1}; ideal {ideal}, plain {plain}, IT++ {textbook_db:.1}"
        ),
        is_met: real.db <= aim_db && (plain.db - textbook_db).abs() <= MAX_TEXTBOOK_GAP_DB,
    }
}

fn in_fading(args: &Args, config: &str, case: u8, aim_db: f64) -> Finding {
    let (errors, blocks) = (args.scaled(400), args.scaled(3000));
    // Fast fades average out within a block, which makes the curve steep.
    let step_db = if case == 3 { 1 } else { 2 };
    let flags = format!(
        "--fading {case} --from -2 --step {step_db} --until 6 --errors {errors} --blocks {blocks}"
    );
    let found = compared(args, config, &format!("case-{case}"), &flags, 0.1);
    cost(found, aim_db)
}

fn cost([real, ideal]: [Threshold; 2], aim_db: f64) -> Finding {
    let cost_db = real.db - ideal.db;
    Finding {
        text: format!("10 % lost at {real}; ideal {ideal}; cost {cost_db:.2} dB, aim {aim_db}"),
        is_met: cost_db <= aim_db,
    }
}

/// An Ior/Ioc and its 95 % interval. NaN is what lies outside the sweep.
struct Threshold {
    db: f64,
    low_db: f64,
    high_db: f64,
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:.2} dB ({:.2} to {:.2})",
            self.db, self.low_db, self.high_db
        )
    }
}

/// Where the real and the ideal receiver lose `bler` of the blocks, in `utdd sim` with `arguments`.
fn thresholds(args: &Args, arguments: &str, plot: Option<&str>, bler: f64) -> [Threshold; 2] {
    std::fs::create_dir_all(&args.images).expect("the folder for the plots can be made");
    let (seed, threads) = (args.seed, args.threads());
    let line = format!("sim {arguments} --seed {seed} --threads {threads}");
    if args.verbose {
        println!("utdd {line}");
    }
    let mut program = Command::new(env!("CARGO_BIN_EXE_utdd"))
        .args(line.split(' '))
        .arg("--json")
        .args(plot.into_iter().flat_map(|it| {
            [
                "--plot".into(),
                args.images.join(format!("sensitivity-{it}.svg")),
            ]
        }))
        .stdout(Stdio::piped())
        .spawn()
        .expect("the program starts");
    let lines = BufReader::new(program.stdout.take().expect("its output is piped")).lines();
    let mut events = lines.map(|line| -> Value {
        serde_json::from_str(&line.expect("its output is text")).expect("each line is JSON")
    });
    let sweep = events.next().expect("the sweep begins");
    let swept: Vec<_> = events
        .filter(|event| {
            ["channel", "transport"]
                .iter()
                .all(|key| event[key] == sweep[key])
        })
        .inspect(|event| {
            if args.verbose && event["event"] == "point" {
                let [db, receiver, lost, blocks, missed] =
                    ["ior_ioc_db", "receiver", "block_errors", "blocks", "missed"]
                        .map(|key| &event[key]);
                println!(
                    "  {db} dB, {receiver}: {lost} of {blocks} lost, {missed} of them not reported"
                );
            }
        })
        .collect();
    assert!(program.wait().expect("the program ends").success());

    ["real", "ideal"].map(|receiver| {
        let is_wanted = |it: &&Value| {
            it["event"] == "threshold" && it["receiver"] == receiver && it["bler"] == bler
        };
        let found = swept.iter().find(is_wanted);
        let number = |key| found.and_then(|it| it[key].as_f64()).unwrap_or(f64::NAN);
        Threshold {
            db: number("ior_ioc_db"),
            low_db: number("low_db"),
            high_db: number("high_db"),
        }
    })
}
