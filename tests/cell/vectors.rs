//! Chips from a separate implementation of the same rules.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use flate2::read::GzDecoder;
use num_complex::Complex32;
use utdd::cell::Cell;
use utdd::tx::{self, Link};

#[test]
fn every_vector_matches_chip_for_chip() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data");
    let (mut compared, mut wrong) = (0, Vec::new());
    for entry in fs::read_dir(&folder).unwrap() {
        let file_name = entry.unwrap().file_name().into_string().unwrap();
        let Some(name) = file_name.strip_suffix(".chips.cf32.gz") else {
            continue;
        };
        let mut bytes = Vec::new();
        let file = File::open(folder.join(&file_name)).unwrap();
        GzDecoder::new(file).read_to_end(&mut bytes).unwrap();
        let wanted: Vec<Complex32> = bytes.chunks(8).map(bytemuck::pod_read_unaligned).collect();

        let cell = Cell::load(folder.join(format!("{name}.toml"))).unwrap();
        let frames = if ["hcr-beacon-case2", "users"].contains(&name) {
            16
        } else {
            8
        };
        let antennas = tx::chips(&cell, Link::Both, frames);
        let count = antennas.len();
        assert_eq!(antennas[0].len() * count, wanted.len(), "{name}");
        let is_close = |n: usize| (antennas[n % count][n / count] - wanted[n]).norm() < 1e-4;
        if let Some(n) = (0..wanted.len()).find(|&n| !is_close(n)) {
            let (chip, antenna) = (n / count, n % count);
            let (ours, theirs) = (antennas[antenna][chip], wanted[n]);
            wrong.push(format!(
                "{name}: chip {chip} of antenna {antenna} is {ours}, not {theirs}"
            ));
        }
        compared += 1;
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    assert_eq!(compared, 18);
}
