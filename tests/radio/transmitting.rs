//! What goes on the air, judged by its timestamps.

use std::fs;

use nix::sys::signal::Signal;
use num_complex::Complex32;

use crate::bench::{Bench, CARRIER, FRAME, LIME, RADIOS, USRP, counter, trimmed};
use crate::common::{Run, signal, spawn};

/// Asserts that the air is the file, and that every burst was stamped, whole and ended in zeros.
#[track_caller]
pub fn assert_air_is(bench: &Bench, file: &[Complex32], channels: usize) {
    assert!(
        trimmed(&bench.air(channels)) == trimmed(file),
        "the air differs from the file"
    );
    for burst in bench.bursts() {
        assert!(burst.has_end && burst.samples.ends_with(&[Complex32::ZERO; 8]));
    }
    let log = bench.log();
    for fault in ["unstamped", "late", "underflow", "cut_off"] {
        assert!(log.values(fault).is_empty(), "{fault}");
    }
    bench.was_left_tidy();
}

/// Asserts that each burst is the file's at its time, and that the last frame went out. Returns
/// the frames in which none began.
#[track_caller]
fn frames_missed_on_the_grid(bench: &Bench, file: &[Complex32]) -> Vec<usize> {
    let bursts = bench.bursts();
    let start = |burst: &crate::bench::Burst| burst.tick - bursts[0].tick;
    for burst in &bursts {
        let sent = trimmed(&burst.samples);
        assert!(
            trimmed(file)[start(burst)..].starts_with(sent),
            "slipped at {}",
            start(burst)
        );
    }
    let frames = file.len() / FRAME;
    let was_missed = |frame: &usize| !bursts.iter().any(|burst| start(burst) / FRAME == *frame);
    let missed: Vec<_> = (0..frames).filter(was_missed).collect();
    assert!(!missed.contains(&(frames - 1)));
    missed
}

#[test]
fn with_short_writes_each_burst_is_the_files_sample_for_sample() {
    let bench = Bench::new();
    for (cell, frame) in [("beacon", FRAME), ("lcr-beacon", FRAME / 3)] {
        let line = format!("tx {cell} --frames 6");
        let file = bench.waveform(&line, "cell.cf32");
        for radio in RADIOS {
            let run = bench.send(&format!("{radio},short=777,num_send_frames=16"), &line);
            let run = run.succeeds().says("no faults");
            assert_air_is(&bench, &file, 1);
            let bursts = bench.bursts();
            assert_eq!(counter(&run, "bursts_sent"), bursts.len() as u64);
            let on_air: usize = bursts.iter().map(|burst| burst.samples.len()).sum();
            assert!(
                on_air < 6 * frame / 5,
                "the empty slots are not left silent"
            );
        }
    }
}

#[test]
fn two_antennas_go_out_on_two_channels() {
    let bench = Bench::new();
    let cell = "[cell]\nchip_rate = 3.84\nparameter = 5\nslots = 'DDDDDDDDDDUUUUU'\nsctd = true";
    fs::write(bench.path("two.toml"), cell).unwrap();
    let file = bench.waveform("tx two.toml --frames 4", "cell.cf32");
    for radio in [USRP, LIME] {
        bench.send(radio, "tx two.toml --frames 4").succeeds();
        assert_air_is(&bench, &file, 2);
    }
    bench
        .send("personality=mini", "tx two.toml")
        .exits(2)
        .says("has only 1");
}

#[test]
fn time_is_exact_after_30_days_and_at_the_unix_epoch() {
    let bench = Bench::new();
    let file = bench.waveform("tx beacon --frames 4", "cell.cf32");
    for radio in [USRP, LIME] {
        for start_s in [30 * 86_400, 1_800_000_000] {
            let radio = format!("{radio},start_s={start_s},short=1000");
            bench.send(&radio, "tx beacon --frames 4").succeeds();
            assert_air_is(&bench, &file, 1);
        }
    }
}

#[test]
fn after_a_stall_of_80_ms_the_cell_resumes_on_its_grid() {
    let bench = Bench::new();
    let file = bench.waveform("tx beacon --frames 18", "cell.cf32");
    for radio in RADIOS {
        for stall in ["stall", "write_stall"] {
            let radio = format!("{radio},faults={stall}:0.06:0.08+no_status");
            let run = bench.send(&radio, "tx beacon --frames 18").succeeds();
            // The lead of 40 ms covers half of the stall.
            let missed = frames_missed_on_the_grid(&bench, &file);
            assert!((3..=7).contains(&missed.len()), "{radio}: {missed:?}");
            assert!(counter(&run, "late_bursts") >= 2 * missed.len() as u64 - 1);
            assert_eq!(counter(&run, "late_reports"), 0);
            if stall == "stall" {
                assert!(
                    bench.log().numbers("late").iter().sum::<f64>() < 1100.0,
                    "{radio}"
                );
            }
            run.says("warning: radio faults so far");
            bench.was_left_tidy();
        }
    }
}

#[test]
fn a_longer_lead_rides_out_the_stall() {
    let bench = Bench::new();
    let file = bench.waveform("tx beacon --frames 14", "cell.cf32");
    let radio = format!("{LIME},faults=stall:0.02:0.08");
    bench
        .send(&radio, "tx beacon --frames 14 --tx-lead-ms 100")
        .succeeds()
        .says("no faults");
    assert_air_is(&bench, &file, 1);
}

#[test]
fn an_unknown_drivers_time_is_ignored_if_it_is_not_that_of_its_streams() {
    let bench = Bench::new();
    let line = "tx lcr-beacon --frames 30";
    let file = bench.waveform(line, "cell.cf32");
    // Timestamps alone cannot tell that the computer was slow, so its clock has a say here.
    let radio = format!("{},time_offset_s=-3", RADIOS[3]);
    bench
        .send(&radio, &format!("{line} --tx-lead-ms 500"))
        .succeeds();
    assert!(trimmed(&file).starts_with(trimmed(&bench.bursts()[0].samples)));
    assert!(
        bench
            .log()
            .numbers("lead_s")
            .iter()
            .all(|&lead_s| lead_s < 0.51)
    );
    assert!(bench.log().values("late").is_empty());
}

#[test]
fn reports_are_counted_and_change_nothing() {
    let bench = Bench::new();
    let file = bench.waveform("tx beacon --frames 4", "cell.cf32");
    let run = bench
        .send(
            "faults=false_late:0.01+corrupt:0.02",
            "tx beacon --frames 4",
        )
        .succeeds();
    let counts = ["late_reports", "sequence_errors", "late_bursts"].map(|name| counter(&run, name));
    assert_eq!(counts, [1, 1, 0]);
    assert_air_is(&bench, &file, 1);
}

#[test]
fn an_idle_limesdr_is_not_believed_to_underflow() {
    let bench = Bench::new();
    let mut file = vec![Complex32::ZERO; 200_000];
    // Anything briefer would be blanked as a glitch.
    for start in [0, 199_900] {
        file[start..][..100].fill(Complex32::new(0.5, 0.0));
    }
    bench.write("rare.cf32", &file);
    bench
        .send(LIME, "replay rare.cf32 --rate 1M")
        .succeeds()
        .says("bursts_sent 2, no faults");
    assert_air_is(&bench, &file, 1);
}

#[test]
fn a_continuous_stream_is_one_burst_and_is_taken_up_again_after_a_stall() {
    let bench = Bench::new();
    let line = "tx beacon --frames 20";
    let file = bench.waveform(line, "cell.cf32");
    let line = format!("{line} --continuous --tx-lead-ms 10");
    bench.send(LIME, &line).succeeds();
    assert_air_is(&bench, &file, 1);
    assert_eq!(bench.bursts().len(), 1);

    let run = bench.send("faults=stall:0.05:0.08", &line).succeeds();
    assert_eq!(counter(&run, "underflows"), 1);
    let [before, after] = &bench.bursts()[..] else {
        panic!("not two bursts")
    };
    let resumed = &file[after.tick - before.tick..];
    assert!(resumed.len() > 5 * FRAME && after.samples.starts_with(resumed));
}

#[test]
fn a_radio_without_timed_writes_is_served_continuously() {
    let bench = Bench::new();
    let line = "tx beacon --frames 4";
    let file = bench.waveform(line, "cell.cf32");
    let untimed = "faults=no_timed_writes,num_send_frames=16";
    bench.send(untimed, line).exits(3).says("--continuous");
    for (radio, flag) in [(untimed, "--continuous"), ("personality=plain", "")] {
        bench.send(radio, &format!("{line} {flag}")).succeeds();
        // The stepped clock stands still while the program sleeps through the last samples.
        let air = bench.air(1);
        assert!(air.len() > 3 * FRAME && file.starts_with(&air));
    }
}

#[test]
fn frames_begin_on_the_pulse_per_second_less_the_delay() {
    let bench = Bench::new();
    let line = "tx lcr-beacon --frames 2";
    let file = bench.waveform(line, "cell.cf32");
    let silence = file
        .iter()
        .position(|sample| *sample != Complex32::ZERO)
        .unwrap();
    for (radio, sets_time) in [(USRP, true), ("nameless=1", false)] {
        let radio = format!("{radio},start_s=12.3456");
        bench
            .send(&radio, &format!("{line} --pps --tx-delay-us 25"))
            .succeeds();
        let log = bench.log();
        let pulse = log.numbers("first_pulse")[0] as usize;
        assert_eq!(
            (bench.bursts()[0].tick - silence + 64 - pulse) % 2_560_000,
            0
        );
        assert_eq!(log.values("set_time").len(), usize::from(sets_time));
        assert_air_is(&bench, &file, 1);
    }
    let line = format!("{line} --pps");
    for radio in ["faults=no_pps", "nameless=1,faults=no_pps"] {
        bench
            .send(radio, &line)
            .exits(3)
            .says("no pulse per second");
    }
    for radio in [LIME, RADIOS[3]] {
        bench
            .send(radio, &line)
            .exits(2)
            .says("no input for a pulse");
        assert!(bench.bursts().is_empty());
    }
}

#[test]
fn samples_beyond_full_scale_are_clamped() {
    let bench = Bench::new();
    bench.write("loud.cf32", &[Complex32::new(1.5, -0.5); 3000]);
    let run = bench.send(LIME, "replay loud.cf32 --rate 1M").succeeds();
    assert_eq!(counter(&run, "clamped_samples"), 3000);
    let air = bench.air(1);
    assert!(
        air[..3000]
            .iter()
            .all(|sample| (0.999..1.0).contains(&sample.re) && sample.im == -0.5)
    );
}

#[test]
fn a_stalled_stream_is_restarted_on_the_same_grid() {
    let bench = Bench::new();
    let file = bench.waveform("tx beacon --frames 10", "cell.cf32");
    // A LimeSDR whose receiver stalls has no clock.
    let run = bench
        .send(
            &format!("{LIME},faults=rx_stall:0.05"),
            "tx beacon --frames 10",
        )
        .succeeds();
    assert_eq!(counter(&run, "restarts"), 1);
    assert!(frames_missed_on_the_grid(&bench, &file).is_empty());
    // A write that stalls wastes the radio's time too, so this run is a long one.
    let file = bench.waveform("tx beacon --frames 150", "cell.cf32");
    let run = bench
        .send("faults=tx_stall:0.05", "tx beacon --frames 150")
        .succeeds();
    assert_eq!(counter(&run, "restarts"), 1);
    assert!(!frames_missed_on_the_grid(&bench, &file).is_empty());
}

#[test]
fn a_dead_or_unplugged_radio_ends_the_run() {
    let cases = [
        (USRP, "tx_dead", "transmit stream has stalled"),
        (USRP, "frozen", "clock has stalled"),
        (LIME, "rx_dead", "receive stream has stalled"),
        (USRP, "unplug", "LIBUSB_ERROR_NO_DEVICE"),
        (LIME, "unplug", "LIBUSB_ERROR_NO_DEVICE"),
        (LIME, "clock_reset", "frame grid is lost"),
    ];
    std::thread::scope(|scope| {
        for (radio, fault, words) in cases {
            scope.spawn(move || {
                let bench = Bench::new();
                let line = format!("tx lcr-beacon {CARRIER} --tx-gain 20");
                bench
                    .run(&format!("{radio},faults={fault}:0.05"), &line)
                    .exits(3)
                    .says(words);
                assert_eq!(bench.log().0.last().unwrap().0, "released");
            });
        }
    });
}

#[test]
fn every_signal_leaves_the_radio_silent_and_released() {
    for (radio, sent) in [
        (USRP, Signal::SIGINT),
        (LIME, Signal::SIGTERM),
        (USRP, Signal::SIGHUP),
        (LIME, Signal::SIGQUIT),
    ] {
        let bench = Bench::new();
        let line = format!("tx lcr-beacon --continuous {CARRIER} --tx-gain 20");
        let child = spawn(&mut bench.command(radio, &line));
        bench.wait_for("burst");
        signal(&child, sent);
        Run::wait(child).succeeds().says("radio: ");
        bench.was_left_tidy();
    }
}
