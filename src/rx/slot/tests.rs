//! Each algorithm on a slot of known content.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::cir::Tap;
use super::symbols::LeafSymbols;
use super::*;
use crate::air::{CellParameter, Field};

const BURST: BurstType = BurstType::LowRate;

/// A cell that sends QPSK on its first codes, with their default midambles, along two paths.
struct Sender {
    codes: Codes,
    expected: Vec<ExpectedCode>,
    symbols: Vec<Vec<Complex32>>,
    paths: [Path; 2],
    cir: Cir,
}

impl Sender {
    fn new(parameter: u8, codes: usize, power: f32, echo_chips: i32) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(parameter.into());
        let expected = |leaf| ExpectedCode {
            user: User::Channel {
                channel: 0,
                physical: leaf,
            },
            code: Code::leaf(leaf),
            burst: BURST,
            modulation: Modulation::Qpsk,
            basic: BasicMidamble::Forward,
            shift: Shift::Fixed(leaf as u8 / 2 + 1),
            power: power / codes as f32,
            is_likely: true,
            from_both_antennas: false,
        };
        let mut symbol = |_| Modulation::Qpsk.constellation()[rng.random_range(0..4)];
        let paths =
            [(0, 0.8), (echo_chips, 0.2)].map(|(lag_chips, share)| Path { lag_chips, share });
        let tap = |it: Path| Tap {
            lag_chips: it.lag_chips,
            gains: [
                Complex32::from_polar(it.share.sqrt(), f32::from(parameter) * it.share),
                Complex32::ZERO,
            ],
        };
        Self {
            codes: Codes::new(
                ChipRate::Low,
                CellParameter::new(parameter.into()).unwrap(),
                &Default::default(),
            ),
            expected: (0..codes).map(expected).collect(),
            symbols: (0..codes)
                .map(|_| (0..44).map(&mut symbol).collect())
                .collect(),
            cir: Cir {
                taps: paths.map(tap).into(),
            },
            paths,
        }
    }

    fn priors(&self) -> CellPriors<'_> {
        CellPriors {
            set: MidambleSet::new(BURST, 8),
            direction: Some(Direction::Down),
            expected: &self.expected,
            paths: &self.paths,
            wanted: Wanted::Expected,
            ..CellPriors::blind(&self.codes)
        }
    }

    /// Adds its burst, whose phase changes by `radians` from the middle to either end.
    fn add_to(&self, radians: f32, chips: &mut [Complex32]) {
        let mut sent = vec![Complex32::ZERO; BURST.active_chips()];
        for (leaf, (code, symbols)) in self.expected.iter().zip(&self.symbols).enumerate() {
            let gain = code.power.sqrt();
            for (field, symbols) in Field::BOTH.into_iter().zip(symbols.chunks(22)) {
                let spread = symbols
                    .iter()
                    .flat_map(|symbol| self.codes.signatures[leaf].map(|it| it * symbol * gain));
                (sent[BURST.field_start(field)..].iter_mut().zip(spread))
                    .for_each(|(sum, it)| *sum += it);
            }
            if leaf % 2 == 0 {
                let midamble = self.codes.midamble(
                    MidambleSet::new(BURST, 8).unwrap(),
                    code.basic,
                    leaf as u8 / 2 + 1,
                );
                crate::dsp::add_scaled(
                    midamble,
                    (2.0 * code.power).sqrt().into(),
                    &mut sent[BURST.midamble_start()..],
                );
            }
        }
        for (chip, value) in sent.iter_mut().enumerate() {
            *value *= Complex32::cis(radians * (chip as f32 / 424.0 - 1.0));
        }
        self.cir
            .add_heard(0, &sent, Complex32::ONE, MARGIN_CHIPS, chips);
    }

    /// The share of its symbols that `found` has wrong, or lacks.
    fn errors(&self, found: &CellResult) -> f32 {
        let (mut symbols, mut right) = (Vec::new(), 0);
        for (code, sent) in found.codes().iter().zip(&self.symbols) {
            found.all_symbols(code, &mut symbols);
            right += (symbols.iter().zip(sent))
                .filter(|(it, sent)| Modulation::Qpsk.nearest(**it) == **sent)
                .count();
        }
        1.0 - right as f32 / (44 * self.symbols.len()) as f32
    }

    /// The share of its CIR's power that `found` misses.
    fn cir_error(&self, found: &CellResult) -> f32 {
        let cir = found.cir(found.midambles()[0].cir);
        (-8..24)
            .map(|lag| (cir.at(lag)[0] - self.cir.at(lag)[0]).norm_sqr())
            .sum()
    }
}

/// The slot of `senders` in noise of this `power`, solved with `priors`.
fn solved(
    senders: &[(&Sender, f32)],
    (power, seed): (f32, u64),
    priors: &[CellPriors],
    depth: Depth,
) -> SlotResult {
    let (mut slot, mut rng) = (
        SlotResult::new(ChipRate::Low, 1),
        Xoshiro256PlusPlus::seed_from_u64(seed),
    );
    let mut normal = || rng.sample::<f32, _>(rand_distr::StandardNormal) * (power / 2.0).sqrt();
    slot.chips[0].fill_with(|| Complex32::new(normal(), normal()));
    senders
        .iter()
        .for_each(|(it, radians)| it.add_to(*radians, &mut slot.chips[0]));
    SlotSolver::new(ChipRate::Low, 1).solve(&mut slot, priors, depth);
    slot
}

#[test]
fn a_code_is_the_sum_of_its_leaves() {
    let (code, sent) = (
        Code::new(4, 3).unwrap(),
        Sender::new(1, 2, 1.0, 1).symbols.concat(),
    );
    let (mut leaves, mut back) = (LeafSymbols::new(), Vec::new());
    leaves.set(code, Field::Second, &sent);
    leaves.append(code, Field::Second, 8..352, &mut back);
    assert!(
        back.len() == 86
            && back
                .iter()
                .zip(&sent[2..])
                .all(|(a, b)| (a - b).norm() < 1e-6)
    );
}

#[test]
fn a_code_that_was_not_expected_does_no_harm() {
    let sender = Sender::new(7, 6, 1.0, 2);
    let priors = CellPriors {
        expected: &sender.expected[..5],
        ..sender.priors()
    };
    let slot = solved(&[(&sender, 0.0)], (1e-3, 0), &[priors], Depth::Usual);
    let codes = slot.cells[0].codes();
    assert!(
        codes.len() == 5 && codes.iter().all(|it| it.snr() > 500.0),
        "{codes:?}"
    );
}

#[test]
fn decisions_separate_more_codes_than_dimensions_in_one_solution() {
    let (strong, weak) = (Sender::new(19, 10, 1.0, 2), Sender::new(58, 8, 0.3, 3));
    let slot = solved(
        &[(&strong, 0.0), (&weak, 0.0)],
        (1e-3, 0),
        &[strong.priors(), weak.priors()],
        Depth::Deep,
    );
    assert_eq!(
        (strong.errors(&slot.cells[0]), weak.errors(&slot.cells[1])),
        (0.0, 0.0)
    );
}

#[test]
fn known_symbols_free_a_full_cell_under_another() {
    let (strong, weak) = (Sender::new(19, 16, 1.0, 2), Sender::new(58, 16, 0.5, 3));
    let errors = |known| {
        let priors = [
            weak.priors(),
            CellPriors {
                known,
                wanted: Wanted::None,
                ..strong.priors()
            },
        ];
        let slot = solved(
            &[(&strong, 0.0), (&weak, 0.0)],
            (1e-3, 0),
            &priors,
            Depth::Deep,
        );
        assert!(known.is_empty() || weak.cir_error(&slot.cells[0]) < 0.01);
        weak.errors(&slot.cells[0])
    };
    assert!(errors(&[]) > 0.1 && errors(&strong.symbols) == 0.0);
}

#[test]
fn a_change_within_the_burst_is_followed() {
    let sender = Sender::new(33, 6, 1.0, 2);
    let errors = |depth| {
        sender.errors(&solved(&[(&sender, 1.0)], (1e-3, 0), &[sender.priors()], depth).cells[0])
    };
    assert!(errors(Depth::Cancelling) > 0.1 && errors(Depth::Deep) == 0.0);
}

#[test]
fn the_data_mend_the_cir_of_a_weak_signal() {
    let sender = Sender::new(90, 4, 1.0, 4);
    let error = |depth| {
        let each =
            (0..20).map(|seed| solved(&[(&sender, 0.0)], (1.0, seed), &[sender.priors()], depth));
        each.map(|slot| sender.cir_error(&slot.cells[0]))
            .sum::<f32>()
    };
    assert!(error(Depth::Usual) < 0.7 * error(Depth::Cancelling));
}
