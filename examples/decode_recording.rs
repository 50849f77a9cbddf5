//! Finds the cells in a recording, and prints who they are.
//!
//! `cargo run --example decode_recording [FILE]`

use utdd::{Event, Receiver, ReceiverOptions, Recording, RecordingOptions};

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/captures/synthetic-1.28");

fn main() -> utdd::Result<()> {
    let path = std::env::args_os().nth(1).unwrap_or(SAMPLE.into());
    let mut recording = Recording::open(path, &RecordingOptions::default())?;

    Receiver::run(
        &mut recording,
        &ReceiverOptions::default(),
        |event| match event {
            Event::Cell(cell) => {
                let (rate, parameter) = (cell.frame.chip_rate, cell.frame.parameter);
                println!(
                    "cell {parameter} at {rate}, {:+.0} Hz off",
                    cell.frequency_offset_hz
                );
            }
            Event::Summary(summary) if summary.cells == 0 => println!("{}", summary.search),
            Event::Summary(summary) => println!("{} good blocks", summary.blocks_ok),
            other => {
                if let Some(plmn) = other.network().and_then(|network| network.plmn) {
                    println!("PLMN {plmn}");
                }
            }
        },
    )
}
