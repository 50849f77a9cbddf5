//! Each kernel's throughput, and straight after it its peer's.

use std::hint::black_box;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use cpu_time::ThreadTime;
use num_complex::Complex32;
use utdd::coding::convolutional::{self, Rate};
use utdd::coding::turbo::{self, Stop};
use utdd::dsp::{PulseShaper, ROLL_OFF, Resampler};

use crate::link::{Link, Random};

const CHIP_RATE_HZ: f64 = 3.84e6;
const SLOT_CHIPS: usize = 2560;

/// A kernel and its peer take this many turns, so that a slow spell of the machine hits both.
const TURNS: usize = 4;

struct Peer {
    name: &'static str,
    /// A driver in `benches/peers`, and its arguments.
    command: String,
    goal_ratio: u32,
}

pub fn run(drivers: Option<&Path>) {
    println!("{:<46}{:>8}  peer", "millions a CPU second", "utdd");

    for samples_per_chip in [2, 4] {
        let rate_hz = CHIP_RATE_HZ * f64::from(samples_per_chip);
        let mut shaper = PulseShaper::new(CHIP_RATE_HZ, rate_hz, 1.0);
        let taps = impulse_response(shaper.clone());
        let kernel = format!(
            "pulse shaping x{samples_per_chip}, {} taps, chips",
            taps.len()
        );
        let command = format!("filters shape {samples_per_chip} {}", taps.join(" "));
        Peer::new("VOLK", &command, 3).race(drivers, &kernel, || {
            filter_rate(|chips, samples| shaper.process(chips, samples))
        });
    }

    let mut resampler = Resampler::new(10e6, 7.68e6, CHIP_RATE_HZ * (1.0 + ROLL_OFF) / 2.0);
    let kernel = "resampling 10 to 7.68 Msps, samples in";
    Peer::new("liquid-dsp", "filters resample", 3).race(drivers, kernel, || {
        filter_rate(|input, output| resampler.process(input, output))
    });

    for (rate, inverse) in [(Rate::Half, 2), (Rate::Third, 3)] {
        let kernel = format!("Viterbi, rate 1/{inverse}, bits");
        let link = || Link::convolutional(rate, convolutional::MAX_BLOCK_BITS);
        let peer = Peer::new("libfec", &format!("decoders viterbi{inverse}"), 20);
        peer.race(drivers, &kernel, || decoder_rate(link(), 5.0));
    }

    let kernel = |block_bits| format!("turbo, K = {block_bits}, 8 full iterations, bits");
    let link = |block_bits| Link::turbo(Stop::After(8), block_bits);
    Peer::new("IT++", "decoders turbo", 100).race(drivers, &kernel(turbo::MAX_BLOCK_BITS), || {
        decoder_rate(link(turbo::MAX_BLOCK_BITS), 1.0)
    });
    for block_bits in [1297, 379, turbo::MIN_BLOCK_BITS] {
        let ours = decoder_rate(link(block_bits), 5.0);
        println!("{:<46}{ours:>8.1}", kernel(block_bits));
    }
}

impl Peer {
    fn new(name: &'static str, command: &str, goal_ratio: u32) -> Self {
        Self {
            name,
            command: command.to_owned(),
            goal_ratio,
        }
    }

    /// Prints the best rate of `kernel`, and that of this peer if its driver was built.
    fn race(&self, drivers: Option<&Path>, kernel: &str, mut our_rate: impl FnMut() -> f64) {
        let Some(drivers) = drivers else {
            return println!("{kernel:<46}{:>8.1}", our_rate());
        };
        let (mut ours, mut theirs) = (0f64, 0f64);
        for _ in 0..TURNS {
            ours = ours.max(our_rate());
            theirs = theirs.max(self.rate(drivers));
        }
        let (name, ratio, goal) = (self.name, ours / theirs, self.goal_ratio);
        println!(
            "{kernel:<46}{ours:>8.1}  {name:<11}{theirs:>7.2}{ratio:>8.1} times (goal {goal})"
        );
    }

    fn rate(&self, drivers: &Path) -> f64 {
        let mut words = self.command.split(' ');
        let mut driver = Command::new(drivers.join(words.next().expect("a driver's name")));
        let output = driver.args(words).stderr(Stdio::inherit()).output();
        let output = output.expect("benches/peers/run builds the drivers");
        let printed = String::from_utf8_lossy(&output.stdout);
        printed.trim().parse().expect("the driver prints a rate")
    }
}

/// Calls of `work` a CPU second. The best of several trials, since other load only slows one.
pub fn best_rate(mut work: impl FnMut()) -> f64 {
    const TRIALS: usize = 9;
    const TRIAL: Duration = Duration::from_millis(100);
    let trial = |_| {
        let (start, mut calls) = (ThreadTime::now(), 0);
        while start.elapsed() < TRIAL {
            // The batch grows, so that reading the clock costs next to nothing.
            let batch = 1 + calls / 4;
            (0..batch).for_each(|_| work());
            calls += batch;
        }
        f64::from(calls) / start.elapsed().as_secs_f64()
    };
    (0..TRIALS).map(trial).fold(0.0, f64::max)
}

fn filter_rate(mut process: impl FnMut(&[Complex32], &mut Vec<Complex32>)) -> f64 {
    let mut random = Random::new();
    let sample = |_| Complex32::new(random.gaussian(), random.gaussian());
    let input: Vec<_> = (0..SLOT_CHIPS).map(sample).collect();
    let mut output = Vec::new();
    let calls = best_rate(|| {
        output.clear();
        process(&input, &mut output);
        black_box(&output);
    });
    calls * SLOT_CHIPS as f64 / 1e6
}

fn decoder_rate(mut link: Link, ebn0_db: f64) -> f64 {
    link.send(ebn0_db);
    let calls = best_rate(|| assert!(link.receive(), "a rate counts only if the block decodes"));
    calls * link.block_bits() as f64 / 1e6
}

/// The taps that the shaper really applies, as text.
fn impulse_response(mut shaper: PulseShaper) -> Vec<String> {
    let mut chips = vec![Complex32::ZERO; SLOT_CHIPS];
    chips[SLOT_CHIPS / 2] = Complex32::ONE;
    let mut samples = Vec::new();
    shaper.process(&chips, &mut samples);
    let is_tap = |sample: &Complex32| sample.re != 0.0;
    let first = samples.iter().position(is_tap).expect("a pulse");
    let last = samples.iter().rposition(is_tap).expect("a pulse");
    samples[first..=last]
        .iter()
        .map(|tap| tap.re.to_string())
        .collect()
}
