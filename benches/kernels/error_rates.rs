//! Block error rates in noise, against the floating-point decoders of IT++.

use std::process::ExitCode;

use utdd::coding::convolutional::Rate;
use utdd::coding::turbo::Stop;

use crate::link::Link;

const REFERENCE: &str = include_str!("../peers/bler.csv");
const ENOUGH_ERRORS: usize = 1000;
const MAX_BITS_A_POINT: usize = 60_000_000;
const TOLERANCE_DB: f64 = 0.1;

#[derive(Clone, Copy)]
struct Point {
    ebn0_db: f64,
    error_rate: f64,
}

/// Fails if any decoder needs more than the tolerance above its reference.
pub fn run() -> ExitCode {
    let links = [
        ("conv2", Link::convolutional(Rate::Half, 262)),
        ("conv3", Link::convolutional(Rate::Third, 262)),
        ("logmax-scaled", Link::turbo(Stop::Converged, 379)),
        ("logmax-scaled", Link::turbo(Stop::Converged, 1296)),
        ("logmax-scaled", Link::turbo(Stop::Converged, 5114)),
    ];
    let mut verdict = ExitCode::SUCCESS;
    for (decoder, mut link) in links {
        println!(
            "{decoder}, {} bits\n  Eb/N0 dB      utdd      IT++",
            link.block_bits()
        );
        let theirs = reference(decoder, link.block_bits());
        let ours: Vec<_> = theirs
            .iter()
            .map(|point| measure(&mut link, point.ebn0_db))
            .collect();
        for (our, their) in ours.iter().zip(&theirs) {
            println!(
                "{:>10.2}{:>10.2e}{:>10.2e}",
                our.ebn0_db, our.error_rate, their.error_rate
            );
        }
        for percent in [10.0, 1.0] {
            let [our_db, their_db] =
                [&ours, &theirs].map(|curve| crossing_db(curve, percent / 100.0));
            let loss_db = our_db - their_db;
            println!(
                "  {percent:>2} % at {our_db:.2} dB against {their_db:.2} dB: {loss_db:+.2} dB"
            );
            if loss_db.is_nan() || loss_db > TOLERANCE_DB {
                verdict = ExitCode::FAILURE;
            }
        }
    }
    verdict
}

fn reference(decoder: &str, block_bits: usize) -> Vec<Point> {
    let prefix = format!("{decoder},{block_bits},");
    let rows = REFERENCE
        .lines()
        .filter_map(|line| line.strip_prefix(&prefix));
    let point = |row: &str| {
        let fields: Vec<f64> = row
            .split(',')
            .map(|field| field.parse().expect("a number"))
            .collect();
        Point {
            ebn0_db: fields[0],
            error_rate: fields[1] / fields[2],
        }
    };
    rows.map(point).collect()
}

fn measure(link: &mut Link, ebn0_db: f64) -> Point {
    let (mut blocks, mut errors) = (0, 0);
    while errors < ENOUGH_ERRORS && blocks * link.block_bits() < MAX_BITS_A_POINT {
        link.send(ebn0_db);
        errors += usize::from(!link.receive());
        blocks += 1;
    }
    Point {
        ebn0_db,
        error_rate: errors as f64 / blocks as f64,
    }
}

/// Where a curve falls through `error_rate`, on a logarithmic scale; NaN if it does not.
fn crossing_db(curve: &[Point], error_rate: f64) -> f64 {
    let spans =
        |pair: &&[Point]| pair[0].error_rate >= error_rate && error_rate > pair[1].error_rate;
    curve.windows(2).find(spans).map_or(f64::NAN, |pair| {
        let part = (error_rate / pair[0].error_rate).log(pair[1].error_rate / pair[0].error_rate);
        pair[0].ebn0_db + part * (pair[1].ebn0_db - pair[0].ebn0_db)
    })
}
