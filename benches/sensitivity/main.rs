//! Every sensitivity figure of docs/performance.md, and the plots that go with them.
//!
//! `cargo bench --bench sensitivity` measures all. `-- noise 12k2 --effort 0.1` takes a quick look
//! at the measurements whose names hold both words. It fails if a figure misses its aim.
//!
//! | name | measures |
//! |---|---|
//! | `noise` | where the real and the ideal receiver lose 1 % of each reference channel's DTCH blocks |
//! | `fading` | how far apart the two are at 10 % block errors, in fading cases 1 to 3 |
//! | `field` | where 1 % of blocks are lost in the three tests with neighbours, and on the train |
//! | `loaded` | the share of good blocks with more codes than dimensions, and in fast fading |
//! | `hsdpa` | how far apart the two are where 10 % of first transmissions fail in noise |
//! | `search` | how many of 200 weak cells are found blind in 0.5 s |
//! | `false` | how many cells are reported in 10 minutes of noise |

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/receiver/air.rs"]
mod air;
#[path = "../../tests/common/mod.rs"]
mod common;
mod loaded;
#[path = "../../tests/receiver/loaded_scene.rs"]
mod loaded_scene;
mod search;
mod sweeps;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;

#[derive(Parser)]
struct Args {
    /// Measure only what has all these words in its name, such as noise, fading, search or false
    words: Vec<String>,
    /// Print the names, and measure nothing
    #[arg(long)]
    list: bool,
    /// Multiplies the number of blocks, of trials, and of seconds of noise
    #[arg(long, default_value_t = 1.0)]
    effort: f64,
    /// Chooses the noise, the fades and the cells
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// [default: one a core]
    #[arg(long)]
    threads: Option<NonZeroUsize>,
    /// The folder for the plots
    #[arg(long, default_value = "docs/images")]
    images: PathBuf,
    /// Search for cells that are this many decibels stronger
    #[arg(long, default_value_t = 0.0, allow_negative_numbers = true)]
    search_margin: f64,
    /// Search for cells whose clocks are wrong by up to this many parts per million
    #[arg(long, default_value_t = 0.0)]
    search_ppm: f64,
    /// Show each sweep's command and points, and each cell that is missed
    #[arg(short, long)]
    verbose: bool,
    /// Passed by cargo
    #[arg(long, hide = true)]
    bench: bool,
}

impl Args {
    /// The part of `full` that the effort asks for.
    fn scaled(&self, full: u64) -> u64 {
        ((full as f64 * self.effort).ceil() as u64).max(1)
    }

    fn threads(&self) -> NonZeroUsize {
        let cores = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        self.threads.unwrap_or(cores)
    }
}

/// One figure, and how to get it.
struct Measurement {
    name: String,
    measure: Box<dyn Fn(&Args) -> Finding>,
}

struct Finding {
    text: String,
    is_met: bool,
}

fn main() -> ExitCode {
    let args = Args::parse();
    let all = sweeps::measurements()
        .chain(loaded::measurements())
        .chain(search::measurements());
    let chosen: Vec<_> = all
        .filter(|it| args.words.iter().all(|word| it.name.contains(word)))
        .collect();
    if chosen.is_empty() {
        eprintln!("no measurement has all these words in its name; --list shows the names");
        return ExitCode::FAILURE;
    }
    let mut verdict = ExitCode::SUCCESS;
    for Measurement { name, measure } in chosen {
        if args.list {
            println!("{name}");
            continue;
        }
        let start = Instant::now();
        let Finding { text, is_met } = measure(&args);
        let word = if is_met { "met" } else { "MISSED" };
        println!("{name:<28} {word:<6}  {text}  [{:.0?}]", start.elapsed());
        if !is_met {
            verdict = ExitCode::FAILURE;
        }
    }
    verdict
}
