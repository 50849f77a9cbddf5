//! The library's radio source and sink.

use std::process::Command;

use utdd::{
    Cell, Event, Link, RadioOptions, RadioSink, RadioSource, Receiver, ReceiverOptions,
    SampleBlock, SampleSink, SampleSource, Transmitter,
};

use crate::bench::{Bench, USRP};
use crate::common::Run;

/// SoapySDR finds the virtual driver through the environment, so the work has a process of its own.
#[test]
fn what_a_sink_sends_a_source_hears() {
    let bench = Bench::new();
    let mut child = bench.prepare(Command::new(std::env::current_exe().unwrap()));
    let run = Run::of(child.args(["--ignored", "--exact", "library::in_the_benchs_folder"]));
    assert!(run.succeeds().text().contains("1 passed"));
    assert!(!bench.bursts().is_empty());
}

#[test]
#[ignore = "it is run by the test above"]
fn in_the_benchs_folder() -> utdd::Result<()> {
    let radio = |more: &str| RadioOptions::new(&format!("driver=virtual,{USRP},{more}"), 1912.4e6);
    let mut cell = Transmitter::new(&Cell::example("lcr-beacon")?, Link::Down, 2.56e6, 10)?;
    let (info, mut block, mut sent) = (cell.info(), SampleBlock::default(), Vec::new());
    let refusal = RadioSink::open(&radio("air=air")?, &info).err().unwrap();
    assert!(refusal.to_string().contains("gain"), "{refusal}");

    let mut sink = RadioSink::open(&radio("log=log,air=air")?.with("tx_gain", "20")?, &info)?;
    while cell.read(&mut block)? && sink.write(&block)? {
        sent.extend_from_slice(bytemuck::cast_slice(&block.channels[0]));
    }
    sink.finish()?;
    drop(sink);

    std::fs::write("cell.cf32", sent).unwrap();
    let heard = radio("hear=cell.cf32@1912.4e6")?.with("rx_gain", "30")?;
    let (mut source, mut found) = (RadioSource::open(&heard, &info, Some(0.1))?, Vec::new());
    Receiver::run(&mut source, &ReceiverOptions::default(), |event| {
        if let Event::Cell(cell) = event {
            found.push(cell.frame.parameter.get());
        }
    })?;
    assert_eq!(found, [37]);
    Ok(())
}
