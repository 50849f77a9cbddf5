//! The decoder under erasures, fading and wrong format indicators.

use utdd::coding::{Coding, CrcSize, ReceivedFrame, Tti};

use crate::link::{Link, multiplex, transport};

const CODES: [Coding; 3] = [
    Coding::ConvolutionalHalf,
    Coding::ConvolutionalThird,
    Coding::Turbo,
];

/// A 40 ms channel of two formats, repeated enough to outlive the loss of a frame.
fn sturdy_link() -> Link {
    let channel = transport(Tti::Ms40, Coding::ConvolutionalThird, &[(1, 100), (2, 100)]);
    Link::new(&multiplex(vec![channel], &[244], 1.0))
}

#[test]
fn the_format_with_the_most_confidence_wins_and_dissenting_frames_are_erased() {
    let mut link = sturdy_link();
    for (frame, (format, confidence)) in (0..).zip([(0, 1.0), (1, 2.0), (0, 0.5), (1, 1.0)]) {
        let gain = if format == 1 { 1.0 } else { 50.0 };
        let llrs: Vec<f32> = link
            .send(frame, &[1])
            .iter()
            .map(|llrs| llrs * gain)
            .collect();
        link.pass_on(
            frame,
            Some(ReceivedFrame {
                formats: &[format],
                confidence,
                llrs: &llrs,
            }),
        );
    }
    assert_eq!(link.delivered(), 2);
}

#[test]
fn an_absent_or_unreadable_frame_is_an_erasure() {
    let mut link = sturdy_link();
    for frame in 0..20 {
        let llrs = link.send(frame, &[1]);
        match frame {
            0 | 7 => link.pass_on(frame, None),
            9 => link.receive(frame, &[2], &llrs),
            14 => link.receive(frame, &[1], &[f32::NAN; 244]),
            17 => {}
            _ => link.receive(frame, &[1], &llrs),
        }
    }
    assert_eq!(link.delivered(), 10);
}

#[test]
fn a_tti_that_is_joined_late_interrupted_or_wholly_absent_is_not_reported() {
    let mut link = sturdy_link();
    for frame in 1..16 {
        let llrs = link.send(frame, &[0]);
        if frame == 6 {
            link.decoder.reset();
        }
        match frame {
            8..12 => link.pass_on(frame, None),
            _ => link.receive(frame, &[0], &llrs),
        }
    }
    assert_eq!(link.received, link.sent[3..]);
}

#[test]
fn a_block_of_zeros_passes_when_it_was_sent() {
    for coding in CODES.into_iter().chain([Coding::None]) {
        let mut link = Link::new(&multiplex(
            vec![transport(Tti::Ms10, coding, &[(1, 50)])],
            &[244],
            1.0,
        ));
        link.ones = 0.0;
        let llrs = link.send(0, &[0]);
        link.receive(0, &[0], &llrs);
        assert_eq!(link.delivered(), 1, "{coding:?}");
    }
}

#[test]
fn erasures_and_noise_never_pass_as_zeros() {
    for coding in CODES.into_iter().chain([Coding::None]) {
        let channel = transport(Tti::Ms80, coding, &[(3, 100)]);
        let mut link = Link::new(&multiplex(vec![channel], &[244], 1.0));
        // Every pattern of erased frames, with the others clean and then drowned.
        for frame in 0..2 * 256 * 8 {
            let mut llrs = link.send(frame, &[0]);
            if frame >= 256 * 8 {
                link.add_noise(&mut llrs, -40.0);
            }
            if (frame / 8) >> (frame % 8) & 1 == 0 {
                llrs.fill(0.0);
            }
            link.receive(frame, &[0], &llrs);
        }
        assert_eq!(link.received.len(), 2 * 256 * 3);
        assert!(
            link.received.iter().all(|block| block.bits.contains(&1)),
            "{coding:?}"
        );
    }
}

#[test]
fn silence_fails_even_where_a_block_of_ones_would_pass() {
    assert_eq!(CrcSize::Bits8.check(&[1; 254]), Some(true));
    let mut channel = transport(Tti::Ms10, Coding::ConvolutionalHalf, &[(1, 246)]);
    channel.crc = CrcSize::Bits8;
    let mut link = Link::new(&multiplex(vec![channel], &[524], 1.0));
    link.receive(0, &[0], &[0.0; 524]);
    assert_eq!(link.received[0].crc_ok, Some(false));
}

/// How many of 40 blocks of 1000 bits survive, given the SNR of each of their four frames.
fn delivered_through(coding: Coding, frame_bits: usize, snrs_db: [f32; 4]) -> usize {
    let channel = transport(Tti::Ms40, coding, &[(1, 984)]);
    let mut link = Link::new(&multiplex(vec![channel], &[frame_bits], 0.4));
    for (frame, snr_db) in (0..160).zip(snrs_db.into_iter().cycle()) {
        let mut llrs = link.send(frame, &[0]);
        link.add_noise(&mut llrs, snr_db);
        link.receive(frame, &[0], &llrs);
    }
    link.delivered()
}

#[test]
fn frames_30_db_below_the_strongest_still_count() {
    for coding in CODES {
        assert!(
            delivered_through(coding, 700, [0.5, 30.5, 0.5, 0.5]) >= 36,
            "{coding:?}"
        );
        assert_eq!(
            delivered_through(coding, 700, [-60.0, 30.5, -60.0, -60.0]),
            0,
            "{coding:?}"
        );
    }
}

#[test]
fn frames_lost_in_a_fade_do_not_spoil_the_rest() {
    for coding in [Coding::ConvolutionalThird, Coding::Turbo] {
        for depth_db in [30.0, 100.0] {
            let snrs_db = [-1.5, -1.5, -1.5 - depth_db, -1.5];
            assert!(
                delivered_through(coding, 2000, snrs_db) >= 36,
                "{coding:?}, {depth_db} dB"
            );
        }
    }
}
