//! The shaped signal: its length, its level, and what making it costs.

use std::alloc::System;
use std::process::Command;

use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};
use utdd::cell::examples;
use utdd::tx::{Link, Transmitter};

use crate::common::Run;
use crate::parsed;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

#[test]
fn every_example_fills_its_frames_and_stays_below_full_scale() {
    for (example, rate_hz) in examples::all().zip([5e6, 7.68e6, 10e6].into_iter().cycle()) {
        let mut transmitter = Transmitter::new(&parsed(example.text), Link::Both, rate_hz).unwrap();
        let antennas = transmitter.run(4, &mut ());
        assert!(
            antennas
                .iter()
                .all(|samples| samples.len() as f64 == rate_hz * 0.04)
        );
        let peak = antennas
            .concat()
            .iter()
            .map(|sample| sample.norm())
            .fold(0.0, f32::max);
        assert!((0.25..0.99).contains(&peak), "{}: {peak}", example.name);
    }
}

#[test]
fn the_level_is_the_amplitude_of_the_beacon() {
    let cell = parsed(examples::find("lcr-beacon").unwrap().text);
    let mut transmitter = Transmitter::new(&cell, Link::Down, 2.56e6).unwrap();
    let midamble = &transmitter.run(1, &mut ())[0][2 * 360..2 * 488];
    let power = midamble.iter().map(|sample| sample.norm_sqr()).sum::<f32>() / 256.0;
    assert!((power.sqrt() / transmitter.level() - 1.0).abs() < 0.01);
}

#[test]
fn a_rate_that_cannot_hold_the_signal_is_refused() {
    let cell = parsed(examples::find("beacon").unwrap().text);
    for rate_hz in [4.6e6, 0.0, f64::NAN, 1e12] {
        let error = Transmitter::new(&cell, Link::Down, rate_hz).err().unwrap();
        assert!(error.to_string().contains("4.6848 MHz wide"), "{error}");
    }
}

#[test]
fn a_running_transmitter_allocates_nothing() {
    // The count is that of the whole process, so this test runs again in a process of its own.
    const ALONE: &str = "UTDD_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        let mut alone = Command::new(std::env::current_exe().unwrap());
        alone.args([
            "a_running_transmitter_allocates_nothing",
            "--test-threads=1",
        ]);
        let run = Run::of(alone.env(ALONE, "1"));
        return assert!(run.text().contains("ok. 1 passed"), "{}", run.text());
    }
    for example in examples::all() {
        let mut transmitter = Transmitter::new(&parsed(example.text), Link::Both, 7.68e6).unwrap();
        let mut antennas = [(); 2].map(|()| Vec::with_capacity(100_000));
        let mut send = |frames| {
            for _ in 0..frames {
                transmitter.send_frame(&mut (), &mut antennas);
                antennas.iter_mut().for_each(Vec::clear);
            }
        };
        send(4);
        let region = Region::new(ALLOCATOR);
        send(16);
        let change = region.change();
        assert_eq!(
            change.allocations + change.reallocations,
            0,
            "{}",
            example.name
        );
    }
}
