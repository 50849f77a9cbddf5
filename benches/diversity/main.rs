//! What closed-loop transmit diversity gains in slow fading, at equal total transmit power.
//!
//! `cargo bench --bench diversity` runs the cell and the terminal over fading case 1, with a 12.2
//! kbit/s downlink channel at a fixed power. It lowers the noise until under 10 % of that channel's
//! blocks are lost, and fails unless the closed loop gets there 2 dB before one antenna does.

use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use utdd::air::ChipRate;
use utdd::cell::Cell;
use utdd::link::{LinkEvent, Plan};
use utdd::rx::Event;
use utdd::sim::channel::{FadingCase, Impairments, Propagation};
use utdd::sim::duplex::{Scenario, Simulation};

const TARGET_ERROR_RATE: f64 = 0.1;
const MIN_GAIN_DB: f64 = 2.0;

/// The channel's two codes against the beacon, which is so much stronger that it is never lost.
const CHANNEL_DB: f64 = -20.0;
const TTI_S: f64 = 0.02;
/// The blocks of the first second are left out: the terminal is finding the cell.
const START_S: f64 = 1.0;

const SNRS_DB: [f64; 9] = [-10.0, -8.0, -6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0];

#[derive(Parser)]
struct Args {
    /// The seconds of signal for each point
    #[arg(long, default_value_t = 30)]
    seconds: u32,
    /// Only this chip rate: 3.84 or 1.28
    #[arg(long)]
    chip_rate: Option<f64>,
    /// The same seed gives the same fades
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Passed by cargo
    #[arg(long, hide = true)]
    bench: bool,
}

fn cell(chip_rate: ChipRate, is_closed_loop: bool) -> Cell {
    let slots = match chip_rate {
        ChipRate::High => "DUUDDDDDDDDDDDD",
        ChipRate::Low => "DUUDDDD",
    };
    let weights = if is_closed_loop {
        "weights = [[1, 0], [0, 0]]"
    } else {
        ""
    };
    let text = format!(
        r#"
        [cell]
        chip_rate = {mcps}
        parameter = 42
        slots = "{slots}"
        [terminal]
        min_downlink_gain_db = 0
        max_downlink_gain_db = 0
        [[channel]]
        name = "speech"
        kind = "dpch"
        slots = [3]
        codes = ["16/1", "16/2"]
        power_db = {code_db}
        puncturing_limit = 0.8
        {weights}
        [[channel.transport]]
        name = "dtch"
        tti_ms = 20
        coding = "conv-1/3"
        formats = ["1x244"]
        "#,
        mcps = chip_rate.mcps(),
        code_db = CHANNEL_DB - 10.0 * 2f64.log10(),
    );
    Cell::parse(&text).expect("the configuration is valid")
}

/// The share of the blocks that do not arrive whole, when the channel's mean power is `snr_db` over
/// the noise in one chip rate of bandwidth.
fn error_rate(plan: &Arc<Plan>, snr_db: f64, args: &Args) -> f64 {
    let chip_rate = plan.cell.chip_rate;
    let scenario = Scenario {
        impairments: Impairments {
            propagation: Propagation::fading(FadingCase::One, chip_rate),
            snr_db: Some(snr_db - CHANNEL_DB),
            seed: args.seed,
            ..Impairments::default()
        },
        delay_s: 3e-6,
        ..Scenario::default()
    };
    let mut simulation = Simulation::new(
        plan.clone(),
        scenario,
        2.0 * chip_rate.hz(),
        Default::default(),
    )
    .expect("two samples a chip hold the signal");
    let counted_s = START_S - TTI_S / 2.0..START_S - TTI_S / 2.0 + f64::from(args.seconds);
    let mut whole = 0.0;
    while simulation.time_s() < counted_s.end + 2.0 * TTI_S {
        simulation.step(&mut |_, news| {
            if let LinkEvent::Received(Event::Block(block)) = news
                && (block.channel, block.crc_ok) == ("speech", Some(true))
                && counted_s.contains(&block.frame.time_s)
            {
                whole += 1.0;
            }
        });
    }
    1.0 - whole * TTI_S / f64::from(args.seconds)
}

/// The SNR at the target, on the straight line between the logarithms of the rates either side.
fn needed_snr_db(chip_rate: ChipRate, is_closed_loop: bool, args: &Args) -> Option<f64> {
    let plan = Arc::new(Plan::new(cell(chip_rate, is_closed_loop)).expect("there are free codes"));
    let name = if is_closed_loop {
        "closed loop"
    } else {
        "one antenna"
    };
    let mut before = None;
    for snr_db in SNRS_DB {
        let rate = error_rate(&plan, snr_db, args);
        println!(
            "{chip_rate}  {name}  {snr_db:5.1} dB  {:5.1} % lost",
            100.0 * rate
        );
        if rate <= TARGET_ERROR_RATE {
            let (worse_db, worse): (f64, f64) = before?;
            let share = (worse / TARGET_ERROR_RATE).ln() / (worse / rate.max(1e-3)).ln();
            return Some(worse_db + share * (snr_db - worse_db));
        }
        before = Some((snr_db, rate));
    }
    None
}

fn main() -> ExitCode {
    let args = Args::parse();
    let mut verdict = ExitCode::SUCCESS;
    for chip_rate in ChipRate::ALL {
        if args.chip_rate.is_some_and(|mcps| mcps != chip_rate.mcps()) {
            continue;
        }
        let [Some(plain_db), Some(closed_db)] =
            [false, true].map(|it| needed_snr_db(chip_rate, it, &args))
        else {
            println!("{chip_rate}: FAILED, a curve does not cross 10 % within the sweep");
            return ExitCode::FAILURE;
        };
        let gain_db = plain_db - closed_db;
        println!(
            "{chip_rate}: 10 % lost at {plain_db:.1} dB with one antenna, at {closed_db:.1} dB with \
             the closed loop: a gain of {gain_db:.1} dB\n"
        );
        if gain_db < MIN_GAIN_DB {
            println!("FAILED: the gain is under {MIN_GAIN_DB} dB");
            verdict = ExitCode::FAILURE;
        }
    }
    verdict
}
