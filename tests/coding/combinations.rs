//! How a frame is shared out, and when it cannot be.

use utdd::coding::{Coding, CombinationError, Encoder, Multiplex, Tti};

use crate::link::{multiplex, transport};

#[test]
fn the_bch_is_punctured_to_its_codes() {
    for (bch, codes, coded_bits, sent_bits) in [
        (Multiplex::bch_3_84(), 1, 270, 244),
        (Multiplex::bch_1_28(), 2, 405, 352),
    ] {
        let fit = bch.fit(&[0]).unwrap();
        assert_eq!(fit.physical_channels, codes);
        assert_eq!(
            (fit.shares[0].coded_bits, fit.shares[0].sent_bits),
            (coded_bits, sent_bits)
        );
    }
}

#[test]
fn the_fewest_codes_within_the_puncturing_limit_are_used() {
    let formats = [(0, 84), (1, 84), (1, 85), (3, 84)];
    let multiplex = multiplex(
        vec![transport(Tti::Ms10, Coding::None, &formats)],
        &[55, 55],
        0.55,
    );
    let codes = |format| multiplex.fit(&[format]).map(|fit| fit.physical_channels);
    assert_eq!([codes(0), codes(1), codes(2)], [Ok(0), Ok(1), Ok(2)]);
    assert_eq!(
        codes(3),
        Err(CombinationError::TooLarge {
            needed_bits: 165,
            available_bits: 110
        })
    );
    assert_eq!(codes(4), Err(CombinationError::UnknownFormat));
}

#[test]
fn bits_are_shared_by_size_and_attribute() {
    let mut transports = vec![transport(Tti::Ms10, Coding::None, &[(1, 84)]); 2];
    transports[1].rate_matching = 128;
    let fit = multiplex(transports, &[244], 0.8).fit(&[0, 0]).unwrap();
    assert_eq!([fit.shares[0].delta(), fit.shares[1].delta()], [62, -18]);
}

#[test]
fn systematic_turbo_bits_are_never_punctured() {
    let multiplex = multiplex(
        vec![transport(Tti::Ms80, Coding::Turbo, &[(1, 24)])],
        &[6],
        0.3,
    );
    assert_eq!(
        multiplex.fit(&[0]),
        Err(CombinationError::ParityExhausted { transport: 0 })
    );
}

#[test]
fn an_absurd_format_is_refused_and_takes_no_memory() {
    let formats = [(1, 40), (usize::MAX, usize::MAX)];
    let multiplex = multiplex(
        vec![transport(Tti::Ms10, Coding::Turbo, &formats)],
        &[244],
        1.0,
    );
    let mut encoder = Encoder::new(&multiplex);
    assert!(matches!(
        encoder.encode(0, &[1], |_, _| ()),
        Err(CombinationError::TooLarge { .. })
    ));
    assert_eq!(encoder.encode(0, &[0], |_, _| ()).map(<[u8]>::len), Ok(244));
}
