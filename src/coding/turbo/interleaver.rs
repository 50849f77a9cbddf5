//! The turbo code's internal interleaver (TS 25.222 4.2.3.2.3).

use super::{MAX_BLOCK_BITS, MIN_BLOCK_BITS};

/// For each input of the second encoder, which bit of the block it is.
pub fn interleaver(block_bits: usize) -> Vec<u16> {
    assert!((MIN_BLOCK_BITS..=MAX_BLOCK_BITS).contains(&block_bits));
    let row_order = row_order(block_bits);
    let rows = row_order.len();
    let (prime, columns) = prime_and_columns(block_bits, rows);
    let powers = powers_of_primitive_root(prime);
    let usable = |&step: &usize| is_prime(step) && !(prime - 1).is_multiple_of(step);
    let steps: Vec<usize> = std::iter::once(1)
        .chain((7..).filter(usable))
        .take(rows)
        .collect();

    let has_exchange = columns == prime + 1 && block_bits == rows * columns;
    let source_column = |row: usize, step: usize, column: usize| match column {
        0 if has_exchange && row == rows - 1 => prime,
        _ if column == prime && has_exchange && row == rows - 1 => 1,
        _ if column == prime => prime,
        _ if column == prime - 1 => 0,
        _ => powers[column * step % (prime - 1)] - usize::from(columns < prime),
    };
    let mut order = Vec::with_capacity(block_bits);
    for column in 0..columns {
        for (&row, &step) in row_order.iter().zip(&steps) {
            let source = row * columns + source_column(row, step, column);
            if source < block_bits {
                order.push(source as u16);
            }
        }
    }
    order
}

fn row_order(block_bits: usize) -> &'static [usize] {
    match block_bits {
        ..=159 => &[4, 3, 2, 1, 0],
        160..=200 | 481..=530 => &[9, 8, 7, 6, 5, 4, 3, 2, 1, 0],
        2281..=2480 | 3161..=3210 => &[
            19, 9, 14, 4, 0, 2, 5, 7, 12, 18, 16, 13, 17, 15, 3, 1, 6, 11, 8, 10,
        ],
        _ => &[
            19, 9, 14, 4, 0, 2, 5, 7, 12, 18, 10, 8, 13, 17, 3, 1, 16, 6, 15, 11,
        ],
    }
}

fn prime_and_columns(block_bits: usize, rows: usize) -> (usize, usize) {
    if (481..=530).contains(&block_bits) {
        return (53, 53);
    }
    let least_columns = block_bits.div_ceil(rows);
    let mut prime = least_columns - 1;
    while !is_prime(prime) {
        prime += 1;
    }
    (prime, least_columns.max(prime - 1))
}

/// The base sequence s. The standard's table holds the least primitive root of each prime.
fn powers_of_primitive_root(prime: usize) -> Vec<usize> {
    let powers = |root: usize| -> Vec<usize> {
        let next = |power: &usize| Some(power * root % prime).filter(|&next| next != 1);
        std::iter::successors(Some(1), next).collect()
    };
    let mut cycles = (2..prime).map(powers);
    cycles
        .find(|cycle| cycle.len() == prime - 1)
        .expect("every prime has a primitive root")
}

fn is_prime(number: usize) -> bool {
    (2..=number.isqrt()).all(|divisor| !number.is_multiple_of(divisor))
}
