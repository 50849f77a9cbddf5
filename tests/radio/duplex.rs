//! Sending and receiving at once, through the library.
//!
//! SoapySDR finds its modules by the environment, so each test runs itself again as a child.

use std::process::{Child, Command};

use num_complex::Complex32;
use utdd::radio::{self, RadioSettings, RadioSink, Signal};
use utdd::stream::{SampleBlock, SampleSink, SampleSource};

use crate::bench::{Bench, LIME, USRP};
use crate::common::{Run, spawn};

const DEVICE: &str = "UTDD_TEST_DEVICE";
const CARRIER_HZ: f64 = 1912.4e6;
const FRAME: u64 = 25_600;
const SIGNAL: Signal = Signal {
    sample_rate_hz: 2.56e6,
    channels: 1,
    bandwidth_hz: None,
};

/// Starts the running test again, on `radio`.
fn child(bench: &Bench, radio: &str) -> Child {
    let mut command = bench.prepare(Command::new(std::env::current_exe().unwrap()));
    command.args([
        "--exact",
        "--nocapture",
        std::thread::current().name().unwrap(),
    ]);
    spawn(command.env(DEVICE, format!("driver=virtual,log=log,{radio}")))
}

/// The radio to use, if this is such a child.
fn child_settings() -> Option<RadioSettings> {
    Some(RadioSettings {
        device: Some(std::env::var(DEVICE).ok()?.parse().unwrap()),
        frequency_hz: Some(CARRIER_HZ),
        tx_gain_db: Some(10.0),
        ..RadioSettings::default()
    })
}

fn burst(first_sample: u64) -> SampleBlock {
    SampleBlock {
        first_sample,
        retuned_to_hz: None,
        channels: vec![vec![Complex32::new(0.5, 0.0); 2000]],
    }
}

/// Sends a burst at the start of frames 2 to 41 on one thread, and returns where bursts are heard.
fn converse(settings: &RadioSettings) -> Vec<u64> {
    let (mut source, mut sink) = radio::duplex(settings, SIGNAL).unwrap();
    assert!(sink.first_free_sample().unwrap() < 2 * FRAME);
    let mut times = (2..42).map(|frame| frame * FRAME).peekable();
    let (mut block, mut heard, mut was_loud) = (SampleBlock::default(), Vec::new(), false);
    while block.end_sample() < 43 * FRAME && source.read(&mut block).unwrap() {
        for (time, sample) in (block.first_sample..).zip(&block.channels[0]) {
            let is_loud = sample.norm() > 0.25;
            heard.extend((is_loud && !was_loud).then_some(time));
            was_loud = is_loud;
        }
        if let Some(time) = times.next_if(|&time| time <= block.end_sample() + sink.lead_samples())
        {
            sink.write(&burst(time)).unwrap();
            sink.end_burst().unwrap();
        }
    }
    sink.finish().unwrap();
    assert_eq!(sink.counters().to_string(), "bursts_sent 40, no faults");
    heard
}

fn heard_by(child: Child) -> Vec<u64> {
    let run = Run::wait(child).succeeds();
    let line = run
        .stderr
        .lines()
        .find_map(|line| line.strip_prefix("heard "));
    serde_json::from_str(line.unwrap()).unwrap()
}

#[test]
fn bursts_go_out_at_the_sources_times_with_a_short_lead() {
    if let Some(settings) = child_settings() {
        let settings = RadioSettings {
            tx_lead_ms: Some(4.0),
            tx_delay_us: Some(25.0),
            ..settings
        };
        return eprintln!("heard {:?}", converse(&settings));
    }
    for radio in [USRP, LIME] {
        let bench = Bench::new();
        let heard = heard_by(child(
            &bench,
            &format!("{radio},cable=loop,delay_us=25,start_s=2592000"),
        ));
        assert!(heard.into_iter().eq((2..42).map(|frame| frame * FRAME)));
        assert!(
            bench
                .log()
                .numbers("lead_s")
                .iter()
                .all(|&lead_s| lead_s < 0.005)
        );
        bench.was_left_tidy();
    }
}

#[test]
fn two_radios_5_ppm_apart_hear_each_other_drift() {
    if let Some(settings) = child_settings() {
        return eprintln!("heard {:?}", converse(&settings));
    }
    let benches = [Bench::new(), Bench::new()];
    let cable = format!("cable={}", benches[0].path("cable").display());
    let fast = child(&benches[0], &format!("{USRP},{cable},end=0,ppm=5"));
    let slow = child(&benches[1], &format!("{LIME},{cable},end=1"));
    // 39 frames are 998 400 samples, and 5 ppm of them are 5.
    for (child, drift) in [(fast, 5), (slow, -5)] {
        let heard = heard_by(child);
        assert_eq!(heard.len(), 40);
        assert!(((heard[39] - heard[0]) as i64 - 39 * FRAME as i64 - drift).abs() <= 1);
    }
}

#[test]
fn a_panic_silences_and_releases_the_radio() {
    if let Some(settings) = child_settings() {
        let mut sink = RadioSink::open(&settings, SIGNAL).unwrap();
        sink.write(&burst(0)).unwrap();
        panic!("in the middle of a burst");
    }
    for radio in [USRP, LIME] {
        let bench = Bench::new();
        Run::wait(child(&bench, radio))
            .exits(101)
            .says("in the middle of a burst");
        assert_eq!(bench.log().values("tx_deactivate").len(), 1);
        bench.was_left_tidy();
    }
}
