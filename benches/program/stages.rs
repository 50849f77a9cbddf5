//! The time that each stage takes for a slot, all on one thread.

use std::sync::Arc;

use cpu_time::ThreadTime;
use utdd::cell::Cell;
use utdd::dsp::PulseShaper;
use utdd::rx::{Baseband, Demodulator, EventQueue, FrontEnd, Settings};
use utdd::sim::channel::{Channel, Impairments, Path, Propagation, Signal};
use utdd::stream::{SampleBlock, StreamInfo};
use utdd::tx::{self, BurstBuilder, Link, Period, Scheduler};

const FRAMES: usize = 1100;
/// The search, and the catching up after it, are over by then.
const SETTLING_FRAMES: usize = 100;

/// The microseconds of each call of a stage.
struct Times {
    name: &'static str,
    microseconds: Vec<f64>,
}

impl Times {
    fn time(&mut self, work: impl FnOnce()) {
        let start = ThreadTime::now();
        work();
        self.microseconds.push(start.elapsed().as_secs_f64() * 1e6);
    }

    fn show(mut self) {
        let settling = self.microseconds.len() * SETTLING_FRAMES / FRAMES;
        let times = &mut self.microseconds[settling..];
        times.sort_by(f64::total_cmp);
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        let rare = times[times.len() * 999 / 1000 - 1];
        println!("  {:<30} {mean:6.0} {rare:8.0}", self.name);
    }
}

pub fn slowest_slots(config: &str) {
    let cell = Arc::new(Cell::parse(config).unwrap());
    let (chip_rate, level) = (cell.chip_rate, tx::level(&cell, Link::Down));
    let sample_rate_hz = 2.0 * chip_rate.hz();
    let mut scheduler = Scheduler::new(&cell, Link::Down);
    let mut builder = BurstBuilder::new(&cell, Link::Down);
    let mut shaper = PulseShaper::new(chip_rate.hz(), sample_rate_hz, level);
    let impairments = Impairments {
        propagation: Propagation::fixed([Path::new(0.0, 0.0), Path::new(976.0, -6.0)]),
        snr_db: Some(10.0),
        ..Impairments::default()
    };
    let signal = Signal {
        chip_rate,
        sample_rate_hz,
        antennas: 1,
        reference_power: level * level,
    };
    let mut channel = Channel::new(&impairments, signal);

    let stream = StreamInfo {
        sample_rate_hz,
        channels: 1,
        frequency_hz: None,
        total_samples: None,
    };
    let mut settings = Settings::default();
    settings.cell = Some(cell.clone());
    let mut front_end = FrontEnd::new(&stream, &settings).unwrap();
    let mut demodulator = Demodulator::new(front_end.band(), &settings);

    let mut times = [
        "scheduler (15 slots a call)",
        "burst builder (15 slots a call)",
        "pulse shaper",
        "front end",
        "demodulator and decoder",
    ]
    .map(|name| Times {
        name,
        microseconds: Vec::new(),
    });
    let (mut period, mut chips) = (Period::new(&cell), [Vec::new()]);
    let (mut sent, mut heard) = (SampleBlock::default(), SampleBlock::default());
    let (mut baseband, mut queue, mut events) = (Baseband::default(), EventQueue::default(), 0);
    for _ in 0..FRAMES {
        chips[0].clear();
        times[0].time(|| scheduler.schedule(&mut period));
        times[1].time(|| builder.build(&period, &mut chips));
        for slot in chips[0].chunks(chip_rate.slot_chips()) {
            sent.restart(shaper.next_sample(), 1);
            times[2].time(|| shaper.process(slot, &mut sent.channels[0]));
            channel.process(&sent, &mut heard);
            times[3].time(|| front_end.process(&heard, &mut baseband));
            times[4].time(|| demodulator.process(&mut baseband, &mut queue, &mut |_| {}));
            queue.drain(|_| events += 1);
        }
    }
    assert!(events > FRAMES, "the cell was not received");
    println!("\nstages of full-cell, CPU microseconds a call; a slot lasts 667");
    println!("  {:<30} {:>6} {:>8}", "", "mean", "99.9 %");
    times.into_iter().for_each(Times::show);
}
