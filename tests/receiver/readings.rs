//! Signals built under the other readings of the unconfirmed rules.

use num_complex::Complex32;
use utdd::air::{BurstType, ChipRate, Code, Field, Rotation, j_power, pilot, sch};
use utdd::cell::Cell;

use utdd::tx::{self, Link};

use crate::air::{Air, beacon, noise};

/// Sends `cell` with each period's chips changed, and returns the reading that decodes it.
fn reading_of(cell: &Cell, change: impl Fn(usize, &mut [Complex32])) -> String {
    let mut chips = tx::chips(cell, Link::Down, 12).remove(0);
    for (number, period) in chips.chunks_mut(cell.chip_rate.period_chips()).enumerate() {
        change(number, period);
    }
    let mut air = Air::of(cell, 12);
    air.antennas[0] = air.shaped(&chips);
    let heard = air
        .through(noise(8.0))
        .gives_everything(&Default::default());
    assert!(heard.parameters() == [cell.parameter.get()] && !heard.cells[0].inverted);
    heard.cells[0].reading.to_string()
}

/// Changes each symbol's 16 chips in slot 0.
fn each_symbol(period: &mut [Complex32], chip_rate: ChipRate, change: impl Fn(&mut [Complex32])) {
    let burst = BurstType::beacon(chip_rate);
    for field in Field::BOTH {
        period[burst.field_start(field)..][..burst.field_chips(field)]
            .chunks_mut(16)
            .for_each(&change);
    }
}

/// Turns a code that rotates by j a chip into one that rotates by -j.
fn reverse_rotation(chips: &mut [Complex32]) {
    chips.iter_mut().step_by(2).for_each(|chip| *chip = -*chip);
}

#[test]
fn pilots_that_turn_the_other_way() {
    let reading = reading_of(&beacon(1.28, 21, ""), |_, period| {
        reverse_rotation(&mut period[pilot::SYNC_DL_START..][..pilot::SYNC_DL_CHIPS]);
    });
    assert_eq!(reading, "the pilots rotate by -j a chip");
}

#[test]
fn a_scrambling_code_that_turns_the_other_way() {
    let reading = reading_of(&beacon(1.28, 22, ""), |_, period| {
        each_symbol(period, ChipRate::Low, reverse_rotation)
    });
    assert_eq!(reading, "the scrambling code rotates by -j a chip");
}

#[test]
fn other_multipliers_on_the_pccpch() {
    let cell = beacon(1.28, 23, "");
    let scrambling = cell.parameter.scrambling(Rotation::Positive);
    let turn = |turns: [usize; 2]| {
        reading_of(&cell, |_, period| {
            each_symbol(period, ChipRate::Low, |chips| {
                for (leaf, turns) in turns.into_iter().enumerate() {
                    let signature = Code::leaf(leaf).signature(&scrambling);
                    let symbol = utdd::dsp::correlate(chips, &signature) / 16.0;
                    utdd::dsp::add_scaled(&signature, symbol * (j_power(turns) - 1.0), chips);
                }
            });
        })
    };
    assert_eq!(turn([0, 0]), "as documented");
    assert_eq!(
        turn([0, 1]),
        "the multiplier of P-CCPCH code 16/2 is j times the documented one"
    );
    let both = turn([3, 2]);
    assert!(
        both.contains("16/1 is -j times") && both.contains("16/2 is -1 times"),
        "{both}"
    );
}

#[test]
fn secondary_codes_that_fit_no_group() {
    for (parameter, case) in [(41, sch::SchCase::One), (106, sch::SchCase::Two)] {
        let cell = beacon(3.84, parameter, &format!("[sch]\ncase = {}", case.number()));
        let group = cell.parameter.group();
        let reading = reading_of(&cell, |frame, period| {
            for &place in case.places() {
                let chips =
                    &mut period[2560 * place.slots_after_pccpch() + sch::offset_chips(group)..];
                let documented = sch::secondaries(group, place, frame % 2 == 1)
                    .map(|(number, symbol)| (number, -symbol));
                for (number, symbol) in documented
                    .into_iter()
                    .chain([2, 7, 9].map(|number| (number, Complex32::ONE)))
                {
                    let outer = sch::secondary_outer(number);
                    for (index, chip) in chips[..sch::CODE_CHIPS].iter_mut().enumerate() {
                        let sign = f32::from(outer[index / 16] * sch::SECONDARY_INNER[index % 16]);
                        *chip += symbol * sch::ROTATION * sch::SECONDARY_POWER.sqrt() * sign;
                    }
                }
            }
        });
        assert_eq!(
            reading,
            "the secondary sync codes are not those of the cell's group"
        );
    }
}
