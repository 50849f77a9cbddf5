//! Access, timing, power and diversity, judged against the simulated channel's true values.

use crate::common::Run;
use crate::random_cell::random_cell;
use crate::{config, loopback, number, steps, summary};

const LOW_RATE: (f64, f64) = (1.28, 0.25);
const HIGH_RATE: (f64, f64) = (3.84, 4.0);

/// The advance is held against the delay that was asked for, which checks the judge as well.
#[track_caller]
fn assert_settled(run: &Run, (mcps, tolerance_chips): (f64, f64), delay_us: f64) {
    let summary = summary(run);
    assert!(
        number(&summary, "uplink_timing_error_chips") <= tolerance_chips,
        "{summary}"
    );
    assert!(number(&summary, "uplink_sir_error_db") <= 1.5, "{summary}");
    let round_trip_chips = 2.0 * delay_us * mcps;
    assert!(
        (number(&summary, "timing_advance_chips") - round_trip_chips).abs() <= tolerance_chips,
        "{summary}"
    );
}

/// A figure of the first terminal, each time that it was shown from `from_s` on.
fn series(run: &Run, key: &str, from_s: f64) -> Vec<f64> {
    let events = run.events("loops");
    let first = events
        .iter()
        .filter(|event| event["terminal"] == events[0]["terminal"]);
    let shown = first.filter(|event| number(event, "time_s") >= from_s);
    shown.filter_map(|event| event[key].as_f64()).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn good_blocks(run: &Run, channel: &str) -> usize {
    let blocks = run.events("block");
    blocks
        .iter()
        .filter(|block| block["channel"] == channel && block["crc_ok"] == true)
        .count()
}

#[test]
fn the_vectors_settle_from_no_delay_and_from_the_longest() {
    for (name, rate, longest_us, terminals) in [
        ("lcr-dedicated", LOW_RATE, 25.0, 2),
        ("hcr-uplink", HIGH_RATE, 6.0, 5),
    ] {
        for delay_us in [0.0, longest_us] {
            let run = loopback(
                &config(name),
                &format!("--frames 150 --delay-us {delay_us}"),
            )
            .succeeds();
            assert_settled(&run, rate, delay_us);
            let summary = summary(&run);
            assert_eq!(summary["connections"], terminals);
            assert!(
                number(&summary, "blocks_failed") < 0.01 * number(&summary, "blocks_ok"),
                "{summary}"
            );
            assert!(good_blocks(&run, "data-up") > 40);
        }
    }
}

#[test]
fn the_loops_hold_while_the_delay_drifts_and_after_the_loss_steps() {
    for (name, rate, delay_us, drift_us) in [
        ("lcr-dedicated", LOW_RATE, 13.3, -0.5),
        ("hcr-uplink", HIGH_RATE, 2.2, 1.0),
    ] {
        let flags = format!(
            "--frames 220 --delay-us {delay_us} --drift-us {drift_us} --loss-step-db 10 --step-at 0.9"
        );
        let run = loopback(&config(name), &flags).succeeds();
        assert_settled(&run, rate, delay_us + 1.7 * drift_us);
        assert!(steps(&run, "released").is_empty());
        let power = series(&run, "power_dbfs", 0.6);
        assert!(
            (mean(&power[10..]) - mean(&power[..3]) - 10.0).abs() < 2.0,
            "{power:?}"
        );
        let gain = series(&run, "downlink_gain_db", 0.6);
        assert!(
            (mean(&gain[10..]) - mean(&gain[2..4]) - 10.0).abs() < 3.0,
            "{gain:?}"
        );
        assert!((mean(&series(&run, "downlink_sir_db", 1.2)) - 12.0).abs() < 1.5);
    }
}

#[test]
fn access_ramps_its_power_until_a_noisy_cell_answers() {
    for (name, step) in [("lcr-terminal", "sync_ul"), ("beacon", "prach")] {
        let run = loopback(&config(name), "--frames 90 --cell-noise-db 15").succeeds();
        let powers: Vec<_> = steps(&run, step)
            .iter()
            .map(|it| number(it, "power_dbfs"))
            .collect();
        assert!(powers.len() >= 4, "{powers:?}");
        assert!(
            powers
                .windows(2)
                .all(|pair| (pair[1] - pair[0] - 3.0).abs() < 0.5),
            "{powers:?}"
        );
        assert_eq!(steps(&run, "connected").len(), 1);
    }
}

#[test]
fn coarse_steps_settle_each_of_two_slots_at_another_rate_and_target() {
    let coarse = config("lcr-terminal")
        .replace("uplink_sir_db = 12", "uplink_sir_db = 17")
        .replace("power_step_db = 1", "power_step_db = 3")
        .replace("ss_step_eighths = 1", "ss_step_eighths = 2")
        .replace("ss_period_subframes = 1", "ss_period_subframes = 3");
    let run = loopback(
        &coarse,
        "--frames 170 --delay-us 9 --drift-us 0.5 --rate 2M",
    )
    .succeeds();
    assert_settled(&run, LOW_RATE, 9.6);
    assert!((mean(&series(&run, "uplink_sir_db", 0.7)) - 17.0).abs() < 3.0);
}

#[test]
fn neither_end_goes_above_its_maximum() {
    let limited = config("lcr-terminal")
        .replace("max_power_dbfs = 0", "max_power_dbfs = -36")
        .replace("downlink_sir_db = 12", "downlink_sir_db = 30")
        .replace("max_downlink_gain_db = 6", "max_downlink_gain_db = 2");
    let run = loopback(&limited, "--frames 170 --loss-step-db 10 --step-at 0.6").succeeds();
    for (key, most) in [("power_dbfs", -36.0), ("downlink_gain_db", 2.0)] {
        assert_eq!(
            series(&run, key, 0.0).into_iter().reduce(f64::max),
            Some(most),
            "{key}"
        );
    }
    assert!(number(&summary(&run), "uplink_sir_error_db") > 3.0);
}

#[test]
fn the_short_windows_of_16_midambles_are_reached_by_trying_advances() {
    let crowded = config("beacon").replace("[sch]", "midambles = 16\n[sch]");
    let run = loopback(&crowded, "--frames 180 --delay-us 6 --cell-noise-db 0").succeeds();
    assert_settled(&run, HIGH_RATE, 6.0);
}

#[test]
fn a_terminal_that_the_cell_has_lost_comes_back_by_random_access() {
    // No SS can follow 64 chips a second on two slots.
    let run = loopback(
        &config("lcr-terminal"),
        "--frames 190 --delay-us 0 --drift-us 25",
    )
    .succeeds();
    assert!(!steps(&run, "lost").is_empty() && !steps(&run, "released").is_empty());
    assert!(steps(&run, "connected").len() >= 2);
}

#[test]
fn steered_weights_bring_more_blocks_through_fading_than_fixed_ones() {
    let weak = config("lcr-terminal")
        .replace("# weights", "weights")
        .replace("power_db = -6", "power_db = -35")
        .replace("min_downlink_gain_db = -30", "min_downlink_gain_db = 0");
    let [fixed, steered] = [false, true].map(|diversity| {
        let config = weak.replace(
            "max_downlink_gain_db = 6",
            &format!("max_downlink_gain_db = 0\ndiversity = {diversity}"),
        );
        good_blocks(
            &loopback(&config, "--frames 250 --fading 1").succeeds(),
            "data-down",
        )
    });
    assert!(steered > fixed + 20, "{steered} against {fixed}");
}

#[test]
fn random_cells_settle() {
    for seed in [4, 1, 7] {
        let run = loopback(&random_cell(seed), "--frames 150 --delay-us 4.4").succeeds();
        assert_settled(&run, if seed % 2 == 1 { LOW_RATE } else { HIGH_RATE }, 4.4);
    }
}
