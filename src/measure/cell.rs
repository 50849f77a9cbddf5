//! One cell: each of its bursts is fitted, and then added to the meters.

use serde::Serialize;

use super::accuracy::Accuracy;
use super::activity::CodeActivity;
use super::amplifier::AmplifierPoint;
use super::buffer::SampleBuffer;
use super::burst::BurstAnalysis;
use super::carrier::CarrierMeter;
use super::codes::is_uplink_only;
use super::distribution::{Distribution, PowerHistogram};
use super::envelope::{EnvelopeFigures, EnvelopeMeter};
use super::equaliser::{ResponseMeter, ResponsePoint};
use super::fit::{ComponentKind, MARGIN_CHIPS, direction, slot_span_chips};
use super::gating::{Gate, GatedSpectra};
use super::iq::{IqFigures, IqMeter};
use super::matched::SyncEstimate;
use super::slot::{SlotFigures, SlotMeter};
use super::spectrum::GatedCarrier;
use super::sums::Mean;
use crate::air::{BurstType, CellParameter, ChipRate, Direction};
use crate::dsp::decibels;
use crate::rx::slot::User;
use crate::rx::{Basis, SlotView, is_same_carrier};

/// A burst is measured only if the samples hold this much of its pulses' tails.
const TAIL_CHIPS: f64 = 12.0;
/// The weight, as an SNR, of a beacon that was not fitted: it counts only if none was.
const UNFITTED_WEIGHT: f64 = 1e-9;
/// Caps a beacon's weight at an SNR of 60 dB.
const MIN_ERROR_SHARE: f64 = 1e-6;

pub struct CellMeter {
    chip_rate: ChipRate,
    parameter: CellParameter,
    is_configured: bool,
    offset_hz: f64,
    inverted: bool,
    /// Its true number, once that is known.
    pccpch_slot: Option<usize>,
    /// From the P-CCPCH's on, so that they keep their places when the true numbers are learnt.
    slots: Vec<SlotMeter>,
    is_secondary: bool,
    has_beacon: bool,
    /// Where there is no beacon, the first slot in which it sends tells its frequency.
    reference_place: Option<usize>,
    beacon_power: Mean,
    carrier: CarrierMeter,
    iq: IqMeter,
    envelope: EnvelopeMeter,
    /// Of the bursts, in the samples around the carrier and in those of the whole band.
    histograms: [PowerHistogram; 2],
    spectra: GatedSpectra,
    response: ResponseMeter,
    padded_slots: u64,
    activity: CodeActivity,
}

/// What was measured of one cell.
#[derive(Debug, Clone, Serialize)]
pub struct CellFigures {
    /// Its chip rate.
    #[serde(skip)]
    pub chip_rate: ChipRate,
    /// Its parameter in even frames.
    #[serde(skip)]
    pub parameter: CellParameter,
    /// Whether this is a secondary carrier. Its beacon is then that of the primary.
    #[serde(skip)]
    pub is_secondary: bool,
    /// Whether it was found by its bursts alone. Its first burst then stands for the beacon.
    #[serde(skip)]
    pub is_bursts_alone: bool,
    /// Where its carrier should lie in the samples.
    #[serde(skip)]
    pub nominal_offset_hz: f64,
    /// The most codes that it had in one burst.
    #[serde(skip)]
    pub most_codes: usize,
    /// How many of its slots lay in a padding of zeros.
    #[serde(skip)]
    pub padded_slots: u64,
    /// Its codes against time.
    #[serde(skip)]
    pub(crate) activity: CodeActivity,
    /// Its spectra.
    #[serde(skip)]
    pub(super) gated: GatedCarrier,
    /// The composite EVM over all bursts.
    pub evm_percent: Option<f64>,
    /// The share of their power that agrees with the reference.
    pub rho: Option<f64>,
    /// That of the worst slot.
    pub peak_code_domain_error_db: Option<f64>,
    /// Where the carrier lies in the samples.
    pub frequency_offset_hz: f64,
    /// How far that is from where it should be.
    pub frequency_error_hz: f64,
    /// By how much the chips come faster than the sample rate says.
    pub chip_clock_error_ppm: Option<f64>,
    /// I/Q offset and imbalance.
    pub iq: Option<IqFigures>,
    /// The power of the P-CCPCH, against which the others are given.
    pub beacon_power_dbfs: f64,
    /// The power of the SCH or the DwPTS while it is on, against the beacon.
    pub sync_power_db: Option<f64>,
    /// Power and time.
    #[serde(flatten)]
    pub envelope: EnvelopeFigures,
    /// Its peaks.
    #[serde(flatten)]
    pub distribution: Distribution,
    /// Those of the whole band during its bursts.
    #[serde(skip)]
    pub(super) band_distribution: Distribution,
    /// The response that the equaliser removed, if there was one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub equaliser: Vec<ResponsePoint>,
    /// AM/AM and AM/PM, in the strongest slot.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub amplifier: Vec<AmplifierPoint>,
    /// Whether slots count from the P-CCPCH's, because their true numbers are unknown.
    pub slots_are_relative: bool,
    /// How many times a burst seemed to have a code that the other bursts do not bear out.
    pub doubtful_codes: u64,
    /// The slots in which something was sent.
    pub slots: Vec<SlotFigures>,
}

impl CellMeter {
    pub fn new(view: &SlotView, offset_hz: f64, gate: &Gate) -> Self {
        let chip_rate = view.frame.chip_rate;
        Self {
            chip_rate,
            parameter: view.frame.parameter,
            // A cell's first slot comes before any broadcast could have been read.
            is_configured: view.cell.is_some(),
            offset_hz,
            inverted: view.inverted,
            pccpch_slot: None,
            slots: (0..chip_rate.slots())
                .map(|_| SlotMeter::default())
                .collect(),
            is_secondary: view.frame.is_secondary(),
            has_beacon: view.basis != Basis::Bursts && !view.frame.is_secondary(),
            reference_place: None,
            beacon_power: Mean::default(),
            carrier: CarrierMeter::default(),
            iq: IqMeter::default(),
            envelope: EnvelopeMeter::new(chip_rate),
            histograms: [PowerHistogram::new(), PowerHistogram::new()],
            spectra: GatedSpectra::new(gate, chip_rate),
            response: ResponseMeter::default(),
            padded_slots: 0,
            activity: CodeActivity::new(),
        }
    }

    pub fn is_of(&self, view: &SlotView) -> bool {
        (view.frame.chip_rate, view.frame.parameter) == (self.chip_rate, self.parameter)
            && is_same_carrier(view.frequency_offset_hz, self.offset_hz)
            && (view.basis == Basis::Bursts) == self.is_bursts_alone()
    }

    fn is_bursts_alone(&self) -> bool {
        !self.has_beacon && !self.is_secondary
    }

    fn period_s(&self) -> f64 {
        self.chip_rate.period_chips() as f64 / self.chip_rate.hz()
    }

    pub fn observe(
        &mut self,
        view: &SlotView,
        (buffer, gate): (&SampleBuffer, &mut Gate),
        analysis: &mut BurstAnalysis,
    ) {
        let pccpch_slot = view.cell.map_or(0, |cell| cell.pccpch_slot());
        if !view.slot_is_relative {
            self.pccpch_slot = Some(pccpch_slot);
        }
        let place = (view.slot + self.slots.len() - pccpch_slot) % self.slots.len();

        analysis.decisions.take(view.content, self.is_configured);
        let is_idle = analysis.decisions.codes.is_empty();
        let delay_chips = analysis.fit.find_sources(view, &analysis.decisions);
        let mut estimate = self.estimate(view, if is_idle { 0.0 } else { delay_chips });
        let burst_chips = if is_idle {
            self.chip_rate.slot_chips()
        } else {
            analysis.fit.span.len()
        };
        let times_s = |estimate: &SyncEstimate, tails_chips: f64| {
            let start = MARGIN_CHIPS as f64;
            estimate.time_s(start - tails_chips)
                ..estimate.time_s(start + burst_chips as f64 + tails_chips)
        };
        if !buffer.holds(times_s(&estimate, TAIL_CHIPS)) {
            return;
        }
        if (gate.zero_runs).has_padding(times_s(&estimate, 0.0), self.period_s()) {
            self.padded_slots += 1;
            return;
        }
        let codes = analysis.decisions.codes.iter().map(|it| it.code);
        self.activity.add(view.start_s, place, codes);
        analysis.fit.receive(buffer, &estimate, view.slot);
        let is_fitted = !is_idle && analysis.decisions.are_ours();
        if is_fitted {
            analysis
                .fit
                .fit(buffer, &mut estimate, view, &analysis.decisions);
        }
        let late_chips =
            (estimate.time_s(MARGIN_CHIPS as f64) - view.start_s) * self.chip_rate.hz();
        let entry_of = |chips: f64| {
            (MARGIN_CHIPS as f64 - chips)
                .round()
                .clamp(0.0, 2.0 * MARGIN_CHIPS as f64) as usize
        };
        let chips = &analysis.fit.received[entry_of(late_chips)..]
            [..slot_span_chips(self.chip_rate, view.slot)];
        self.envelope.add_slot(place, chips, is_idle);
        let time_s = |chips: f64| estimate.time_s(MARGIN_CHIPS as f64 + chips);
        (self.spectra).add(
            gate,
            (self.chip_rate, place),
            (!is_idle).then_some(burst_chips),
            time_s,
        );
        if is_idle {
            return;
        }
        self.envelope.add_burst(analysis.burst_power());
        for (histogram, samples) in self.histograms.iter_mut().zip([buffer, &gate.stream]) {
            histogram.add(samples, &times_s(&estimate, 0.0));
        }
        let first = entry_of(late_chips + view.advance_chips as f64);
        self.add_midambles(place, view, analysis, (first, late_chips), is_fitted);
        self.slots[place].add(view, analysis);

        let codes = analysis.decisions.codes.iter().enumerate();
        // A short capture may hold only the second beacon of SCH case 2.
        let beacons = codes.filter(|(_, code)| match code.user {
            User::IdleBeacon => view.basis == Basis::Beacon,
            user => matches!(user, User::Pccpch(_)),
        });
        let beacon_power = beacons
            .map(|(index, _)| analysis.code_power(index))
            .reduce(|a, b| a + b);
        let is_reference = !self.has_beacon && *self.reference_place.get_or_insert(place) == place;
        // Without a fit, the receiver's frequency counts only until there is a better one.
        let accuracy = is_fitted.then(|| Accuracy::of(&analysis.fit));
        let snr = accuracy.map_or(UNFITTED_WEIGHT, |it| {
            it.reference / (it.error + MIN_ERROR_SHARE * it.reference)
        });
        let stand_in = || match self.is_secondary {
            true => view.beacon_power,
            false => (0..analysis.decisions.codes.len())
                .map(|it| analysis.code_power(it))
                .sum(),
        };
        if let Some(power) = beacon_power.or(is_reference.then(stand_in)) {
            self.beacon_power.add(power);
            let phase = if is_fitted {
                direction(analysis.fit.main_gain())
            } else {
                Default::default()
            };
            self.carrier
                .add(&estimate, phase, view.clock_ppm * 1e-6, snr);
        }
        let direction = view.cell.and_then(|cell| *cell.slots.get(view.slot)?);
        let has_uplink_code = (analysis.decisions.codes.iter())
            .any(|it| is_uplink_only(it.code, it.alphabet) && !self.is_bursts_alone());
        let is_uplink = direction.map_or(has_uplink_code, |it| it == Direction::Up);
        if is_fitted && !is_uplink {
            self.iq.add(&analysis.fit, &estimate, self.offset_hz == 0.0);
            let stream = (&gate.stream, self.offset_hz);
            (self.slots[place].amplifier).add(
                (&analysis.fit, &estimate),
                stream,
                &mut gate.samples,
            );
            if let Some(equaliser) = &analysis.fit.equaliser {
                self.response.add(equaliser, snr);
            }
        }
    }

    /// Where the receiver says that a burst lies, which begins `delay_chips` after its slot.
    fn estimate(&self, view: &SlotView, delay_chips: f64) -> SyncEstimate {
        let (middle, clock_error) = (
            BurstType::beacon(self.chip_rate).active_chips() / 2,
            view.clock_ppm * 1e-6,
        );
        SyncEstimate {
            chip_rate: self.chip_rate,
            pivot: MARGIN_CHIPS + middle,
            pivot_s: view.start_s
                + (middle as f64 + delay_chips) / (self.chip_rate.hz() * (1.0 + clock_error)),
            clock_error,
            frequency_hz: mirrored(view.frequency_offset_hz - self.offset_hz, view.inverted),
            inverted: view.inverted,
        }
    }

    /// The receiver's lag 0 is entry `first` of the fit's lists; the main source is `late_chips` late.
    fn add_midambles(
        &mut self,
        place: usize,
        view: &SlotView,
        analysis: &mut BurstAnalysis,
        (first, late_chips): (usize, f64),
        is_fitted: bool,
    ) {
        let (midambles, set) = (view.content.midambles(), view.content.set());
        let strongest = &midambles[analysis.decisions.codes[0].midamble];
        let mut estimated = strongest.basic;
        analysis.estimate(view, first, estimated);
        analysis.is_fit_trusted = is_fitted && !analysis.estimator.has_echoes(set, strongest.shift);
        for (index, midamble) in midambles.iter().enumerate() {
            if !analysis.decisions.uses_midamble(view.content, index) {
                continue;
            }
            if midamble.basic != estimated {
                estimated = midamble.basic;
                analysis.estimate(view, first, estimated);
            }
            let delay_chips = match analysis.trusted_component(ComponentKind::Midamble(index)) {
                Some(component) => {
                    late_chips + f64::from(analysis.fit.sources[component.source].delay_chips)
                }
                None => view.delay_chips(midamble),
            };
            let power = analysis.midamble_power(view, index);
            self.slots[place].midamble(view, index).add(
                &analysis.estimator,
                (set, midamble.shift),
                power,
                delay_chips,
            );
        }
    }

    /// Nothing, if no whole beacon was heard.
    pub fn figures(&self) -> Option<CellFigures> {
        let (beacon_power, pccpch_slot) = (self.beacon_power.get()?, self.pccpch_slot.unwrap_or(0));
        let figures_of = |(place, meter): (usize, &SlotMeter)| {
            meter.figures(
                (
                    (place + pccpch_slot) % self.slots.len(),
                    self.beacon_power.count(),
                ),
                (beacon_power, self.envelope.off_power()),
                self.chip_rate,
            )
        };
        let mut slots: Vec<_> = self
            .slots
            .iter()
            .enumerate()
            .filter_map(figures_of)
            .collect();
        slots.sort_by_key(|it| it.slot);
        let mut accuracy = Accuracy::default();
        self.slots
            .iter()
            .for_each(|slot| accuracy.add(slot.accuracy));
        let frequency_error_hz = mirrored(self.carrier.frequency_hz()?, self.inverted);
        let downlink = slots.iter().filter(|it| !it.uplink);
        let output_power_dbfs = downlink.fold(f64::NEG_INFINITY, |db, it| db.max(it.power_dbfs));
        let listed = slots.iter().flat_map(|it| &it.codes).map(|it| it.bursts);
        let readings: u64 = self.slots.iter().map(SlotMeter::readings).sum();
        let gated = GatedCarrier {
            chip_rate: self.chip_rate,
            frequency_hz: self.offset_hz + frequency_error_hz,
            output_power_dbfs,
            spectra: self.spectra.clone(),
            floor: self.spectra.floor(),
        };
        let power = |slot: &SlotMeter| slot.power().unwrap_or(0.0);
        let curves = self
            .slots
            .iter()
            .map(|it| (power(it), it.amplifier.points()));
        let strongest = (curves.filter(|it| !it.1.is_empty())).max_by(|a, b| a.0.total_cmp(&b.0));
        Some(CellFigures {
            is_bursts_alone: self.is_bursts_alone(),
            padded_slots: self.padded_slots,
            activity: self.activity.renumbered(pccpch_slot, self.slots.len()),
            doubtful_codes: readings - listed.sum::<u64>(),
            nominal_offset_hz: self.offset_hz,
            most_codes: self.slots.iter().map(|it| it.most_codes).max()?,
            equaliser: self.response.points(self.chip_rate),
            amplifier: strongest.map_or(Vec::new(), |it| it.1),
            chip_rate: self.chip_rate,
            parameter: self.parameter,
            is_secondary: self.is_secondary,
            evm_percent: accuracy.evm_percent(),
            rho: accuracy.rho(),
            peak_code_domain_error_db: slots
                .iter()
                .filter_map(|it| it.peak_code_domain_error_db)
                .reduce(f64::max),
            frequency_offset_hz: self.offset_hz + frequency_error_hz,
            frequency_error_hz,
            chip_clock_error_ppm: self.carrier.clock_error_ppm(self.period_s()),
            iq: self.iq.figures(beacon_power),
            beacon_power_dbfs: decibels(beacon_power),
            sync_power_db: self.slots[0]
                .sync_power
                .get()
                .map(|power| decibels(power / beacon_power)),
            envelope: self.envelope.figures(pccpch_slot, gated.recorder_floor())?,
            distribution: self.histograms[0].distribution()?,
            band_distribution: self.histograms[1].distribution()?,
            gated,
            slots_are_relative: self.pccpch_slot.is_none(),
            slots,
        })
    }
}

/// A frequency, as it is after I and Q were swapped or not.
fn mirrored(frequency_hz: f64, inverted: bool) -> f64 {
    if inverted {
        -frequency_hz
    } else {
        frequency_hz
    }
}
