//! Random multiplexes, there and back.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use utdd::coding::{
    Coding, CrcSize, Interleaving, Multiplex, PhysicalChannel, TransportChannel, Tti,
};

use crate::link::{Block, Link, multiplex, transport};

const FRAMES: u32 = 16;

prop_compose! {
    fn transport_channel()(
        tti in select(&[Tti::Ms10, Tti::Ms20, Tti::Ms40, Tti::Ms80]),
        crc_bits in select(&[0, 8, 12, 16, 24]),
        coding in select(&[Coding::None, Coding::ConvolutionalHalf, Coding::ConvolutionalThird, Coding::Turbo]),
        rate_matching in prop_oneof![3 => 150..=256usize, 1 => 1..=256usize],
        formats in vec((0..4usize, prop_oneof![0..50usize, 0..600usize, 0..3000usize]), 1..4),
    ) -> TransportChannel {
        let crc = CrcSize::from_bits(crc_bits).unwrap();
        TransportChannel { crc, rate_matching, ..transport(tti, coding, &formats) }
    }
}

prop_compose! {
    fn physical_channels()(
        slots in vec(vec((select(&[44, 88, 122, 228, 244, 276, 976, 3904]), select(&[1, 1, 2, 8])), 1..6), 1..5),
    ) -> Vec<PhysicalChannel> {
        let codes = slots.into_iter().enumerate().flat_map(|(slot, codes)| {
            codes.into_iter().map(move |(burst_bits, bits_per_turn)| PhysicalChannel { slot, burst_bits, bits_per_turn })
        });
        codes.collect()
    }
}

prop_compose! {
    fn any_multiplex()(
        transports in vec(transport_channel(), 1..4),
        physical in physical_channels(),
        bursts_per_frame in 1..=2usize,
        interleaving in select(&[Interleaving::Frame, Interleaving::Slot]),
        puncturing_limit in 0.36..1.0,
    ) -> Multiplex {
        Multiplex { transports, physical, bursts_per_frame, puncturing_limit, interleaving }
    }
}

/// The harshest puncturing that leaves every block readable.
fn safe_limit(transport: &TransportChannel) -> f64 {
    match transport.coding {
        Coding::None => 1.0,
        Coding::ConvolutionalHalf => 0.7,
        Coding::ConvolutionalThird | Coding::Turbo => 0.55,
    }
}

/// Each frame's combination, which changes only where a TTI does.
fn schedule(multiplex: &Multiplex, choices: &[Index]) -> Vec<Vec<usize>> {
    let combination = |frame: usize| {
        let format = |(number, transport): (usize, &TransportChannel)| {
            let choice = choices[(frame / transport.tti.frames() + 5 * number) % choices.len()];
            choice.index(transport.formats.len())
        };
        multiplex
            .transports
            .iter()
            .enumerate()
            .map(format)
            .collect()
    };
    (0..FRAMES as usize).map(combination).collect()
}

/// Runs across the wrap of the frame number, and returns the blocks sent and received.
fn carry(multiplex: &Multiplex, schedule: &[Vec<usize>], scale: f32) -> [Vec<Block>; 2] {
    let mut link = Link::new(multiplex);
    for (frame, formats) in (4088..4096).chain(0..).zip(schedule) {
        let mut llrs = link.send(frame, formats);
        assert_eq!(llrs.len(), multiplex.fit(formats).unwrap().data_bits);
        llrs.iter_mut().for_each(|llrs| *llrs *= scale);
        llrs.resize(multiplex.capacity_bits(), -9.0 * scale);
        link.receive(frame, formats, &llrs);
    }
    [link.sent, link.received].map(|mut blocks| {
        blocks.sort_by_key(|block| block.transport);
        blocks
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_block_comes_back(
        mut multiplex in any_multiplex(),
        choices in vec(any::<Index>(), FRAMES as usize),
        exponent in -20..20,
    ) {
        let limits = multiplex.transports.iter().map(safe_limit);
        multiplex.puncturing_limit = limits.fold(multiplex.puncturing_limit, f64::max);
        let schedule = schedule(&multiplex, &choices);
        prop_assume!(schedule.iter().all(|formats| multiplex.fit(formats).is_ok()));
        let [sent, received] = carry(&multiplex, &schedule, 10f32.powi(exponent));
        prop_assert!(sent == received);
    }

    #[test]
    fn any_puncturing_fills_the_frame_exactly_and_reports_every_block(
        multiplex in any_multiplex(),
        choices in vec(any::<Index>(), FRAMES as usize),
    ) {
        let schedule = schedule(&multiplex, &choices);
        prop_assume!(schedule.iter().all(|formats| multiplex.fit(formats).is_ok()));
        let [sent, received] = carry(&multiplex, &schedule, 1.0);
        prop_assert_eq!(sent.len(), received.len());
    }
}

#[test]
fn more_combinations_than_the_tables_kept_come_back() {
    let formats: Vec<_> = (0..100).map(|extra| (1, 40 + extra)).collect();
    let mut link = Link::new(&multiplex(
        vec![transport(Tti::Ms10, Coding::Turbo, &formats)],
        &[244; 2],
        0.8,
    ));
    for frame in 0..300 {
        let formats = [frame as usize * 37 % 100];
        let llrs = link.send(frame, &formats);
        link.receive(frame, &formats, &llrs);
    }
    assert_eq!(link.delivered(), 300);
}
