//! A computer that holds the radio up, and a radio that fails without saying so.

use std::io::{Read, Write};
use std::process::Stdio;
use std::thread::sleep;
use std::time::Duration;

use nix::sys::signal::Signal;
use num_complex::Complex32;

use crate::bench::{Bench, CARRIER, HACKRF, LIME, PLUTO, USRP, counter};
use crate::common::{Run, signal, spawn};

fn carrier(samples: usize) -> Vec<u8> {
    bytemuck::cast_slice(&vec![Complex32::new(0.5, 0.0); samples]).to_vec()
}

#[test]
fn when_the_input_stalls_the_burst_is_ended_in_time() {
    // A busy computer can miss the moment, but hardly five times running.
    let is_ended_in_time = || {
        let bench = Bench::new();
        let line =
            format!("replay - --format cf32 --rate 1M --tx-lead-ms 100 --tx-gain 20 {CARRIER}");
        let mut child = spawn(&mut bench.command(&format!("{LIME},clock=wall,air=air"), &line));
        let mut input = child.stdin.take().unwrap();
        input.write_all(&carrier(200_000)).unwrap();
        bench.wait_for("burst");
        sleep(Duration::from_millis(500));
        drop(input);
        assert!(counter(&Run::wait(child).succeeds(), "late_bursts") > 0);
        bench.was_left_tidy();
        bench.log().values("carrier_held").is_empty() && bench.bursts().last().unwrap().has_end
    };
    assert!((0..5).any(|_| is_ended_in_time()));
}

#[test]
fn a_radio_without_a_clock_is_judged_by_the_computers() {
    let bench = Bench::new();
    let line = format!("replay - --format cf32 --rate 2M --tx-gain 20 {CARRIER}");
    let mut child = spawn(&mut bench.command(&format!("{PLUTO},clock=wall"), &line));
    let mut input = child.stdin.take().unwrap();
    input.write_all(&carrier(200_000)).unwrap();
    bench.wait_for("burst");
    sleep(Duration::from_millis(400));
    input.write_all(&carrier(100_000)).unwrap();
    drop(input);
    assert!(counter(&Run::wait(child).succeeds(), "underflows") > 0);

    // The report that a HackRF makes as it starts is no fault. Its buffers last 131 ms here.
    bench.write("short.cf32", &[Complex32::new(0.5, 0.0); 1000]);
    let run = bench.send(HACKRF, "replay short.cf32 --rate 1M");
    run.succeeds().says("bursts_sent 1, no faults");
}

#[test]
fn what_a_pluto_loses_in_silence_is_counted() {
    let bench = Bench::new();
    let line = format!("record x.cf32 --rate 1M --seconds 0.5 {CARRIER}");
    let child = spawn(&mut bench.command(&format!("{PLUTO},clock=wall,noise=0.05"), &line));
    while bench.path("x.cf32").metadata().map_or(0, |file| file.len()) == 0 {
        sleep(Duration::from_millis(2));
    }
    signal(&child, Signal::SIGSTOP);
    sleep(Duration::from_millis(400));
    signal(&child, Signal::SIGCONT);
    assert!(counter(&Run::wait(child).succeeds(), "overflows") > 0);
    assert!(!bench.log().values("gap_at").is_empty());
}

#[test]
fn with_standard_error_blocked_a_signal_still_releases_the_radio() {
    let bench = Bench::new();
    let (mut reader, writer) = std::io::pipe().unwrap();
    let mut filler = writer.try_clone().unwrap();
    let line = format!("tx lcr-beacon --continuous --tx-gain 20 {CARRIER}");
    // The lost lock is warned of while a burst is open.
    let radio = "faults=unlocked:0.3";
    let mut command = bench.command(radio, &format!("{line} --clock-source external"));
    let mut child = command
        .stdout(Stdio::null())
        .stderr(writer)
        .spawn()
        .unwrap();
    drop(command);
    bench.wait_for("burst");
    let filling = std::thread::spawn(move || filler.write_all(&vec![b'\n'; 1 << 21]).unwrap());
    sleep(Duration::from_millis(600));
    signal(&child, Signal::SIGTERM);
    bench.wait_for("released");
    bench.was_left_tidy();
    let mut messages = String::new();
    reader.read_to_string(&mut messages).unwrap();
    filling.join().unwrap();
    assert!(child.wait().unwrap().success() && messages.contains("radio: "));
}

#[test]
fn a_failed_calibration_and_a_lost_lock_are_warned_of_and_counted() {
    let bench = Bench::new();
    for (radio, flags, words, name) in [
        (
            "personality=lime,faults=calibration",
            "",
            "warning: the transmitter may be uncalibrated",
            "calibration_failures",
        ),
        (
            "faults=unlocked:0.02",
            "--clock-source external",
            "warning: the radio has lost the lock",
            "lock_losses",
        ),
    ] {
        for line in ["tx lcr-beacon", "record x --force --rate 1M"] {
            let run = bench.send(radio, &format!("{line} --seconds 0.22 {flags}"));
            let run = run.succeeds().says(words);
            assert_eq!(counter(&run, name), 1);
            assert!(!run.stderr.contains("error:") && !run.stderr.contains("no faults"));
        }
    }
    // The sensor means nothing while the radio runs on its own crystal.
    let run = bench.send("faults=unlocked", "tx lcr-beacon --seconds 0.22");
    run.succeeds().says("no faults");
}

#[test]
fn a_read_that_never_returns_ends_the_run() {
    let bench = Bench::new();
    let line = format!("record x --rate 1M {CARRIER}");
    let run = bench.run("noise=0.05,faults=rx_hang:0.1", &line);
    run.exits(3).says("may be unplugged");
    assert!(bench.samples("x.sigmf-data").len() > 90_000);
}

#[test]
fn a_run_that_fails_is_not_said_to_have_no_faults() {
    let run = Bench::new().send("faults=unplug:0.05", "tx lcr-beacon");
    assert!(!run.exits(3).stderr.contains("no faults"));
}

#[test]
fn a_scan_says_what_it_has_blanked() {
    let bench = Bench::new();
    for has_impulses in [false, true] {
        let mut heard = vec![Complex32::ZERO; 76_800];
        heard[5000].re = f32::from(has_impulses);
        bench.write("heard.cf32", &heard);
        let radio = format!("{USRP},noise=0.001,hear=heard.cf32@1912.4e6");
        let run = bench.run(&radio, &format!("scan {CARRIER}")).exits(1);
        assert_eq!(run.stderr.contains("wild sample"), has_impulses);
    }
}

#[test]
fn one_wild_sample_neither_is_clipping_nor_hides_a_low_level() {
    let bench = Bench::new();
    let line = format!("record x --force --rate 1M --seconds 0.1 {CARRIER}");
    for (wild_samples, is_signal) in [(1, false), (25, false), (26, true)] {
        let mut heard = vec![Complex32::new(0.001, 0.0); 100_000];
        heard[5000..][..wild_samples].fill(Complex32::ONE);
        bench.write("heard.cf32", &heard);
        let run = bench.run(&format!("{USRP},hear=heard.cf32@1912.4e6"), &line);
        assert_eq!(counter(&run, "clipped_samples"), wild_samples as u64);
        assert_eq!(run.stderr.contains("is clipping"), is_signal);
        assert_eq!(
            run.stderr.contains("too low, with peaks at -60"),
            !is_signal
        );
    }
}
