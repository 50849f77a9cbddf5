//! Cells of several carriers, and the shifted UpPCH.

use std::f64::consts::TAU;

use num_complex::Complex32;
use utdd::air::pilot::{SYNC_UL_CHIPS, SYNC_UL_START};
use utdd::cell::Cell;
use utdd::tx::{self, Carriers, Link, Transmitter};

use crate::refusals::assert_refused;
use crate::{HIGH, LOW, channel, common, parsed};

fn with_carriers(offsets: impl IntoIterator<Item = f64>) -> String {
    let table = |hz| format!("[[carrier]]\noffset = {hz}\n");
    LOW.to_owned() + &offsets.into_iter().map(table).collect::<String>()
}

fn uppch(name: &str, keys: &str) -> String {
    channel(name, &format!("kind = 'uppch'; {keys}"), "")
}

#[test]
fn carriers_that_break_a_rule_are_refused() {
    let two = with_carriers([1.6e6]);
    let on_second = channel("a", "carrier = 1", "");
    let twelve = (1..=12).map(|number| 1.6e6 * f64::from(number));
    parsed(&with_carriers(twelve.clone().take(11)));
    for (text, blamed, words) in [
        (with_carriers(twelve), "offset", "at most 12 carriers"),
        (
            with_carriers([1.6]),
            "offset",
            "overlaps carrier 0 .. in Hz",
        ),
        (
            with_carriers([-3.2e6, -2e6]),
            "offset",
            "overlaps carrier 1",
        ),
        (with_carriers([1e9]), "offset", "at most 200 MHz"),
        (format!("{LOW}[[carrier]]\n"), "[[carrier", "lacks `offset`"),
        (
            format!("{HIGH}[[carrier]]\noffset = 5e6\n"),
            "[[carrier",
            "1.28 Mcps",
        ),
        (format!("{LOW}{on_second}"), "carrier", "[[carrier]]"),
        (
            two.clone() + &channel("a", "carrier = 2", ""),
            "carrier",
            "to 1",
        ),
        (
            two.clone() + &channel("a", "", "") + &on_second,
            "name",
            "used twice",
        ),
        (
            format!(
                "{two}slots = 'DUUUUDD'\n{}",
                on_second.replace("dpch", "pdsch")
            ),
            "slots",
            "its [[carrier]] `slots`",
        ),
        (
            two.clone() + &on_second + &channel("b", "carrier = 1", ""),
            "codes",
            "code tree",
        ),
    ] {
        assert_refused(&text, blamed, words);
    }
}

#[test]
fn a_secondary_sends_its_channels_as_the_primary_would_and_nothing_else() {
    let call = |carrier| channel("a", &format!("carrier = {carrier}; slots = [4]"), "");
    let chips = |cell: &Cell| tx::chips(cell, Link::Both, 2).remove(0);
    let [on_primary, on_secondary] = [0, 1].map(|it| parsed(&(with_carriers([1.6e6]) + &call(it))));
    let expected = chips(&on_primary).into_iter().zip(chips(&on_secondary));
    let expected: Vec<_> = expected.map(|(all, beacon)| all - beacon).collect();
    assert!(expected.iter().any(|chip| chip.norm() > 0.5));
    assert!(chips(&on_secondary.secondaries[0].cell) == expected);
}

#[test]
fn slot_0_of_a_secondary_has_all_its_codes_and_shifts() {
    let keys = "carrier = 1; slots = [0]; codes = ['16/1', '16/2']; midamble = 1";
    let text = with_carriers([1.6e6]) + &channel("a", keys, "");
    assert!(parsed(&text).channels.is_empty());
    assert_refused(
        &text.replace("carrier = 1", "carrier = 0"),
        "codes",
        "P-CCPCH",
    );
}

#[test]
fn the_rate_holds_every_carrier() {
    let nine = [-4, -3, -2, -1, 1, 2, 3, 4].map(|step| 1.6e6 * f64::from(step));
    for (offsets, rate_hz) in [(&[][..], 2.56e6), (&[-1.6e6], 7.68e6), (&nine, 19.2e6)] {
        let cell = parsed(&with_carriers(offsets.iter().copied()));
        assert_eq!(Carriers::from(&cell).usual_rate_hz(), rate_hz);
    }
    let cell = parsed(&with_carriers([-1.6e6]));
    assert!(Transmitter::new(&cell, Link::Down, 4.7616e6).is_ok());
    let error = Transmitter::new(&cell, Link::Down, 4.76e6).err().unwrap();
    assert!(error.to_string().contains("from 4.7616M"), "{error}");
}

#[test]
fn carriers_in_phase_stay_below_full_scale() {
    let calls = (0..4).map(|it| {
        channel(
            &format!("c{it}"),
            &format!("carrier = {it}; power_db = 10"),
            "",
        )
    });
    let text = with_carriers([1.6e6, -1.6e6, 3.2e6]) + &calls.collect::<String>();
    let mut transmitter = Transmitter::new(&parsed(&text), Link::Down, 10.24e6).unwrap();
    let samples = transmitter.run(2, &mut ()).remove(0);
    let peak = samples.iter().map(|it| it.norm()).fold(0.0, f32::max);
    assert!((0.5..0.99).contains(&peak), "{peak}");
}

#[test]
fn both_carriers_match_an_independent_recording() {
    let Some(path) = common::shared("field/two-carriers.toml") else {
        return;
    };
    const RATE_HZ: f64 = 5.12e6;
    let bytes = std::fs::read(path.with_extension("sigmf-data")).unwrap();
    let part = |byte: u8| f32::from(byte as i8);
    let recorded: Vec<_> = (bytes.chunks(2))
        .map(|it| Complex32::new(part(it[0]), part(it[1])))
        .collect();
    let cell = Cell::load(path).unwrap();
    let ours = Transmitter::new(&cell, Link::Down, RATE_HZ)
        .unwrap()
        .run(2, &mut ())
        .remove(0);
    // Slot 4 of the third sub-frame, where both carriers have a burst.
    let start = 4 * (2 * 6400 + cell.chip_rate.slot_start(4));
    let burst = &ours[start..][..4 * 848];
    // Each carrier has its own phase in the recording, so each is compared apart.
    let carrier = |samples: &[Complex32], offset_hz: f64| -> Vec<Complex32> {
        let turn = |n: usize| Complex32::cis((-TAU * offset_hz / RATE_HZ * n as f64 % TAU) as f32);
        let mixed: Vec<_> = samples
            .iter()
            .enumerate()
            .map(|(n, it)| it * turn(n))
            .collect();
        let smooth = |it: &[Complex32]| it.windows(3).map(|it| it.iter().sum()).collect::<Vec<_>>();
        smooth(&smooth(&mixed))
    };
    for offset_hz in [0.0, 1.6e6] {
        let (sent, heard) = (
            carrier(burst, offset_hz),
            carrier(&recorded[..start + 8000], offset_hz + 342.0),
        );
        let likeness = |heard: &[Complex32]| {
            let energies = utdd::dsp::energy(heard) * utdd::dsp::energy(&sent);
            utdd::dsp::correlate(heard, &sent).norm() / energies.sqrt()
        };
        let best = heard.windows(sent.len()).map(likeness).fold(0.0, f32::max);
        assert!(best > 0.9, "{best} at {offset_hz} Hz");
    }
}

#[test]
fn a_shifted_uppch_comes_16_chips_later_for_each_step() {
    let chips = |shift: usize| {
        let text = LOW.to_owned() + &uppch("a", &format!("signature = 2; shift = {shift}"));
        tx::chips(&parsed(&text), Link::Up, 1).remove(0)
    };
    let plain = chips(0);
    assert!(
        plain[SYNC_UL_START..][..SYNC_UL_CHIPS]
            .iter()
            .all(|it| it.norm() > 0.9)
    );
    for shift in [1, 22, 127] {
        let mut expected = plain.clone();
        expected.rotate_right(16 * shift);
        assert!(chips(shift) == expected, "{shift}");
    }
}

#[test]
fn a_shifted_uppch_is_held_to_the_slots_that_it_reaches() {
    let shifted = |shift: usize| uppch("a", &format!("signature = 0; shift = {shift}"));
    let one_uplink_slot = LOW.replace("DUUUDDD", "DUDDDDD");
    // Slot 2 starts 1024 chips after the UpPTS, and a SYNC-UL has 128.
    parsed(&(one_uplink_slot.clone() + &shifted(56)));
    assert_refused(
        &(one_uplink_slot + &shifted(57)),
        "shift",
        "slot 2 .. to 56 or less",
    );
    assert_refused(&(LOW.to_owned() + &shifted(128)), "shift", "0 to 127");
    let second = uppch("b", "signature = 1; shift = 4");
    assert_refused(
        &format!("{LOW}{}{second}", shifted(3)),
        "shift",
        "shift = 3",
    );
    for (shift, warnings) in [(2, 0), (3, 1), (63, 1), (64, 0)] {
        let text = format!(
            "{LOW}{}{}",
            shifted(shift),
            channel("b", "slots = [1]; tpc = 'UD'", "")
        );
        assert_eq!(parsed(&text).warnings.len(), warnings, "{shift}");
    }
}
