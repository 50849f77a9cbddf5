//! The standard's binary code tables, compiled in as `id,hex` rows.

use std::sync::LazyLock;

/// Rows of chips, each +1 or -1.
pub(super) type Table = LazyLock<Vec<Vec<i8>>>;

pub(super) static MIDAMBLE_456: Table =
    Table::new(|| rows(include_str!("tables/midamble_456.csv")));
pub(super) static MIDAMBLE_192: Table =
    Table::new(|| rows(include_str!("tables/midamble_192.csv")));
pub(super) static MIDAMBLE_128: Table =
    Table::new(|| rows(include_str!("tables/midamble_128.csv")));
pub(super) static SCRAMBLING: Table = Table::new(|| rows(include_str!("tables/scrambling.csv")));
pub(super) static SYNC_DL: Table = Table::new(|| rows(include_str!("tables/sync_dl.csv")));
pub(super) static SYNC_UL: Table = Table::new(|| rows(include_str!("tables/sync_ul.csv")));

/// The first chip is the most significant bit, and a 1 is +1.
fn rows(csv: &str) -> Vec<Vec<i8>> {
    let chips = |hex: &str| {
        hex.chars()
            .filter_map(|digit| digit.to_digit(16))
            .flat_map(|nibble| [8, 4, 2, 1].map(|bit| if nibble & bit == 0 { -1 } else { 1 }))
            .collect()
    };
    csv.lines()
        .skip(1)
        .filter_map(|line| Some(chips(line.split_once(',')?.1)))
        .collect()
}
