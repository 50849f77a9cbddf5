//! Writes 0.2 s of a TD-SCDMA speech cell as a SigMF pair.
//!
//! `cargo run --example make_waveform [NAME]`

use std::path::PathBuf;

use utdd::{Cell, Link, RecordingWriter, SampleBlock, SampleSink, SampleSource, Transmitter};

fn main() -> utdd::Result<()> {
    let path = std::env::args_os()
        .nth(1)
        .map_or(std::env::temp_dir().join("utdd-example"), PathBuf::from);
    let cell = Cell::example("lcr-speech")?;
    let mut transmitter = Transmitter::new(&cell, Link::Both, 2.56e6, 20)?;
    let mut writer = RecordingWriter::create(&path, &transmitter.info())?;

    let mut block = SampleBlock::default();
    while transmitter.read(&mut block)? {
        writer.write(&block)?;
    }
    writer.finish()?;
    println!("wrote cell {} to {}", cell.parameter(), path.display());
    Ok(())
}
