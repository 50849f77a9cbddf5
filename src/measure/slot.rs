//! One slot of the frame, over all its bursts: modulation accuracy and the code domain.
//!
//! With r the fitted reference and e the error, the EVM is sqrt(sum |e|^2 / sum |r|^2)
//! (TS 25.105 6.8.2). The code domain error is the power of e, despread with one code, over that
//! of r (6.8.3).

use num_complex::Complex32;
use serde::Serialize;

use super::accuracy::Accuracy;
use super::amplifier::AmplifierMeter;
use super::burst::BurstAnalysis;
use super::codes::{CodeFigures, CodeMeters, is_uplink_only};
use super::constellation::Constellation;
use super::decisions::Decisions;
use super::fit::{BurstFit, Component, ComponentKind, MARGIN_CHIPS};
use super::floor::OverFloor;
use super::in_burst::{InBurstMeter, InBurstPoint};
use super::paths::{MidambleFigures, MidambleMeter};
use super::sums::{Mean, entry};
use crate::air::{BurstType, ChipRate, Code, Direction, Field, MAX_SPREADING_FACTOR as LEAVES};
use crate::dsp::{correlate, decibels, energy};
use crate::rx::SlotView;
use crate::rx::slot::{ReceivedCode, User};

#[derive(Default)]
pub struct SlotMeter {
    pub accuracy: Accuracy,
    pub sync_power: Mean,
    pub amplifier: AmplifierMeter,
    /// The most codes in one burst.
    pub most_codes: usize,
    in_burst: InBurstMeter,
    worst_evm_percent: Option<f64>,
    direction: Option<Direction>,
    power: Mean,
    total_power: Mean,
    midamble_power: Mean,
    /// The mean power of the reference, and of the error on each code at spreading factor 16.
    reference_power: Mean,
    leaf_errors: [Mean; LEAVES],
    codes: CodeMeters,
    midambles: Vec<MidambleMeter>,
    constellation: Constellation,
    is_equalised: bool,
}

/// One slot in which something was sent. Its powers are means over the bursts that had them.
#[derive(Debug, Clone, Serialize)]
pub struct SlotFigures {
    /// Its number.
    pub slot: usize,
    /// Whether the configuration, the broadcast or one of its codes makes it an uplink slot.
    pub uplink: bool,
    /// How many were measured.
    pub bursts: u64,
    /// The power of all its codes, against the beacon.
    pub power_db: f64,
    /// All that comes through the matched filter during a burst.
    pub power_dbfs: f64,
    /// The power of its midambles against that of its data.
    pub midamble_to_data_db: f64,
    /// The composite EVM over all its bursts.
    pub evm_percent: Option<f64>,
    /// What the recording's floor alone would give.
    pub evm_floor_percent: Option<f64>,
    /// That of the worst one.
    pub worst_burst_evm_percent: Option<f64>,
    /// The share of its power that agrees with the reference.
    pub rho: Option<f64>,
    /// The largest error on a code at spreading factor 16, against the whole reference.
    pub peak_code_domain_error_db: Option<f64>,
    /// The error on each of the sixteen codes, against the whole reference.
    pub code_domain_error_db: Vec<f64>,
    /// The error against time in the burst.
    pub in_burst: Vec<InBurstPoint>,
    /// The error, and the largest on a code, beside their floors. The reference has a power of 1.
    #[serde(skip)]
    pub errors: Option<[OverFloor; 2]>,
    /// Which bursts have no EVM, and why.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub left_out: Option<String>,
    /// From the left of the code tree to the right.
    pub codes: Vec<CodeFigures>,
    /// By shift.
    pub midambles: Vec<MidambleFigures>,
    /// Symbols of all its codes, each code scaled to a power of 1.
    #[serde(skip)]
    pub symbols: Vec<Complex32>,
    /// Whether some of those came from the receiver's equaliser.
    #[serde(skip)]
    pub symbols_are_equalised: bool,
}

impl SlotMeter {
    /// Takes the burst that was just fitted.
    pub fn add(&mut self, view: &SlotView, analysis: &BurstAnalysis) {
        let BurstAnalysis { decisions, fit, .. } = analysis;
        self.direction = view
            .cell
            .and_then(|cell| cell.slots.get(view.slot).copied().flatten());
        self.most_codes = self.most_codes.max(decisions.codes.len());
        self.total_power.add(analysis.burst_power());
        self.power.add(
            (0..decisions.codes.len())
                .map(|index| analysis.code_power(index))
                .sum::<f32>(),
        );
        let midambles = 0..view.content.midambles().len();
        self.midamble_power.add(
            midambles
                .map(|index| analysis.midamble_power(view, index))
                .sum::<f32>(),
        );
        for (index, code) in decisions.codes.iter().enumerate() {
            let meter = self.codes.of(code);
            meter.clean_bursts += u64::from(decisions.is_clean(index));
            meter.power.add(analysis.code_power(index));
            if meter.channel.is_none() {
                meter.channel = channel_name(view, code.user);
            }
        }
        if decisions.are_ours() {
            self.add_errors(view, decisions, fit);
        }
        if let Some(sync) = analysis.sync_power(view) {
            self.sync_power.add(sync);
        }
        if self.constellation.wants_next() {
            self.add_symbols(analysis);
        }
    }

    /// The meter of the midamble with this index among the slot's.
    pub fn midamble(&mut self, view: &SlotView, index: usize) -> &mut MidambleMeter {
        let (slot, midamble) = (view.content, &view.content.midambles()[index]);
        let name = (slot.shift_in(slot.numbering(), midamble), midamble.basic);
        entry(
            &mut self.midambles,
            |it| it.name == name,
            || MidambleMeter::new(name, slot.set()),
        )
    }

    fn add_errors(&mut self, view: &SlotView, decisions: &Decisions, fit: &BurstFit) {
        let accuracy = Accuracy::of(fit);
        self.accuracy.add(accuracy);
        self.in_burst.add(fit, view.frame.chip_rate);
        self.worst_evm_percent = accuracy
            .evm_percent()
            .into_iter()
            .chain(self.worst_evm_percent)
            .reduce(f64::max);
        self.reference_power
            .add(accuracy.reference / fit.span.len() as f64);

        for (index, source) in fit.sources.iter().enumerate() {
            let codes = fit
                .components()
                .iter()
                .filter(|component| component.source == index)
                .filter_map(|component| match component.role {
                    ComponentKind::Code(index) => Some((component, &decisions.codes[index])),
                    _ => None,
                });
            let longest = codes
                .clone()
                .max_by_key(|(_, code)| code.burst.active_chips());
            let (first, burst) = match longest {
                Some((component, code)) => (component.first_entry(source), code.burst),
                None if index == 0 => (MARGIN_CHIPS, view.content.set().burst()),
                None => continue,
            };
            let errors = leaf_powers(&fit.error[first..], burst, view.scrambling);
            if index == 0 {
                self.leaf_errors
                    .iter_mut()
                    .zip(errors)
                    .for_each(|(mean, error)| mean.add(error));
            }
            for (component, code) in codes {
                self.codes.of(code).accuracy.add(Accuracy {
                    reference: component.gain.norm_sqr().into(),
                    error: errors[code.code.leaves()].iter().sum::<f32>().into(),
                });
            }
        }
    }

    fn add_symbols(&mut self, analysis: &BurstAnalysis) {
        let BurstAnalysis { decisions, fit, .. } = analysis;
        let codes = decisions.codes.len();
        for (index, (code, equalised)) in decisions.codes.iter().zip(&decisions.symbols).enumerate()
        {
            match analysis.trusted_component(ComponentKind::Code(index)) {
                Some(component) => self.constellation.add(codes, equalised.len(), |symbol| {
                    decisions.points[index][symbol]
                        * (1.0
                            + symbol_error(fit, component, code, symbol)
                                / decisions.points[index][symbol].norm_sqr())
                }),
                None => {
                    self.is_equalised = true;
                    self.constellation.add(codes, equalised.len(), |symbol| {
                        equalised[symbol] / code.power.sqrt()
                    });
                }
            }
        }
    }

    /// The mean power of its bursts' codes.
    pub fn power(&self) -> Option<f64> {
        self.power.get()
    }

    /// How many codes were read in its bursts, whether they are listed or not.
    pub fn readings(&self) -> u64 {
        self.codes.readings()
    }

    /// Nothing, if no code is borne out. The cell was heard for `periods` frames or sub-frames, and
    /// `floor` is the power in its pauses, through the matched filter.
    pub fn figures(
        &self,
        (slot, periods): (usize, u64),
        (beacon_power, floor): (f64, Option<f64>),
        chip_rate: ChipRate,
    ) -> Option<SlotFigures> {
        let (bursts, power) = (self.power.count(), self.power.get()?);
        let codes = self.codes.figures((bursts, periods), beacon_power);
        if codes.is_empty() {
            return None;
        }
        let has_uplink_code = (codes.iter()).any(|it| is_uplink_only(it.code, it.modulation));
        let mut midambles: Vec<_> = self
            .midambles
            .iter()
            .filter_map(|it| it.figures(beacon_power, chip_rate))
            .collect();
        midambles.sort_by_key(|it| (it.reversed, it.shift));
        let peak_error = self
            .leaf_errors
            .iter()
            .filter_map(Mean::get)
            .reduce(f64::max);
        let left_out = bursts - self.reference_power.count();
        let reference = self.reference_power.get();
        let errors = peak_error.zip(reference).map(|(peak, reference)| {
            let whole = OverFloor {
                power: self.accuracy.error / self.accuracy.reference,
                floor: floor.map(|floor| floor / reference),
            };
            let on_a_code = OverFloor {
                power: peak / reference,
                floor: whole.floor.map(|floor| floor / LEAVES as f64),
            };
            [whole, on_a_code]
        });
        let leaf_errors = self
            .leaf_errors
            .iter()
            .filter_map(|it| Some(it.get()? / reference?));
        Some(SlotFigures {
            slot,
            uplink: (self.direction).map_or(has_uplink_code, |it| it == Direction::Up),
            bursts,
            power_db: decibels(power / beacon_power),
            power_dbfs: decibels(self.total_power.get()?),
            midamble_to_data_db: decibels(self.midamble_power.get()? / power),
            evm_percent: self.accuracy.evm_percent(),
            worst_burst_evm_percent: self.worst_evm_percent,
            rho: self.accuracy.rho(),
            evm_floor_percent: errors
                .and_then(|it| it[0].floor)
                .map(|it| 100.0 * it.sqrt()),
            peak_code_domain_error_db: errors.map(|it| decibels(it[1].power)),
            code_domain_error_db: leaf_errors.map(decibels).collect(),
            in_burst: self.in_burst.points(chip_rate),
            errors,
            left_out: (left_out > 0)
                .then(|| format!("{left_out} of {bursts} bursts have an unknown modulation")),
            codes,
            midambles,
            symbols: self.constellation.points.clone(),
            symbols_are_equalised: self.is_equalised,
        })
    }
}

fn channel_name(view: &SlotView, user: User) -> Option<String> {
    match user {
        User::Pccpch(_) => Some("P-CCPCH".into()),
        User::IdleBeacon => Some("beacon".into()),
        User::Channel { channel, .. } => Some(view.cell?.channels.get(channel)?.name.clone()),
        User::Unknown => None,
    }
}

/// The error on symbol `number` of a code, times the conjugate of the point that was sent.
fn symbol_error(
    fit: &BurstFit,
    component: &Component,
    code: &ReceivedCode,
    number: usize,
) -> Complex32 {
    let factor = code.code.spreading_factor();
    let is_second = number * factor >= code.burst.midamble_start();
    let chip = number * factor
        + if is_second {
            code.burst.midamble_chips()
        } else {
            0
        };
    let error =
        &fit.error[component.first_entry(&fit.sources[component.source]) + chip..][..factor];
    correlate(error, &component.chips[chip..]) / (component.gain * factor as f32)
}

/// The power that the data fields of `chips` have on each code at spreading factor 16.
fn leaf_powers(
    chips: &[Complex32],
    burst: BurstType,
    scrambling: &[Complex32; LEAVES],
) -> [f32; LEAVES] {
    const MAX_SYMBOLS: usize = 2 * BurstType::MAX_FIELD_CHIPS / LEAVES;
    // A row for each chip of a symbol, so that the Walsh-Hadamard transform adds whole rows.
    let (mut rows, mut symbols) = ([[Complex32::ZERO; MAX_SYMBOLS]; LEAVES], 0);
    for field in Field::BOTH {
        let chips = &chips[burst.field_start(field)..][..burst.field_chips(field)];
        for block in chips.as_chunks::<LEAVES>().0 {
            for chip in 0..LEAVES {
                rows[chip][symbols] = block[chip] * scrambling[chip].conj();
            }
            symbols += 1;
        }
    }
    for distance in [1, 2, 4, 8] {
        for group in rows.chunks_mut(2 * distance) {
            let (upper, lower) = group.split_at_mut(distance);
            for (a, b) in upper
                .as_flattened_mut()
                .iter_mut()
                .zip(lower.as_flattened_mut())
            {
                (*a, *b) = (*a + *b, *a - *b);
            }
        }
    }
    let power = |row: usize| energy(&rows[row]) / (symbols * LEAVES * LEAVES) as f32;
    std::array::from_fn(|leaf| power(Code::leaf(leaf).hadamard_row()))
}
