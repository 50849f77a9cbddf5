//! The speed of the filters and decoders, and the decoders' error rates.
//!
//! `benches/peers/run` times them beside their peers; `cargo bench --bench kernels` alone.
//! `cargo bench --bench kernels -- --error-rates` holds the decoders against IT++.

mod chain;
mod error_rates;
mod link;
mod speed;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
struct Args {
    /// The folder of the built peer drivers
    #[arg(long)]
    peers: Option<PathBuf>,
    /// Measure block error rates instead of speed
    #[arg(long)]
    error_rates: bool,
    /// Passed by cargo
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> ExitCode {
    let args = Args::parse();
    println!("vector instructions: {:?}\n", utdd::simd::Level::selected());
    if args.error_rates {
        return error_rates::run();
    }
    speed::run(args.peers.as_deref());
    chain::run();
    ExitCode::SUCCESS
}
