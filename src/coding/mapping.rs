//! Physical channel mapping (TS 25.222 4.2.12).

use super::multiplex::PhysicalChannel;

/// Deals one burst's worth of `bits` to the `codes` of a slot. `frame` holds each code's bits in
/// turn, `bursts` bursts of them, of which number `burst` is filled.
pub fn deal<T: Copy>(
    bits: &[T],
    codes: &[PhysicalChannel],
    burst: usize,
    bursts: usize,
    frame: &mut [T],
) {
    let (mut dealt, mut round) = (0, 0);
    while dealt < bits.len() {
        let mut code_start = 0;
        for (index, code) in codes.iter().enumerate() {
            let field = &mut frame[code_start + burst * code.burst_bits..][..code.burst_bits];
            let turn = code.bits_per_turn.max(1);
            for count in round * turn..field.len().min((round + 1) * turn) {
                let is_forwards = index % 2 == 0;
                field[if is_forwards {
                    count
                } else {
                    field.len() - 1 - count
                }] = bits[dealt];
                dealt += 1;
            }
            code_start += bursts * code.burst_bits;
        }
        round += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_take_turns_until_full_and_every_second_fills_backwards() {
        let code = |burst_bits, bits_per_turn| PhysicalChannel {
            slot: 0,
            burst_bits,
            bits_per_turn,
        };
        let mut frame = [0; 8];
        deal(
            &[1, 2, 3, 4, 5, 6, 7, 8],
            &[code(3, 2), code(5, 1)],
            0,
            1,
            &mut frame,
        );
        assert_eq!(frame, [1, 2, 4, 8, 7, 6, 5, 3]);
    }
}
