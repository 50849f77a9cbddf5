//! When the terminal may transmit, judged on the samples that it hands over.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use utdd::cell::Cell;
use utdd::link::{End, Plan, Terminal, Transfer};
use utdd::stream::SampleBlock;
use utdd::tx::{Link, Transmitter};

use crate::{config, loopback, steps, summary};

const RATE_HZ: f64 = 2.56e6;
const FRAME: usize = 25_600;

fn cell_with(more: &str) -> String {
    format!("{}\n{more}", config("lcr-terminal"))
}

fn signal(config: &str, frames: u64) -> Vec<Complex32> {
    let cell = Cell::parse(config).unwrap();
    Transmitter::new(&cell, Link::Down, RATE_HZ)
        .unwrap()
        .run(frames, &mut ())
        .remove(0)
}

/// From the first to the last second in which a terminal with `config` sends, while it hears `air`.
fn sending_s(config: &str, air: &[Complex32]) -> Option<Range<f64>> {
    let plan = Arc::new(Plan::new(Cell::parse(config).unwrap()).unwrap());
    let mut terminal = Terminal::new(plan, RATE_HZ, Transfer::default()).unwrap();
    let (mut heard, mut sent, mut times) =
        (SampleBlock::default(), SampleBlock::default(), Vec::new());
    for samples in air.chunks(FRAME / 4) {
        heard.restart(heard.end_sample(), 1);
        heard.channels[0].extend(samples);
        terminal.receive(&heard, &mut |_| {});
        terminal.transmit(
            heard.end_sample()..heard.end_sample() + FRAME as u64,
            &mut sent,
            &mut |_| {},
        );
        let loud = (sent.first_sample..)
            .zip(&sent.channels[0])
            .filter(|(_, it)| **it != Complex32::ZERO);
        times.extend(loud.map(|(time, _)| time as f64 / RATE_HZ));
    }
    Some(*times.first()?..*times.last()?)
}

#[test]
fn it_answers_a_test_network_and_test_data() {
    for more in ["", "[network]\nplmn = \"001-77\"", "[bch]\ndata = \"pn9\""] {
        assert!(
            sending_s(&cell_with(more), &signal(&cell_with(more), 40)).is_some(),
            "{more}"
        );
    }
}

#[test]
fn it_stays_silent_for_another_network_or_another_cell() {
    let own = cell_with("");
    let network = |plmn| cell_with(&format!("[network]\nplmn = \"{plmn}\""));
    for (configured, heard) in [
        (own.clone(), network("262-01")),
        (own.clone(), network("001-02")),
        (network("262-01"), network("262-01")),
        (network("999-99"), network("999-99")),
        (cell_with("[bch]\ndata = \"pn9\""), network("310-260")),
        (own.clone(), own.replace("parameter = 42", "parameter = 43")),
    ] {
        assert_eq!(sending_s(&configured, &signal(&heard, 40)), None, "{heard}");
    }
}

#[test]
fn it_is_silent_within_160_ms_of_the_cells_end_whatever_comes_after() {
    let own = signal(&cell_with(""), 44);
    let foreign = signal(&cell_with("[network]\nplmn = \"262-01\""), 60);
    let silence = vec![Complex32::ZERO; 60 * FRAME];
    for (frames, after) in [
        (40.2, &silence),
        (41.6, &silence),
        (43.1, &silence),
        (42.5, &foreign),
    ] {
        let air = [&own[..(frames * FRAME as f64) as usize], after].concat();
        let sending_s = sending_s(&cell_with(""), &air).unwrap();
        assert!(
            sending_s.start < frames / 100.0 && sending_s.end < frames / 100.0 + 0.16,
            "{sending_s:?}"
        );
    }
}

#[test]
fn loopback_says_why_the_terminal_is_silent() {
    let run = loopback(&cell_with("[network]\nplmn = \"262-01\""), "--frames 40").succeeds();
    assert!(
        steps(&run, "silent")[0]["reason"]
            .as_str()
            .unwrap()
            .contains("262-01")
    );
    assert!(run.events("access").is_empty());
    assert!(summary(&run)["uplink_timing_error_chips"].is_null());
}

#[test]
fn it_answers_a_cell_that_has_started_anew() {
    let own = signal(&cell_with(""), 50);
    let air = [&own[..FRAME * 61 / 2], &own].concat();
    assert!(sending_s(&cell_with(""), &air).unwrap().end > 0.7);
}
