//! Each radio's own traps, and every command on every radio that can serve it.

use std::fs::{self, File};
use std::io::Read;

use nix::pty::{Winsize, openpty};
use num_complex::Complex32;
use serde_json::json;

use crate::bench::{
    BLADERF, Bench, CARRIER, HACKRF, LIME, N210, PLUTO, RADIOS, USRP, counter, trimmed,
};
use crate::commands::assert_decoded;
use crate::transmitting::assert_air_is;

/// Each radio, and the rate that it runs at for 2.56 Msps.
const ALL: [(&str, f64); 6] = [
    (USRP, 2.56e6),
    (N210, 100e6 / 38.0),
    (LIME, 2.56e6),
    (BLADERF, 2.56e6),
    (PLUTO, 2.56e6),
    (HACKRF, 3e6),
];
const NAMELESS_BLADERF: &str = "personality=bladerf,nameless=1";

/// Runs `test` for every radio at once, since much of its time is spent waiting.
fn for_all(test: impl Fn(&Bench, &str, f64) + Sync) {
    std::thread::scope(|scope| {
        for (radio, rate_hz) in ALL {
            let (thread, test) = (std::thread::Builder::new().name(radio.into()), &test);
            (thread.spawn_scoped(scope, move || test(&Bench::new(), radio, rate_hz))).unwrap();
        }
    });
}

/// The arguments of a `radio` that hears cell 37.
fn hearing_a_cell(bench: &Bench, radio: &str, rate_hz: f64) -> String {
    bench.offline(&format!(
        "tx lcr-beacon --frames 32 --rate {rate_hz} --out cell.cf32"
    ));
    format!("{radio},noise=0.002,hear=cell.cf32@1912.4e6")
}

#[test]
fn every_radio_sends_a_cell_and_a_recording_to_their_ends() {
    for_all(|bench, radio, rate_hz| {
        bench.offline("tx lcr-beacon --frames 12 --out cell.cf32");
        for line in ["tx lcr-beacon --frames 12", "replay cell.cf32 --rate 2.56M"] {
            let run = bench.send(radio, line).succeeds();
            // A radio without a clock is judged by the computer's, which may be busy.
            if ![PLUTO, HACKRF].contains(&radio) {
                run.says("no faults");
            }
            bench.was_left_tidy();
            let log = bench.log();
            assert_eq!(log.numbers("tx_rate"), [rate_hz]);
            for fault in ["cut_off", "late", "refused"] {
                assert!(log.values(fault).is_empty(), "{fault}");
            }
            let mut air = trimmed(&bench.air(1)).to_vec();
            air.extend([Complex32::ZERO; 30_000]);
            assert!(trimmed(&air).len() as f64 > 0.115 * rate_hz);
            bench.write("air.cf32", &air);
            let line = format!("rx air.cf32 --rate {rate_hz} --json");
            assert_decoded(&bench.offline(&line), 37, 5);
        }
    });
}

#[test]
fn every_radio_serves_devices_rx_record_and_analyze() {
    for_all(|bench, radio, rate_hz| {
        let radio = &hearing_a_cell(bench, radio, rate_hz);
        let listed = &bench.run(radio, "devices --json").succeeds().json()[0];
        assert!(listed["receive"][0]["sample_rate_hz"][1].as_f64() >= Some(20e6));
        let run = |line: &str| {
            let line = format!("{line} --rate 2.56M --seconds 0.12 {CARRIER}");
            let run = bench.run(radio, &line).succeeds();
            bench.was_left_tidy();
            run
        };
        assert_decoded(&run("rx --json"), 37, 4);
        run("record site");
        assert_decoded(&bench.offline("rx site --json"), 37, 4);
        let analysis = run("analyze");
        assert!(analysis.text().contains("37") && analysis.text().contains("EVM"));
    });
}

#[test]
fn every_radio_scans() {
    for_all(|bench, radio, rate_hz| {
        let radio = hearing_a_cell(bench, radio, rate_hz);
        let line = "scan --from 1912M --to 1913M --rate 2.56M --seconds 0.2 --json";
        let cells = bench.run(&radio, line).succeeds().json();
        let found = cells
            .iter()
            .map(|it| [&it["frequency_hz"], &it["parameter"]]);
        assert_eq!(json!(found.collect::<Vec<_>>()), json!([[1912.4e6, 37]]));
    });
}

#[test]
fn every_radio_can_be_watched_live() {
    for_all(|bench, radio, rate_hz| {
        let radio = hearing_a_cell(bench, radio, rate_hz) + ",clock=wall";
        let size = Winsize {
            ws_row: 24,
            ws_col: 80,
            ws_xpixel: 0,
            ws_ypixel: 0,
        };
        let pty = openpty(&size, None).unwrap();
        let line = format!("rx --live --rate 2.56M --seconds 0.3 {CARRIER}");
        let (mut command, end) = (bench.command(&radio, &line), || {
            pty.slave.try_clone().unwrap()
        });
        let mut child = (command.stdin(end()).stdout(end()).stderr(end()).spawn()).unwrap();
        drop((command, pty.slave));
        let mut shown = Vec::new();
        // A terminal that is closed ends in an error.
        File::from(pty.master).read_to_end(&mut shown).ok();
        let shown = String::from_utf8_lossy(&shown);
        assert!(
            shown.contains("\x1b[?1049l") && shown.contains("radio: "),
            "{shown}"
        );
        // A busy computer may lose too much to find the cell, but must then say so.
        let status = child.wait().unwrap().code();
        assert!(
            status == Some(0) || status == Some(1) && shown.contains("faults so far"),
            "{shown}"
        );
        bench.was_left_tidy();
    });
}

#[test]
fn a_radio_with_a_clock_hears_itself_and_one_without_says_why_not() {
    for_all(|bench, radio, _| {
        let looped = format!("{radio},cable=loop,delay_us=9,noise=0.01");
        let lines = [
            "calibrate --json --rate 2.56M",
            "tx lcr-beacon --frames 12 --monitor back",
        ];
        let refusal = match radio {
            PLUTO => (3, "no timed writes"),
            HACKRF => (2, "cannot receive while it transmits"),
            _ => {
                let delay = &bench.send(&looped, lines[0]).succeeds().json()[0];
                assert!(
                    (delay["delay_us"].as_f64().unwrap() - 9.0).abs() < 0.05,
                    "{delay}"
                );
                bench.send(&looped, lines[1]).succeeds().says("no faults");
                assert_decoded(&bench.offline("rx back --json"), 37, 5);
                return;
            }
        };
        for line in lines
            .into_iter()
            .chain(["ue lcr-terminal", "tx lcr-terminal"])
        {
            let run = bench.send(&looped, line).exits(refusal.0).says(refusal.1);
            assert!(!run.stderr.contains("no faults") && bench.bursts().is_empty());
        }
    });
}

#[test]
fn two_receive_channels_start_and_restart_at_a_time() {
    let bench = Bench::new();
    let line = format!("record x.cf32 --force --rate 1M --seconds 0.1 --channels 2 {CARRIER}");
    for (radio, restarts) in [("faults=rx_stall:0.07", 1), (RADIOS[2], 0), (BLADERF, 0)] {
        let run = bench.run(&format!("{radio},noise=0.05"), &line).succeeds();
        assert_eq!(counter(&run, "restarts"), restarts);
        let samples = bench.samples("x.cf32");
        assert!(samples.len() >= 80_000 && samples.chunks(2).all(|pair| pair[0] == -pair[1]));
    }
}

#[test]
fn a_limesdr_gets_its_lo_offset_once() {
    let bench = Bench::new();
    let file = bench.waveform("tx beacon --frames 2", "cell.cf32");
    for (radio, offset_hz) in [(LIME, 1e6), (LIME, 3e6), (RADIOS[3], 1e6)] {
        let line = format!("tx beacon --frames 2 --lo-offset {offset_hz}");
        bench.send(radio, &line).succeeds();
        let parts = ["tx_RF", "tx_BB"].map(|part| bench.log().numbers(part)[0]);
        assert_eq!(parts, [1912.4e6 + offset_hz, -offset_hz]);
        assert_air_is(&bench, &file, 1);
    }
}

#[test]
fn a_bladerf_loses_no_burst_to_its_padding_or_its_queue() {
    let bench = Bench::new();
    let speech = bench.offline("example lcr-speech");
    let moved = speech.text().replace("slots = [4]", "slots = [5]");
    fs::write(bench.path("moved.toml"), moved).unwrap();
    for cell in ["moved.toml", "full-cell"] {
        let line = format!("tx {cell} --frames 8");
        let file = bench.waveform(&line, "cell.cf32");
        for radio in [BLADERF, NAMELESS_BLADERF] {
            bench.send(radio, &line).succeeds().says("no faults");
            assert_air_is(&bench, &file, 1);
        }
    }
    let line = "tx full-cell --frames 1 --tx-stream-args buffers=16";
    bench.send(BLADERF, line).succeeds().says("no faults");
    assert_eq!(bench.log().values("tx_setup"), ["buffers=16"]);
}

#[test]
fn a_usrp_with_a_fixed_clock_gets_an_even_ratio() {
    let bench = Bench::new();
    for (radio, cell, ratio) in [
        (N210, "beacon", 12.0),
        (N210, "lcr-beacon", 38.0),
        ("master_clock_rate=23.04e6", "beacon", 2.0),
    ] {
        bench
            .send(radio, &format!("tx {cell} --frames 1"))
            .succeeds();
        assert_eq!(bench.log().numbers("tx_ratio"), [ratio]);
    }
}

#[test]
fn a_b2xx_takes_the_rates_that_it_does_not_list() {
    let bench = Bench::new();
    for rate_hz in [10e6, 20e6, 30.72e6] {
        let line = format!("record x.cf32 --force --seconds 0.001 --rate {rate_hz} {CARRIER}");
        bench.run(USRP, &line).succeeds();
        assert_eq!(bench.log().numbers("rx_rate"), [rate_hz]);
    }
    let listed = bench.run(USRP, "devices").succeeds();
    assert!(listed.text().contains("to 61.44"));
}

#[test]
fn a_radio_without_a_clock_sends_every_sample_and_does_not_receive() {
    let bench = Bench::new();
    let line = "tx beacon --frames 5 --rate 8M";
    let file = bench.waveform(line, "cell.cf32");
    for radio in [PLUTO, HACKRF, "personality=hackrf,nameless=1,clock=wall"] {
        bench.send(radio, line).succeeds();
        assert!(bench.log().values("rx_setup").is_empty());
        // Without the pauses that a busy computer may cause.
        let sent: Vec<_> = bench
            .bursts()
            .into_iter()
            .flat_map(|it| it.samples)
            .collect();
        assert!(trimmed(&sent) == trimmed(&file), "{radio}");
    }
}

#[test]
fn the_no_cell_hint_names_the_radios_own_rate() {
    let line = format!("rx --rate 2.56M --seconds 0.1 {CARRIER}");
    let radio = format!("{HACKRF},noise=0.05");
    Bench::new()
        .run(&radio, &line)
        .exits(1)
        .says("MHz and 3 Msps");
}

#[test]
fn a_bladerf_has_timestamps_on_two_antennas() {
    let bench = Bench::new();
    let line = "tx diversity --frames 4";
    let file = bench.waveform(line, "cell.cf32");
    bench.send(BLADERF, line).succeeds().says("no faults");
    assert_air_is(&bench, &file, 2);
    let line = format!("record x --force --rate 1M --seconds 0.1 --channels 2 {CARRIER}");
    let lossy = |radio: &str| {
        bench
            .run(&format!("{radio},noise=0.05,faults=lose:0.05:3000"), &line)
            .succeeds()
    };
    assert_eq!(counter(&lossy(BLADERF), "lost_samples"), 3000);
    lossy(NAMELESS_BLADERF).says("no timestamps, so lost samples may go unseen");
}

#[test]
fn limesuiteng_gets_a_port_and_its_lo_offset() {
    let bench = Bench::new();
    let file = bench.waveform("tx beacon --frames 2", "cell.cf32");
    for (radio, flags, port) in [
        ("personality=lime-ng", "", "Band1"),
        ("personality=mini-ng", "", "Band2"),
        (
            "personality=lime-ng,nameless=1",
            "--tx-antenna BAND2",
            "Band2",
        ),
    ] {
        let run = bench.send(
            radio,
            &format!("tx beacon --frames 2 --lo-offset 3M {flags}"),
        );
        assert!(!run.succeeds().says("no faults").stderr.contains("warning"));
        let log = bench.log();
        assert_eq!(log.values("tx_antenna"), [port]);
        let parts = ["tx_RF", "tx_BB"].map(|part| log.numbers(part).pop().unwrap());
        assert_eq!(parts, [1915.4e6, -3e6]);
        assert_air_is(&bench, &file, 1);
    }
}

#[test]
fn a_report_that_is_never_cleared_counts_once() {
    for flags in ["", "--continuous"] {
        let line = format!("tx lcr-beacon --frames 20 {flags}");
        let run = Bench::new().send("personality=lime-ng,faults=false_late:0.1", &line);
        let run = run.succeeds().says("cannot tell of any more");
        assert_eq!(
            ["late_reports", "underflows"].map(|name| counter(&run, name)),
            [1, 0]
        );
    }
}

#[test]
fn the_advice_on_an_sdrplays_gain_helps() {
    let bench = Bench::new();
    let run = |noise: f64, gain_db: u8| {
        let line =
            format!("record x.cf32 --force --rate 2M --seconds 0.2 --rx-gain {gain_db} {CARRIER}");
        bench
            .run(&format!("personality=sdrplay,noise={noise}"), &line)
            .succeeds()
    };
    run(0.1, 4).says("clipping; raise --rx-gain");
    run(0.005, 44).says("dBFS; lower --rx-gain");
    for noise in [0.1, 0.005] {
        assert!(!run(noise, 24).stderr.contains("--rx-gain"));
    }
}
