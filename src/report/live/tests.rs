//! The view on a test terminal, fed by the real receiver.

use std::sync::{Arc, LazyLock};

use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::draw::{Choice, draw};
use super::screen::after;
use super::state::{Shared, ViewState};
use super::taps::{SampleTap, SlotTap, decoded_cells};
use crate::cell::Cell;
use crate::dsp::Oscillator;
use crate::report::events::tally::Tally;
use crate::report::words::Number;
use crate::rx::{Receiver, Settings};
use crate::stream::{SampleBlock, StreamInfo};
use crate::tx::{Link, Transmitter};

const CELL: &str = r#"
    cell = { chip_rate = 1.28, parameter = 42, slots = "DUUDDDD" }
    [[channel]]
    name = "speech"
    kind = "dpch"
    slots = [4]
    codes = ["16/5"]
    power_db = -6
    transport = [{ name = "dtch", tti_ms = 10, coding = "conv-1/2", formats = ["1x40"] }]
"#;

const STREAM: StreamInfo = StreamInfo {
    sample_rate_hz: 2.56e6,
    channels: 1,
    frequency_hz: Some(2017.4e6),
    total_samples: None,
};

static STATE: LazyLock<ViewState> = LazyLock::new(|| {
    let cell = Arc::new(Cell::parse(CELL).unwrap());
    let mut transmitter = Transmitter::new(&cell, Link::Down, STREAM.sample_rate_hz).unwrap();
    let mut samples = transmitter.run(16, &mut ()).remove(0);
    Oscillator::new(1200.0 / STREAM.sample_rate_hz).mix(&mut samples);

    let shared = Shared::new(ViewState::new("site\x1b[2J", STREAM));
    let settings = Settings {
        cell: Some(cell),
        every_slot: true,
        ..Settings::default()
    };
    let (mut receiver, mut tally) = (Receiver::new(&STREAM, &settings).unwrap(), Tally::default());
    let mut sample_tap = SampleTap::new(shared.clone(), STREAM.sample_rate_hz, false);
    let mut slot_tap = SlotTap::new(shared.clone());
    for (first_sample, samples) in (0..).step_by(5120).zip(samples.chunks(5120)) {
        let block = SampleBlock {
            first_sample,
            channels: vec![samples.to_vec()],
            ..SampleBlock::default()
        };
        sample_tap.take(&block);
        receiver.process_observed(&block, &mut |view| slot_tap.take(view), |event| {
            _ = tally.count(event)
        });
    }
    receiver.finish_observed(&mut |view| slot_tap.take(view), |event| {
        _ = tally.count(event)
    });
    ViewState {
        decoded_cells: decoded_cells(&tally, &[]),
        radio: Some("overflows 3".into()),
        ..shared.copy()
    }
});

fn shown(state: &ViewState, width: u16, height: u16) -> String {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal
        .draw(|frame| draw(frame, state, Choice::default()))
        .unwrap();
    terminal.backend().to_string()
}

#[test]
fn a_standard_terminal_shows_every_panel() {
    let text = shown(&STATE, 80, 24);
    for words in [
        "2017.4 MHz",
        " 42  1.28",
        "Spectrum",
        "Symbols",
        "Codes by slot",
        "speech/dtch",
        "overflows 3",
    ] {
        assert!(text.contains(words), "no `{words}` in\n{text}");
    }
    let carrier = format!("{:+.0}", Number(STATE.cell_views[0].frequency_offset_hz));
    assert!(
        text.contains(&carrier) && (carrier.parse::<f64>().unwrap() - 1200.0).abs() < 20.0,
        "{text}"
    );
    let dots = text
        .chars()
        .filter(|dot| ('\u{2801}'..='\u{28ff}').contains(dot));
    assert!(dots.count() > 40, "{text}");
    assert!(text.contains(r"site\u{1b}[2J"), "{text}");
}

#[test]
fn the_map_has_each_code_in_its_place_with_its_power() {
    let text = shown(&STATE, 130, 44);
    let row = |code: &str| {
        let line = text
            .lines()
            .find(|line| line.starts_with(&format!("\"│{code:>2} ")))
            .unwrap();
        line.split('│')
            .nth(1)
            .unwrap()
            .split_whitespace()
            .skip(1)
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(row("2"), "-3 · · · · · ·", "{text}");
    assert_eq!(row("5"), "· · · · -6 · ·", "{text}");
    assert_eq!(row("6"), "· · · · · · ·", "{text}");
}

#[test]
fn the_chart_of_codes_against_time_has_the_slots_in_use_and_only_the_present() {
    let history = &STATE.cell_views[0].history;
    assert_eq!(history[99][..7], [0b11, 0, 0, 0, 0b1_0000, 0, 0]);
    assert_eq!(history[90], [0; 15]);
    let text = shown(&STATE, 130, 44);
    let panels = text.lines().filter_map(|line| line.split("││").nth(1));
    let is_dot = |it: char| ('\u{2801}'..='\u{28ff}').contains(&it);
    let rows: Vec<_> = panels.take(10).collect();
    let labels: Vec<_> = rows
        .iter()
        .filter_map(|it| it.get(..2)?.trim().parse::<u8>().ok())
        .collect();
    assert_eq!(labels, [0, 4], "{text}");
    assert!(rows[0].ends_with(is_dot), "{text}");
    assert!(
        rows.iter().all(|it| it.matches(is_dot).count() <= 1),
        "{text}"
    );
    let swapped = after(KeyEvent::from(KeyCode::Char('t')), Choice::default(), 7);
    assert!(swapped.unwrap().shows_time);
}

#[test]
fn one_terminal_survives_being_resized_to_anything() {
    let searching = ViewState::new("", STREAM);
    let mut terminal = Terminal::new(TestBackend::new(80, 24)).unwrap();
    for width in [0, 1, 2, 7, 20, 63, 64, 110, 250] {
        for height in [0, 1, 2, 3, 5, 9, 15, 16, 22, 36, 70] {
            terminal.backend_mut().resize(width, height);
            for state in [&searching, &STATE] {
                terminal
                    .draw(|frame| draw(frame, state, Choice::default()))
                    .unwrap();
            }
        }
    }
    let small = shown(&STATE, 40, 10);
    assert!(
        small.contains(" 42  1.28") && small.contains("speech/dtch") && small.contains("q quit"),
        "{small}"
    );
    assert!(shown(&searching, 40, 10).contains("Searching"));
}

#[test]
fn a_tap_does_not_wait_for_a_board_that_is_in_use() {
    let shared = Shared::new(ViewState::new("", STREAM));
    let block = SampleBlock {
        channels: vec![vec![1.0.into(); 256_000]],
        ..SampleBlock::default()
    };
    let mut tap = SampleTap::new(shared.clone(), STREAM.sample_rate_hz, false);
    let held = shared.0.lock().unwrap();
    tap.take(&block);
    assert!(held.spectrum.is_empty());
    drop(held);
    tap.take(&block);
    assert!(!shared.copy().spectrum.is_empty());
}

#[test]
fn the_keys_choose_a_slot_and_quit() {
    let press = |code, choice| after(KeyEvent::from(code), choice, 7);
    let last = press(KeyCode::Left, Choice::default()).unwrap();
    assert_eq!(last.slot, Some(6));
    assert_eq!(press(KeyCode::Right, last), Some(Choice::default()));
    assert_eq!(press(KeyCode::Char('q'), last), None);
    assert_eq!(
        after(
            KeyEvent::new(KeyCode::Char('c'), KeyModifiers::CONTROL),
            last,
            7
        ),
        None
    );
}
