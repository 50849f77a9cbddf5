//! The compiled-in code tables have the properties that they were designed for.

use std::collections::HashSet;
use std::fs;

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::common::project_file;
use crate::{HIGH, channel, parsed};

/// The rows of a table, as +1 and -1.
pub fn table(name: &str) -> Vec<Vec<f64>> {
    let csv = fs::read_to_string(project_file(format!("src/air/tables/{name}.csv"))).unwrap();
    let row = |line: &str| {
        let bytes = hex::decode(line.split(',').nth(1).unwrap()).unwrap();
        let bits = bytes
            .iter()
            .flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1));
        bits.map(|bit| 2.0 * f64::from(bit) - 1.0).collect()
    };
    csv.lines().skip(1).map(row).collect()
}

/// By how much a channel estimate from each row raises the noise.
fn noise_gains_db(name: &str, rows: usize, chips: usize) -> Vec<f64> {
    let (table, fft) = (table(name), FftPlanner::new().plan_fft_forward(chips));
    assert_eq!(table.len(), rows);
    let gain = |row: &Vec<f64>| {
        assert_eq!(row.len(), chips);
        let mut spectrum: Vec<Complex64> = row.iter().map(Complex64::from).collect();
        fft.process(&mut spectrum);
        10.0 * spectrum
            .iter()
            .map(|bin| 1.0 / bin.norm_sqr())
            .sum::<f64>()
            .log10()
    };
    table.iter().map(gain).collect()
}

#[test]
fn the_3_84_mcps_midambles_are_in_order_of_noise_gain() {
    for (name, chips, first, last) in [
        ("midamble_456", 456, 0.597, 0.681),
        ("midamble_192", 192, 0.453, 0.595),
    ] {
        let gains = noise_gains_db(name, 128, chips);
        assert!(gains.is_sorted(), "{name}: {gains:?}");
        assert!((gains[0] - first).abs() < 1e-3 && (gains[127] - last).abs() < 1e-3);
    }
}

#[test]
fn the_1_28_mcps_midambles_and_sync_ul_codes_are_far_better_than_random() {
    assert!(
        noise_gains_db("midamble_128", 128, 128)
            .iter()
            .all(|&gain| gain < 0.6005)
    );
    assert!(
        noise_gains_db("sync_ul", 256, 128)
            .iter()
            .all(|&gain| gain < 2.4)
    );
}

#[test]
fn the_scrambling_codes_are_distinct() {
    let table = table("scrambling");
    assert!(table.iter().all(|row| row.len() == 16));
    let distinct: HashSet<_> = table.iter().map(|row| format!("{row:?}")).collect();
    assert_eq!((table.len(), distinct.len()), (128, 128));
}

#[test]
fn the_sync_dl_codes_are_nearly_orthogonal() {
    let table = table("sync_dl");
    assert_eq!((table.len(), table[0].len()), (32, 64));
    for (index, row) in table.iter().enumerate() {
        for other in &table[..index] {
            assert!(row.iter().zip(other).map(|(a, b)| a * b).sum::<f64>().abs() <= 20.0);
        }
    }
}

#[test]
fn the_uplink_slot_formats_are_those_of_table_5b() {
    use utdd::air::{Content, Field};
    let csv = fs::read_to_string(project_file("tests/data/uplink_slot_formats_384.csv")).unwrap();
    assert_eq!(csv.lines().count(), 91);
    for line in csv.lines().skip(1) {
        let row: Vec<usize> = line
            .split(',')
            .map(|number| number.parse().unwrap())
            .collect();
        let (factor, tfci_bits) = (row[1], row[4]);
        let burst = match (row[2], row[3]) {
            (256, _) => 2,
            (_, 192) => 3,
            _ => 1,
        };
        let tpc = if row[5] > 0 { "tpc = 'U'" } else { "" };
        let keys = format!(
            "slots = [10]; codes = ['{factor}/1']; burst = {burst}; tfci_bits = {tfci_bits}; {tpc}"
        );
        let cell = parsed(&(HIGH.to_owned() + &channel("up", &keys, "")));
        let layout = &cell.channels[0].physical[0].layout;
        let runs = layout.runs(0).iter();
        let data_bits = |field| {
            let data = runs
                .clone()
                .filter(|run| run.field == field && matches!(run.content, Content::Data(_)));
            data.map(|run| 2 * run.symbols).sum()
        };
        let all_bits = runs.clone().map(|run| 2 * run.symbols).sum();
        let ours = [
            all_bits,
            layout.data_bits(),
            data_bits(Field::First),
            data_bits(Field::Second),
        ];
        assert_eq!(ours, row[6..], "format {}", row[0]);
    }
}
