//! The bursts of a cell that no configuration describes.

use std::collections::BTreeSet;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use utdd::air::{BurstType, Code, Field, Rotation};
use utdd::cell::{Cell, Shift};

use utdd::rx::{Alphabet, Burst, Settings};
use utdd::sim::channel::Impairments;
use utdd::tx::{self, Link, Period, Scheduler};

use crate::air::{Air, beacon, noise, paths, vector};

const FRAMES: u64 = 12;

fn bursts_of(air: Air) -> Vec<Burst> {
    let mut settings = Settings::default();
    settings.bursts = true;
    air.receive(&settings).bursts
}

/// Holds the codes that were ever reported against those that were sent.
fn codes_are_right(cell: &Cell, bursts: &[Burst]) {
    let mut reported = BTreeSet::new();
    for burst in bursts {
        let slot = (burst.slot + cell.pccpch_slot()) % cell.chip_rate.slots();
        for code in burst
            .codes
            .iter()
            .filter(|code| !(cell.is_beacon_slot(slot) && code.midamble <= 2))
        {
            reported.insert((
                slot,
                code.code,
                burst.burst.number(),
                code.midamble,
                code.modulation.to_string(),
            ));
            let physical = cell.channels.iter().flat_map(|channel| &channel.physical);
            let power = physical
                .into_iter()
                .find(|sent| (sent.slot, sent.code) == (slot, code.code))
                .map(|sent| sent.power);
            assert!(
                power.is_some_and(|power| (code.power_db - utdd::dsp::decibels(power)).abs() < 1.5),
                "{burst:?}"
            );
        }
    }
    let mut sent = BTreeSet::new();
    let (mut scheduler, mut period) = (Scheduler::new(cell, Link::Both), Period::new(cell));
    for _ in 0..FRAMES as usize * cell.chip_rate.periods() {
        scheduler.schedule(&mut period);
        for (channel, bursts) in cell.channels.iter().zip(&period.channels) {
            for physical in channel
                .physical
                .iter()
                .take(bursts.codes)
                .filter(|physical| physical.beacon.is_none())
            {
                let Shift::Fixed(shift) = physical.shift else {
                    unreachable!()
                };
                sent.insert((
                    physical.slot,
                    physical.code,
                    channel.burst.number(),
                    shift,
                    channel.modulation.to_string(),
                ));
            }
        }
    }
    let wrong: Vec<_> = reported.symmetric_difference(&sent).collect();
    assert!(wrong.is_empty(), "{wrong:?}");
}

#[test]
fn codes_midambles_and_modulations_are_told() {
    for cell in [
        "hcr-common",
        "hcr-uplink",
        "lcr-common",
        "lcr-dedicated",
        "hcr-diversity",
    ]
    .map(vector)
    {
        let propagation = paths(&[(0.0, 0.0), (800.0, -8.0)]);
        let bursts = bursts_of(Air::of(&cell, FRAMES).through(Impairments {
            propagation,
            ..noise(25.0)
        }));
        codes_are_right(&cell, &bursts);
    }
}

#[test]
fn a_terminals_delay_and_snr_are_told() {
    let cell = vector("hcr-uplink");
    let uplink = Air::at(&cell, Link::Up, 6, 7.68e6).along(2000.0, 0.0);
    let bursts = bursts_of(
        Air::at(&cell, Link::Down, 6, 7.68e6)
            .plus(uplink)
            .through(noise(20.0)),
    );
    let usch: Vec<_> = bursts.iter().filter(|burst| burst.slot == 12).collect();
    assert_eq!(usch.len(), 6);
    for burst in usch {
        let midamble = burst.midambles[0];
        assert!(burst.slot_is_relative && burst.midambles.len() == 1);
        assert!(
            (midamble.delay_chips - 7.68).abs() < 0.1 && (midamble.snr_db - 20.0).abs() < 1.0,
            "{midamble:?}"
        );
    }
}

#[test]
fn sixteen_qam_and_qpsk_beside_it_give_their_bits() {
    let cell = beacon(1.28, 33, "");
    let (burst, mut rng) = (
        BurstType::LowRate,
        rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(3),
    );
    let scrambling = cell.parameter.scrambling(Rotation::Positive);
    let mut chips = tx::chips(&cell, Link::Down, 6).remove(0);
    let mut sent_bits = Vec::new();
    for period in chips.chunks_mut(6400) {
        // Slot 0's midamble, and symbols of our own.
        period.copy_within(352..496, 4672 + 352);
        let (mut bits, mut qam_bits) = (Vec::new(), Vec::new());
        for field in Field::BOTH {
            for chips in period[4672 + burst.field_start(field)..][..352].chunks_mut(16) {
                let (label, four) = (
                    rng.random_range(0..4u8),
                    [(); 4].map(|()| rng.random_range(0..2u8)),
                );
                let level = |sign: u8, outer: u8| {
                    (1.0 - 2.0 * f32::from(sign)) * (1.0 + 2.0 * f32::from(outer))
                };
                let qam = Complex32::new(level(four[0], four[2]), level(four[1], four[3]))
                    * Complex32::new(1.0, 1.0)
                    / 20f32.sqrt();
                qam_bits.extend(four);
                bits.extend([label / 2, label % 2]);
                let qpsk = [Complex32::I, Complex32::ONE, -Complex32::ONE, -Complex32::I]
                    [usize::from(label)];
                for (leaf, symbol) in [(0, qam), (1, qpsk)] {
                    utdd::dsp::add_scaled(
                        &Code::leaf(leaf).signature(&scrambling),
                        symbol * 0.5f32.sqrt(),
                        chips,
                    );
                }
            }
        }
        sent_bits.push((Some(qam_bits), Some(bits)));
    }
    let mut air = Air::of(&cell, 6);
    air.antennas[0] = air.shaped(&chips);
    let bursts = bursts_of(air.through(noise(18.0)));
    let ours: Vec<_> = bursts.iter().filter(|burst| burst.slot == 5).collect();
    assert_eq!(ours.len(), 12);
    for (burst, (qam_bits, bits)) in ours.into_iter().zip(sent_bits) {
        let found: Vec<_> = burst
            .codes
            .iter()
            .map(|code| (code.code, code.modulation, code.bits.clone()))
            .collect();
        assert_eq!(
            found,
            [
                (Code::leaf(0), Alphabet::Qam16, qam_bits),
                (Code::leaf(1), Alphabet::Qpsk, bits)
            ]
        );
    }
}
