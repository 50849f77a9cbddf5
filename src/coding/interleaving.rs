//! The first and second interleavers (TS 25.222 4.2.5, 4.2.11).
//!
//! Each is given as the input position of each output bit, which serves both directions.

/// The column of the first interleaver that frame `frame` of a TTI of `frames` takes, P1.
pub fn first_column(frames: usize, frame: usize) -> usize {
    [0, 4, 2, 6, 1, 5, 3, 7][frame] * frames / 8
}

/// The input position of each bit that the second interleaver puts out.
pub fn second_order(bits: usize) -> impl Iterator<Item = usize> {
    const COLUMNS: [usize; 30] = [
        0, 20, 10, 5, 15, 25, 3, 13, 23, 8, 18, 28, 1, 11, 21, 6, 16, 26, 4, 14, 24, 19, 9, 29, 12,
        2, 7, 22, 27, 17,
    ];
    COLUMNS
        .into_iter()
        .flat_map(move |column| (column..bits).step_by(COLUMNS.len()))
}
