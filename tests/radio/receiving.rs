//! Receiving from a radio that loses samples, stalls and is unplugged.

use std::fs;

use nix::sys::signal::Signal;
use num_complex::Complex32;
use serde_json::Value;

use crate::bench::{Bench, CARRIER, FRAME, LIME, RADIOS, USRP, counter};
use crate::common::{Run, signal, spawn};

const RAMP: &str = "hear=ramp.cf32@1912.4e6";

/// A bench whose radio can hear a signal that tells the time.
fn with_ramp() -> (Bench, Vec<Complex32>) {
    let bench = Bench::new();
    let ramp: Vec<_> = (0..200_000)
        .map(|n| Complex32::new(n as f32 / 4e5, 0.1))
        .collect();
    bench.write("ramp.cf32", &ramp);
    (bench, ramp)
}

fn record(bench: &Bench, radio: &str, flags: &str) -> Run {
    let line = format!("record --out x --force --rate 1M {CARRIER} {flags}");
    bench.run(&format!("{RAMP},{radio}"), &line)
}

/// Where each capture of the recording begins in its file, and in time.
fn captures(bench: &Bench) -> Vec<(usize, usize)> {
    let metadata: Value =
        serde_json::from_slice(&fs::read(bench.path("x.sigmf-meta")).unwrap()).unwrap();
    let start = |capture: &Value| {
        let index = |key| capture[key].as_u64().unwrap_or(0) as usize;
        (index("core:sample_start"), index("core:global_index"))
    };
    metadata["captures"]
        .as_array()
        .unwrap()
        .iter()
        .map(start)
        .collect()
}

#[test]
fn a_loss_starts_a_new_capture_at_the_very_sample() {
    let (bench, ramp) = with_ramp();
    for (radio, reported) in RADIOS.into_iter().zip([1, 0, 1, 0]) {
        let radio = format!("{radio},start_s=2592000,faults=lose:0.05:3060");
        let run = record(&bench, &radio, "--seconds 0.1").succeeds();
        let counts = ["gaps", "lost_samples", "overflows"].map(|name| counter(&run, name));
        assert_eq!(counts, [1, 3060, reported]);
        let at = bench.log().numbers("gap_at")[0] as usize;
        assert_eq!(captures(&bench), [(0, 0), (at, at + 3060)]);
        assert!(bench.samples("x.sigmf-data") == [&ramp[..at], &ramp[at + 3060..100_000]].concat());
        assert!(bench.log().values("tx_setup").is_empty());
        bench.was_left_tidy();
    }
}

#[test]
fn after_a_loss_decoding_resumes_within_two_frames() {
    let bench = Bench::new();
    bench.offline("tx beacon --frames 30 --out cell.cf32");
    for radio in [USRP, LIME] {
        let radio = format!("{radio},hear=cell.cf32@1912.4e6,noise=0.01,faults=lose:0.155:102000");
        let run = bench
            .run(
                &radio,
                &format!("rx --json --seconds 0.3 --record x --force {CARRIER}"),
            )
            .succeeds();
        let at = bench.log().numbers("gap_at")[0] as usize;
        let [gap] = &run.events("gap")[..] else {
            panic!("not one gap")
        };
        assert_eq!(
            (&gap["sample"], &gap["lost"]),
            (&at.into(), &102_000.into())
        );
        assert_eq!(captures(&bench), [(0, 0), (at, at + 102_000)]);
        assert_eq!(run.events("cell").len(), 1);
        assert!(run.events("regained").is_empty());
        let mut good = run.events("bch");
        good.retain(|block| block["crc_ok"] == true);
        let first_whole_block = (at + 102_000).div_ceil(2 * FRAME) * 2;
        for sfn in (first_whole_block..28).step_by(2) {
            assert!(
                good.iter().any(|block| block["sfn"] == sfn),
                "no block {sfn}"
            );
        }
        assert_eq!(run.events("summary")[0]["radio"]["lost_samples"], 102_000);
    }
}

#[test]
fn a_radio_without_timestamps_is_counted_along() {
    let (bench, ramp) = with_ramp();
    record(&bench, "personality=plain", "--seconds 0.1")
        .succeeds()
        .says("no faults");
    assert!(bench.samples("x.sigmf-data") == ramp[..100_000]);
    let run = record(
        &bench,
        "personality=plain,faults=lose:0.05:500",
        "--seconds 0.1",
    )
    .succeeds();
    assert_eq!((counter(&run, "overflows"), counter(&run, "gaps")), (1, 1));
}

#[test]
fn two_channels_are_recorded_in_step() {
    let (bench, ramp) = with_ramp();
    record(&bench, LIME, "--seconds 0.01 --channels 2").succeeds();
    let expected: Vec<_> = ramp[..10_000]
        .iter()
        .flat_map(|&sample| [sample, -sample])
        .collect();
    assert!(bench.samples("x.sigmf-data") == expected);
}

#[test]
fn a_stall_or_a_single_error_does_not_end_a_recording() {
    let (bench, ramp) = with_ramp();
    let run = record(
        &bench,
        "faults=rx_error:0.02+rx_stall:0.05",
        "--seconds 0.1",
    )
    .succeeds();
    assert_eq!(
        (counter(&run, "stream_errors"), counter(&run, "restarts")),
        (1, 1)
    );
    assert!(bench.samples("x.sigmf-data") == ramp[..100_000]);
}

#[test]
fn a_limesdrs_clock_may_start_again_with_its_stream() {
    let (bench, _) = with_ramp();
    let child = spawn(&mut bench.command(
        &format!("{LIME},{RAMP},faults=rx_stall:0.05+unplug:0.1"),
        &format!("record --out x --rate 1M {CARRIER}"),
    ));
    let run = Run::wait(child).exits(3);
    assert_eq!(
        (counter(&run, "clock_resets"), counter(&run, "gaps")),
        (1, 1)
    );
    let [_, (in_file, in_time)] = captures(&bench)[..] else {
        panic!("not two captures")
    };
    assert!(in_time >= in_file + 1_000_000, "the stall lasted a second");
}

#[test]
fn a_dead_or_unplugged_radio_leaves_a_valid_recording() {
    for (radio, words) in [
        ("faults=rx_dead:0.1", "has stalled"),
        ("personality=lime,faults=unplug:0.1", "unplugged"),
    ] {
        let (bench, ramp) = with_ramp();
        record(&bench, radio, "").exits(3).says(words);
        let samples = bench.samples("x.sigmf-data");
        assert!(samples.len() > 90_000 && ramp.starts_with(&samples));
        assert_eq!(captures(&bench), [(0, 0)]);
    }
}

#[test]
fn a_blocked_disk_does_not_hold_up_the_radio() {
    let bench = Bench::new();
    let line = format!("record --out - --rate 1M {CARRIER}");
    // Nobody reads the pipe until the radio has logged a loss that lies beyond the ring's depth.
    let child = spawn(&mut bench.command("faults=lose:1.3:100", &line));
    bench.wait_for("gap_at");
    signal(&child, Signal::SIGINT);
    Run::wait(child).succeeds().says("the disk was too slow");
    bench.was_left_tidy();
}

#[test]
fn clipping_and_a_low_level_are_warned_of() {
    let bench = Bench::new();
    let line = format!("record --out x --force --rate 1M --seconds 0.1 {CARRIER}");
    let run = bench
        .run("noise=0.7", &line)
        .succeeds()
        .says("lower --rx-gain");
    assert!(counter(&run, "clipped_samples") > 1000);
    bench
        .run("noise=0.0005", &line)
        .succeeds()
        .says("raise --rx-gain");
    assert!(
        !bench
            .run("noise=0.05", &line)
            .succeeds()
            .stderr
            .contains("warning")
    );
}
