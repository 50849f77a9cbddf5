//! Where each symbol of a physical channel lies. Transmitter and receiver both read this.

use std::ops::Range;
use std::sync::Arc;

use super::{BurstType, ChipRate, Code, ControlSymbols, Direction, Field, Modulation};

/// What a [`Run`] carries.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Content {
    /// These of the physical channel's data bits, counted over the whole frame.
    Data(Range<usize>),
    /// These bits of the TFCI code word.
    Tfci(Range<usize>),
    /// Power control: each symbol is a command.
    Tpc,
    /// Synchronisation shift: each symbol is a command.
    Ss,
}

/// Consecutive symbols of one kind in one data field.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Run {
    /// The field that holds them.
    pub field: Field,
    /// The first chip, counted from the start of the field: a multiple of the spreading factor.
    pub first_chip: usize,
    /// How many symbols there are; never 0.
    pub symbols: usize,
    /// The code that spreads them.
    pub code: Code,
    /// What they carry.
    pub content: Content,
}

impl Run {
    /// The chips of the field that the run takes.
    pub fn chips(&self) -> Range<usize> {
        self.first_chip..self.first_chip + self.symbols * self.code.spreading_factor()
    }
}

/// The layer-1 signalling that a physical channel carries beside its data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Signalling {
    /// The length of the TFCI code word, or 0.
    pub tfci_bits: usize,
    /// The size of the TPC field, and at 1.28 Mcps of the SS field too, if they are there.
    pub control: Option<ControlSymbols>,
}

/// The runs of one physical channel in each period of a frame.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layout {
    /// Shared, because each stage has a copy of the cell, which may have 50,000 of these.
    periods: Arc<[Vec<Run>]>,
    data_bits: usize,
}

impl Layout {
    /// Lays out a burst (TS 25.221 clauses 5.2.2 and 5A.2.2). `signalling.tfci_bits` must be one of
    /// [`Modulation::tfci_lengths`], or 0.
    pub fn new(
        burst: BurstType,
        direction: Direction,
        code: Code,
        modulation: Modulation,
        signalling: Signalling,
    ) -> Self {
        let chip_rate = burst.chip_rate();
        let symbol_bits = modulation.bits_per_symbol();
        let control_code = signalling_code(chip_rate, direction, code);
        let control_chips = control_code.spreading_factor();
        let commands = signalling
            .control
            .map_or(0, |size| size.count(control_code));
        let shifts = if chip_rate == ChipRate::Low {
            commands
        } else {
            0
        };
        let tfci = tfci_symbols(chip_rate, signalling.tfci_bits / symbol_bits);

        let (mut data_bits, mut tfci_bits) = (0, 0);
        let take = |taken: &mut usize, symbols: usize| {
            *taken += symbols * symbol_bits;
            *taken - symbols * symbol_bits..*taken
        };
        let mut periods = vec![Vec::new(); chip_rate.periods()];
        for runs in &mut periods {
            let mut push = |field, symbols, code, content| {
                let before = runs.last().filter(|run: &&Run| run.field == field);
                let first_chip = before.map_or(0, |run| run.chips().end);
                if symbols > 0 {
                    runs.push(Run {
                        field,
                        first_chip,
                        symbols,
                        code,
                        content,
                    });
                }
            };
            let data_symbols = |field, signalling_symbols: usize| {
                (burst.field_chips(field) - signalling_symbols * control_chips)
                    / code.spreading_factor()
            };
            let first = data_symbols(Field::First, tfci[0]);
            let second = data_symbols(Field::Second, shifts + commands + tfci[1]);
            push(
                Field::First,
                first,
                code,
                Content::Data(take(&mut data_bits, first)),
            );
            push(
                Field::First,
                tfci[0],
                control_code,
                Content::Tfci(take(&mut tfci_bits, tfci[0])),
            );
            push(Field::Second, shifts, control_code, Content::Ss);
            push(Field::Second, commands, control_code, Content::Tpc);
            push(
                Field::Second,
                tfci[1],
                control_code,
                Content::Tfci(take(&mut tfci_bits, tfci[1])),
            );
            push(
                Field::Second,
                second,
                code,
                Content::Data(take(&mut data_bits, second)),
            );
        }
        let periods = periods.into();
        Self { periods, data_bits }
    }

    /// The runs of `period`, in order of time. They fill both fields.
    pub fn runs(&self, period: usize) -> &[Run] {
        &self.periods[period]
    }

    /// The data bits in a frame. Every period has the same share.
    pub fn data_bits(&self) -> usize {
        self.data_bits
    }

    /// The data bits in one period.
    pub fn period_data_bits(&self) -> usize {
        self.data_bits / self.periods.len()
    }
}

/// The 3.84 Mcps uplink sends TFCI and TPC at spreading factor 16, on the last code under the
/// data's. That they take that code's multiplier, at the data's chip power, is unconfirmed.
fn signalling_code(chip_rate: ChipRate, direction: Direction, data: Code) -> Code {
    match (chip_rate, direction) {
        (ChipRate::High, Direction::Up) => Code::leaf(data.leaves().end - 1),
        _ => data,
    }
}

/// The symbols of a TFCI code word that each period has before and after its midamble. At
/// 1.28 Mcps the order of the parts, and the place of a two-symbol word, are unconfirmed.
fn tfci_symbols(chip_rate: ChipRate, word_symbols: usize) -> [usize; 2] {
    let in_period = word_symbols / chip_rate.periods();
    [in_period.div_ceil(2), in_period / 2]
}
