//! What the transmitter sends for the features that no vector covers.

use num_complex::Complex32;
use utdd::air::Command;
use utdd::cell::Cell;
use utdd::tx::{self, BurstBuilder, Link, Period, Scheduler, SentLog, Transmitter};

use crate::despread::*;
use crate::{HIGH, LOW, channel, parsed};

fn chips(head: &str, keys: &str, transport: &str, frames: u64) -> Vec<Vec<Complex32>> {
    let text = format!("{head}cycling = false\n{}", channel("c", keys, transport));
    tx::chips(&parsed(&text), Link::Both, frames)
}

fn sent(cell: &Cell, frames: u64) -> SentLog {
    let mut log = SentLog::default();
    Transmitter::new(cell, Link::Both, 2.0 * cell.chip_rate.hz())
        .unwrap()
        .run(frames, &mut log);
    log
}

/// Which of the first frames have anything in `slot`, as `#` and `.`.
fn occupancy(text: &str, slot: usize, frames: usize) -> String {
    let chips = &tx::chips(&parsed(text), Link::Both, frames as u64)[0];
    (0..frames)
        .map(|frame| {
            if is_silent(high_rate_slot(chips, frame, slot)) {
                '.'
            } else {
                '#'
            }
        })
        .collect()
}

/// The expected bits come from a separate, literal calculation: fields, CRC-8, rate 1/2, every
/// twelfth bit dropped, 11 rows of 8 read by columns.
#[test]
fn the_fpach_sends_its_coded_answer_in_the_first_subframe() {
    let keys = "kind = 'fpach'; codes = ['16/1']; signature = 5; relative_subframe = 2; \
                arrival_eighths = 1234; power_command = 77";
    let chips = &chips(LOW, keys, "", 1)[0];
    assert_eq!(
        hex(&low_rate_bits(low_rate_slot(chips, 0, 4))),
        "93f2518b4de37c0f9507d2"
    );
    assert!(is_silent(low_rate_slot(chips, 1, 4)));
}

/// Likewise: 20 bits of PN9, CRC-16 and rate 1/2 give 88 bits, which are scrambled and
/// interleaved within one sub-frame.
#[test]
fn a_5_ms_rach_codes_one_block_in_each_subframe() {
    let keys = "kind = 'prach'; slots = [1]; codes = ['16/1']";
    let chips = &chips(LOW, keys, "tti_ms = 5; formats = ['1x20']", 2)[0];
    let bursts = [0, 1, 2].map(|subframe| hex(&low_rate_bits(low_rate_slot(chips, subframe, 1))));
    assert_eq!(
        bursts,
        [
            "0063506dd14a8b8989c026",
            "5ee8563a31de03ede5d75a",
            "f0949a51e186e0d36bb3cf",
        ]
    );
}

#[test]
fn each_ss_and_tpc_symbol_is_a_command_of_its_own() {
    let keys = "slots = [4, 5]; codes = ['16/1']; tfci_slots = [4, 5]; tpc = 'U'";
    let cell = parsed(&(LOW.to_owned() + &channel("c", keys, "formats = ['1x100']")));
    let (mut period, mut antennas) = (Period::new(&cell), [Vec::new()]);
    Scheduler::new(&cell, Link::Down).schedule(&mut period);
    period.channels[0]
        .ss
        .copy_from_slice(&[Command::Nothing, Command::Up]);
    period.channels[0]
        .tpc
        .copy_from_slice(&[Command::Up, Command::Down]);
    BurstBuilder::new(&cell, Link::Down).build(&period, &mut antennas);
    let ss_and_tpc = |slot| low_rate_bits(low_rate_slot(&antennas[0], 0, slot))[44..48].to_vec();
    assert_eq!([ss_and_tpc(4), ss_and_tpc(5)], [[0, 1, 1, 1], [1, 1, 0, 0]]);
}

#[test]
fn a_prach_code_has_its_tied_shift_of_either_basic_midamble() {
    for (code, shift) in (1..).zip([1, 3, 5, 7, 2, 4, 6, 8]) {
        for basic in ["forward", "reversed"] {
            let keys = format!(
                "kind = 'prach'; slots = [14]; codes = ['16/{code}']; basic_midamble = '{basic}'"
            );
            let chips = &chips(HIGH, &keys, "", 1)[0];
            assert!(
                has_midamble(high_rate_slot(chips, 0, 14), shift, basic == "reversed"),
                "{keys}"
            );
        }
    }
}

#[test]
fn the_common_midamble_counts_the_codes_that_are_sent() {
    let keys = "codes = ['16/1', '16/2', '16/3', '16/4']; midamble = 'common'; tfci_bits = 4; power_db = -6.0206";
    let chips = &chips(HIGH, keys, "formats = ['1x40', '1x400']; send = [1, 0]", 2)[0];
    assert!(has_midamble(high_rate_slot(chips, 0, 4), 4, false));
    let doubled: Vec<_> = high_rate_slot(chips, 1, 4)
        .iter()
        .map(|chip| chip * 2.0)
        .collect();
    assert!(has_midamble(&doubled, 1, false));
}

#[test]
fn timing_advance_moves_the_whole_burst_even_into_the_frame_before() {
    for (head, slot) in [(HIGH.to_owned(), 10), (HIGH.replace("'DD", "'UD"), 0)] {
        let uplink = |advance: usize| {
            let keys = format!("slots = [{slot}]; tpc = 'UD'; timing_advance_chips = {advance}");
            let text = format!("{head}[sch]\nslot = 1\n{}", channel("c", &keys, ""));
            tx::chips(&parsed(&text), Link::Up, 3).swap_remove(0)
        };
        let (on_time, early) = (uplink(0), uplink(252));
        assert_eq!((on_time.len(), early.len()), (115_200, 115_200));
        assert!(!is_silent(&on_time) && on_time[252..] == early[..115_200 - 252]);
    }
}

#[test]
fn weights_multiply_the_whole_burst_and_keep_the_total_power() {
    let keys = "codes = ['16/5', '16/6']";
    let plain = &chips(HIGH, keys, "formats = ['1x200']", 1)[0];
    let weighted = chips(
        HIGH,
        &format!("{keys}; weights = [[3, 0], [0, -4]]"),
        "formats = ['1x200']",
        1,
    );
    for (antenna, weight) in weighted
        .iter()
        .zip([Complex32::new(0.6, 0.0), Complex32::new(0.0, -0.8)])
    {
        let pairs = high_rate_slot(antenna, 0, 4)
            .iter()
            .zip(high_rate_slot(plain, 0, 4));
        assert!(is_silent(&Vec::from_iter(
            pairs.map(|(sent, plain)| sent - plain * weight)
        )));
    }
    assert!(
        is_silent(high_rate_slot(&weighted[1], 0, 0)),
        "the beacon is never beamformed"
    );
}

#[test]
fn tstd_changes_antenna_each_subframe() {
    let (plain, switched) = (chips(LOW, "", "", 1), chips(LOW, "tstd = true", "", 1));
    for subframe in 0..2 {
        assert!(
            low_rate_slot(&switched[subframe], subframe, 4)
                == low_rate_slot(&plain[0], subframe, 4)
        );
        assert!(is_silent(low_rate_slot(
            &switched[1 - subframe],
            subframe,
            4
        )));
    }
}

#[test]
fn a_channel_keeps_to_its_frames_and_its_lifetime() {
    let keys = "frames = { period = 3, offset = 1, length = 2 }; start = 2; duration = 8";
    let text = format!("{HIGH}first_sfn = 8\n{}", channel("c", keys, ""));
    assert_eq!(occupancy(&text, 4, 12), "..##.##.##..");
}

#[test]
fn a_combination_that_is_not_allowed_is_silent_and_warned_of() {
    let text = HIGH.to_owned()
        + &channel(
            "c",
            "combinations = [[0]]",
            "formats = ['1x40', '1x50']; send = [0, 1, 1]",
        );
    assert_eq!(occupancy(&text, 4, 6), "#..#..");
    assert!(
        parsed(&text).warnings[0].contains("[1] (t 1x50), which `combinations` does not allow")
    );
}

#[test]
fn a_pdsch_is_sent_only_when_its_user_is_selected() {
    let text = utdd::cell::examples::find("shared").unwrap().text;
    assert_eq!(occupancy(text, 2, 8), "##..##..");
    assert_eq!(occupancy(text, 3, 8), "###.###.");
    let chips = &tx::chips(
        &parsed(
            &text
                .replace("= 21", "= 0\ncycling = false")
                .replace("-6", "-6.0206"),
        ),
        Link::Down,
        3,
    )[0];
    for (frame, shift) in [3, 7, 7].into_iter().enumerate() {
        assert!(
            has_midamble(high_rate_slot(chips, frame, 4), shift, false),
            "frame {frame}"
        );
    }
}

#[test]
fn data_comes_from_files_beside_the_configuration() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| std::fs::write(folder.path().join(name), bytes).unwrap();
    write("data.bin", &[0x12, 0x34, 0x56, 0x78]);
    write(
        "bch.hex",
        format!("{}c\r\n\r\n{}8\r\n", "f".repeat(61), "A".repeat(61)).as_bytes(),
    );
    let head = HIGH.replace("'pn9'", "{ file = 'bch.hex' }") + "first_sfn = 8\n";
    write(
        "cell.toml",
        (head + &channel("c", "", "formats = ['2x12']; data = 'data.bin'")).as_bytes(),
    );

    let cell = Cell::load(folder.path().join("cell.toml")).unwrap();
    assert_eq!(cell.files.len(), 3);
    let log = sent(&cell, 4);
    let blocks: Vec<_> = log.blocks.iter().map(|(_, bits)| hex(bits)).collect();
    assert_eq!(blocks.join(" "), "123 456 781 234 567 812 345 678");
    let starts: Vec<_> = log.bch.iter().map(|(_, bits)| hex(&bits[..20])).collect();
    assert_eq!(starts, ["009ff", "00aaa"]);
}
