//! MAP decoding of one constituent code, on sixteen windows of the block at once.
//!
//! Row t holds step t of each window. A state is the encoder's register, the newest bit highest.
//! Butterfly m leads from states 2m and 2m + 1 to states m and m + 4; its branch from 2m to m
//! sends the bit m mod 2 with the parity m div 2. A path gains the LLRs where it sends a 0.

use super::{Constituent, TAIL_BITS};
use crate::coding::lanes::{LANES, Lanes, Row};
use crate::coding::quantiser::LIMIT;

/// The steps of its neighbour that are run to find the metrics at each end of a window.
pub const TRAINING_STEPS: usize = 32;

/// The largest input for a systematic bit, with what the other decoder has said of it.
pub const INPUT_LIMIT: i16 = 2 * LIMIT;

/// Metrics are reckoned anew from state 0 this often. A sum of a forward and a backward metric
/// then spans at most ten steps, which at the input limits just fits in 16 bits.
const NORMALISING_STEPS: usize = 4;

/// The metrics at the end of the block differ by no more than one step at the limits.
const MAX_END: i16 = 3 * LIMIT / 2;

const STATES: usize = 8;

/// The metric of each state in each window.
pub type Metrics = [Row; STATES];

/// The arithmetic of the metrics, which are logarithms of probabilities.
pub trait Arithmetic: Copy {
    /// The metric of two events in a row.
    fn both<V: Lanes>(a: V, b: V) -> V;
    /// That of either of two paths: ln(e^a + e^b).
    fn either<V: Lanes>(self, a: V, b: V) -> V;
    /// What the other decoder may believe of a result.
    fn damped(extrinsic: i16) -> i16;
}

/// Takes the likelier path for both. It needs no scale.
#[derive(Clone, Copy)]
pub struct MaxLog;

/// Adds the correction ln(1 + e^-|a - b|), as a straight line that ends at `reach`: 2.5 nats.
#[derive(Clone, Copy)]
pub struct LinearLog {
    pub reach: i16,
}

impl Arithmetic for MaxLog {
    #[inline(always)]
    fn both<V: Lanes>(a: V, b: V) -> V {
        a.wrapping_add(b)
    }
    #[inline(always)]
    fn either<V: Lanes>(self, a: V, b: V) -> V {
        a.max(b)
    }
    /// Max-log overrates its result; three quarters of it comes close to the exact algorithm.
    #[inline(always)]
    fn damped(extrinsic: i16) -> i16 {
        extrinsic.wrapping_sub(extrinsic >> 2)
    }
}

impl Arithmetic for LinearLog {
    /// The corrections leave no room to spare.
    #[inline(always)]
    fn both<V: Lanes>(a: V, b: V) -> V {
        a.add(b)
    }
    #[inline(always)]
    fn either<V: Lanes>(self, a: V, b: V) -> V {
        let (high, low) = (a.max(b), a.min(b));
        high.add(
            low.add(V::splat(self.reach))
                .sub(high)
                .max(V::splat(0))
                .quarter(),
        )
    }
    #[inline(always)]
    fn damped(extrinsic: i16) -> i16 {
        extrinsic
    }
}

/// What one constituent decoder keeps between iterations.
pub struct Trellis<A> {
    arithmetic: A,
    /// The forward metrics where training last began, near the end of each window.
    forward_seed: Metrics,
    /// The backward metrics likewise, near the start.
    backward_seed: Metrics,
    /// The backward metric of each state at the end of the block.
    end: [i16; STATES],
}

impl<A: Arithmetic> Trellis<A> {
    /// A fresh decoder, given the LLRs of its tail.
    pub fn new(arithmetic: A, tail: &[i16]) -> Self {
        let gain_from = |state: usize| {
            let sent: [u8; TAIL_BITS / 2] = Constituent(state as u8).tail();
            -sent
                .iter()
                .zip(tail)
                .map(|(&bit, llrs)| i16::from(bit) * llrs)
                .sum::<i16>()
        };
        Self {
            arithmetic,
            forward_seed: Metrics::default(),
            backward_seed: Metrics::default(),
            end: std::array::from_fn(|state| gain_from(state).clamp(-MAX_END, MAX_END)),
        }
    }

    /// Writes what the code adds to the knowledge of each bit. `history` is working memory.
    #[inline(always)]
    pub fn extrinsic<V: Lanes>(
        &mut self,
        input: &[Row],
        parity: &[Row],
        history: &mut [Metrics],
        extrinsic: &mut [Row],
    ) {
        let steps = input.len();
        let (parity, history) = (&parity[..steps], &mut history[..steps]);
        let extrinsic = &mut extrinsic[..steps];

        let mut after = self.trained_backward::<V>(input, parity);
        for step in (0..steps).rev() {
            history[step] = after.store();
            after = after.backward(self.arithmetic, step, &input[step], &parity[step]);
        }
        self.backward_seed = history[TRAINING_STEPS - 1];

        let mut before = self.trained_forward::<V>(input, parity);
        for step in 0..steps {
            if step == steps - TRAINING_STEPS {
                self.forward_seed = before.store();
            }
            let after = States::load(&history[step]);
            extrinsic[step] = before
                .extrinsic(self.arithmetic, after, V::load(&parity[step]))
                .row();
            before = before.forward(self.arithmetic, step, &input[step], &parity[step]);
        }
    }

    /// The metrics at the start of each window, from the end of the one before.
    #[inline(always)]
    fn trained_forward<V: Lanes>(&self, input: &[Row], parity: &[Row]) -> States<V> {
        // One step at the limits, so that sums still fit.
        const UNREACHED: i16 = -3 * LIMIT;
        let mut states = States::<V>::load(&self.forward_seed);
        for step in input.len() - TRAINING_STEPS..input.len() {
            states = states.forward(self.arithmetic, step, &input[step], &parity[step]);
        }
        let mut metrics = states.normalised().store();
        for (state, row) in metrics.iter_mut().enumerate() {
            row.copy_within(..LANES - 1, 1);
            row[0] = if state == 0 { 0 } else { UNREACHED };
        }
        States::load(&metrics)
    }

    /// The metrics at the end of each window, from the start of the next.
    #[inline(always)]
    fn trained_backward<V: Lanes>(&self, input: &[Row], parity: &[Row]) -> States<V> {
        let mut states = States::<V>::load(&self.backward_seed);
        for step in (0..TRAINING_STEPS).rev() {
            states = states.backward(self.arithmetic, step, &input[step], &parity[step]);
        }
        let mut metrics = states.store();
        for (row, &end) in metrics.iter_mut().zip(&self.end) {
            row.copy_within(1.., 0);
            row[LANES - 1] = end;
        }
        States::load(&metrics)
    }
}

#[derive(Clone, Copy)]
struct States<V>([V; STATES]);

impl<V: Lanes> States<V> {
    #[inline(always)]
    fn load(metrics: &Metrics) -> Self {
        let mut states = [V::splat(0); STATES];
        for (state, row) in states.iter_mut().zip(metrics) {
            *state = V::load(row);
        }
        Self(states)
    }

    #[inline(always)]
    fn store(self) -> Metrics {
        let mut metrics = Metrics::default();
        for (row, state) in metrics.iter_mut().zip(self.0) {
            *row = state.row();
        }
        metrics
    }

    #[inline(always)]
    fn normalised(self) -> Self {
        let mut states = self.0;
        for state in &mut states {
            *state = state.sub(self.0[0]);
        }
        Self(states)
    }

    /// From the metrics before `step` to those after it.
    #[inline(always)]
    fn forward<A: Arithmetic>(self, arithmetic: A, step: usize, input: &Row, parity: &Row) -> Self {
        let (gains, from) = (
            BranchMetrics::<V, A>::new(arithmetic, input, parity),
            self.0,
        );
        let [to0, to4] = gains.butterfly::<0>(from[0], from[1]);
        let [to1, to5] = gains.butterfly::<1>(from[2], from[3]);
        let [to2, to6] = gains.butterfly::<2>(from[4], from[5]);
        let [to3, to7] = gains.butterfly::<3>(from[6], from[7]);
        Self([to0, to1, to2, to3, to4, to5, to6, to7]).kept_in_range(step + 1)
    }

    /// From the metrics after `step` to those before it.
    #[inline(always)]
    fn backward<A: Arithmetic>(
        self,
        arithmetic: A,
        step: usize,
        input: &Row,
        parity: &Row,
    ) -> Self {
        let (gains, from) = (
            BranchMetrics::<V, A>::new(arithmetic, input, parity),
            self.0,
        );
        let [to0, to1] = gains.butterfly::<0>(from[0], from[4]);
        let [to2, to3] = gains.butterfly::<1>(from[1], from[5]);
        let [to4, to5] = gains.butterfly::<2>(from[2], from[6]);
        let [to6, to7] = gains.butterfly::<3>(from[3], from[7]);
        Self([to0, to1, to2, to3, to4, to5, to6, to7]).kept_in_range(step)
    }

    #[inline(always)]
    fn kept_in_range(self, boundary: usize) -> Self {
        if boundary.is_multiple_of(NORMALISING_STEPS) {
            self.normalised()
        } else {
            self
        }
    }

    /// The paths that send a 0 against those that send a 1, without the bit's own input.
    #[inline(always)]
    fn extrinsic<A: Arithmetic>(self, arithmetic: A, after: Self, parity: V) -> V {
        let zero = arithmetic.either(
            A::both(self.sending::<A, 0>(arithmetic, after), parity),
            self.sending::<A, 2>(arithmetic, after),
        );
        let one = arithmetic.either(
            A::both(self.sending::<A, 1>(arithmetic, after), parity),
            self.sending::<A, 3>(arithmetic, after),
        );
        zero.sub(one)
    }

    /// The paths through the four branches that send bit + 2 parity = `SENT`.
    #[inline(always)]
    fn sending<A: Arithmetic, const SENT: usize>(self, arithmetic: A, Self(after): Self) -> V {
        let (before, straight, crossed) = (self.0, SENT, 3 - SENT);
        let first = arithmetic.either(
            A::both(before[2 * straight], after[straight]),
            A::both(before[2 * straight + 1], after[straight + 4]),
        );
        let second = arithmetic.either(
            A::both(before[2 * crossed], after[crossed + 4]),
            A::both(before[2 * crossed + 1], after[crossed]),
        );
        arithmetic.either(first, second)
    }
}

/// The gain of a branch, by the bit + 2 parity that it sends.
struct BranchMetrics<V, A>([V; 4], A);

impl<V: Lanes, A: Arithmetic> BranchMetrics<V, A> {
    #[inline(always)]
    fn new(arithmetic: A, input: &Row, parity: &Row) -> Self {
        let (input, parity) = (V::load(input), V::load(parity));
        Self(
            [A::both(input, parity), parity, input, V::splat(0)],
            arithmetic,
        )
    }

    #[inline(always)]
    fn butterfly<const M: usize>(&self, a: V, b: V) -> [V; 2] {
        let (straight, crossed) = (self.0[M], self.0[3 - M]);
        [
            self.1.either(A::both(a, straight), A::both(b, crossed)),
            self.1.either(A::both(a, crossed), A::both(b, straight)),
        ]
    }
}
