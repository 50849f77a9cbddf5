//! Turns coded bursts into chips: modulation, spreading, midambles and the sync signals.

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

use super::midambles::{Midamble, Midambles};
use super::spreading::{Placement, Spreading};
use super::{Bursts, Link, Period};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{
    BasicMidamble, BurstType, CellParameter, Command, Content, Direction, Modulation, Rotation,
    Run, pilot, sch,
};
use crate::cell::{Cell, Channel, Kind, PhysicalChannel, Shift, SyncSignal, limits, power_from_db};
use crate::coding::{TfciCode, scramble};
use crate::dsp::add_scaled;

/// How far a burst may lie from its slot, either way.
const MARGIN_CHIPS: usize = limits::TIMING_ADVANCE_CHIPS;
const MAX_TFCI_BITS: usize = 48;

/// Turns one [`Period`] after another into chips, with power 1 at 0 dB. It allocates only when
/// made.
pub struct BurstBuilder {
    cell: Cell,
    /// Every code that each slot may have.
    slots: Vec<Vec<CodeAllocation>>,
    idle_beacon: Bursts,
    buffer: ChipBuffer,
    /// The chips at the start of the chip buffer that lie before the run.
    unborn_chips: usize,
}

/// A physical channel, and where its symbols come from.
struct CodeAllocation {
    source: BurstSource,
    physical: PhysicalChannel,
    /// Its sequence number, from 0.
    number: usize,
    /// Its first entry in the sender's bits, and in its TPC and SS commands.
    first_bit: usize,
    first_command: usize,
    modulation: Modulation,
    basic_midamble: BasicMidamble,
    tfci: Option<TfciCode>,
}

#[derive(Clone, Copy, PartialEq)]
enum BurstSource {
    Pccpch,
    IdleBeacon,
    Channel(usize),
}

/// The chips of a period while they are summed, with room for bursts that stick out of it.
struct ChipBuffer {
    antennas: Vec<Vec<Complex32>>,
    /// The chips before the period, which an advanced burst in slot 0 may still reach.
    lead_chips: usize,
    symbols: Vec<Complex32>,
    /// One for each antenna.
    spreading: Vec<Spreading>,
    midambles: Midambles,
}

impl BurstBuilder {
    /// A builder at the start of the run.
    pub fn new(cell: &Cell, link: Link) -> Self {
        let pccpch = cell.pccpch();
        let idle = Vec::from_iter(cell.idle_beacon());
        let mut slots: Vec<Vec<CodeAllocation>> = cell.slots.iter().map(|_| Vec::new()).collect();
        let channels = cell.channels.iter().enumerate();
        let allocations = allocations(BurstSource::Pccpch, &pccpch, None)
            .chain(allocations(BurstSource::IdleBeacon, &idle, None))
            .chain(channels.flat_map(|(index, channel)| {
                allocations(
                    BurstSource::Channel(index),
                    &channel.physical,
                    Some(channel),
                )
            }));
        for allocation in allocations {
            slots[allocation.physical.slot].push(allocation);
        }
        // An idle beacon sends scrambled zeros, which is our choice.
        let mut idle_beacon = Bursts::new(&idle);
        scramble(&mut idle_beacon.bits);

        let starts_with_uplink =
            cell.slots[0] == Some(Direction::Up) && link.includes(Direction::Up);
        let lead_chips = if starts_with_uplink { MARGIN_CHIPS } else { 0 };
        let chips = lead_chips + cell.chip_rate.period_chips() + MARGIN_CHIPS;
        let kinds = slots
            .iter()
            .flatten()
            .map(|allocation| (allocation.physical.burst(), allocation.basic_midamble));
        let spreading = |_| Spreading::new(cell.parameter, cell.chip_rate.slot_chips());
        let buffer = ChipBuffer {
            antennas: vec![vec![Complex32::ZERO; chips]; link.antennas(cell)],
            lead_chips,
            symbols: vec![Complex32::ZERO; BurstType::MAX_FIELD_CHIPS],
            spreading: (0..link.antennas(cell)).map(spreading).collect(),
            midambles: Midambles::new(cell.parameter, kinds),
        };
        Self {
            cell: cell.clone(),
            slots,
            idle_beacon,
            buffer,
            unborn_chips: lead_chips,
        }
    }

    /// Appends the chips of `period` to each of `antennas`.
    ///
    /// Where slot 0 is sent and is an uplink slot, the last 256 chips are held back until the next
    /// period, whose timing advance may reach into them.
    pub fn build(&mut self, period: &Period, antennas: &mut [Vec<Complex32>]) {
        for slot in 0..self.slots.len() {
            self.add_slot(period, slot);
        }
        if period.pccpch.codes > 0 {
            self.add_sync(period);
        }
        self.add_sync_ul(period);
        self.release(self.cell.chip_rate.period_chips(), antennas);
    }

    /// Replaces `chips` with the one burst that uplink `channel` has in `slot`, for a terminal that
    /// times each by itself. The channel must not be advanced, nor [`Self::build`] be in use.
    pub fn build_burst(
        &mut self,
        period: &Period,
        (channel, slot): (usize, usize),
        chips: &mut Vec<Complex32>,
    ) {
        let (cell, buffer, bursts) = (&self.cell, &mut self.buffer, &period.channels[channel]);
        for allocation in &self.slots[slot] {
            let is_sent = allocation.source == BurstSource::Channel(channel)
                && allocation.number < bursts.codes;
            if let (true, Some(shift)) = (is_sent, allocation.shift(cell, bursts.codes)) {
                buffer.add_burst(cell, period, allocation, bursts, shift);
            }
        }
        buffer.finish_slot(cell.parameter_in(period.sfn));
        let start = buffer.place(cell.chip_rate.slot_start(slot), 0);
        let burst = &mut buffer.antennas[0][start..][..cell.channels[channel].burst.active_chips()];
        chips.clear();
        chips.extend_from_slice(burst);
        burst.fill(Complex32::ZERO);
    }

    /// Ends the run, and appends the chips that were held back.
    pub fn flush(&mut self, antennas: &mut [Vec<Complex32>]) {
        self.release(self.buffer.lead_chips, antennas);
        self.unborn_chips = self.buffer.lead_chips;
    }

    fn release(&mut self, chips: usize, antennas: &mut [Vec<Complex32>]) {
        for (buffer, antenna) in self.buffer.antennas.iter_mut().zip(antennas) {
            antenna.extend_from_slice(&buffer[self.unborn_chips..chips]);
            let kept = buffer.len() - chips;
            buffer.copy_within(chips.., 0);
            buffer[kept..].fill(Complex32::ZERO);
        }
        self.unborn_chips = 0;
    }

    fn add_slot(&mut self, period: &Period, slot: usize) {
        let (cell, allocations) = (&self.cell, &self.slots[slot]);
        let scheduled = |allocation: &CodeAllocation| {
            let bursts = match allocation.source {
                BurstSource::Pccpch => &period.pccpch,
                BurstSource::IdleBeacon => return None,
                BurstSource::Channel(index) => &period.channels[index],
            };
            (allocation.number < bursts.codes).then_some(bursts)
        };
        let sent = allocations
            .iter()
            .filter(|allocation| scheduled(allocation).is_some());
        let ordinary_codes = sent
            .clone()
            .filter(|allocation| allocation.physical.beacon.is_none())
            .count();
        let beacon_is_idle = period.pccpch.codes > 0 && sent.count() == ordinary_codes;
        for allocation in allocations {
            let idle = (allocation.source == BurstSource::IdleBeacon && beacon_is_idle)
                .then_some(&self.idle_beacon);
            let shift = allocation.shift(cell, ordinary_codes);
            if let (Some(bursts), Some(shift)) = (scheduled(allocation).or(idle), shift) {
                self.buffer
                    .add_burst(cell, period, allocation, bursts, shift);
            }
        }
        self.buffer.finish_slot(cell.parameter_in(period.sfn));
    }

    fn add_sync(&mut self, period: &Period) {
        let (chip_rate, group) = (self.cell.chip_rate, self.cell.parameter.group());
        let amplitude = Complex32::from(power_from_db(self.cell.sync_power_db).sqrt());
        match self.cell.sync {
            SyncSignal::Sch { case, slot, tstd } => {
                let odd_frame = period.sfn.is_odd();
                for &place in case.places() {
                    let start = chip_rate.slot_start(slot + place.slots_after_pccpch())
                        + sch::offset_chips(group);
                    let antenna = if tstd {
                        place.tstd_antenna(odd_frame)
                    } else {
                        0
                    };
                    self.buffer.add(
                        &sch::chips(group, place, odd_frame),
                        amplitude,
                        antenna,
                        start,
                        0,
                    );
                }
            }
            SyncSignal::Dwpts => {
                let phase =
                    pilot::sync_dl_phase(period.sfn.period_number(chip_rate, period.index), true);
                let code = pilot::sync_dl(group, Rotation::Positive);
                self.buffer
                    .add(&code, amplitude * phase, 0, pilot::SYNC_DL_START, 0);
            }
        }
    }

    fn add_sync_ul(&mut self, period: &Period) {
        for (channel, bursts) in self.cell.channels.iter().zip(&period.channels) {
            if channel.kind == Kind::Uppch && bursts.codes > 0 {
                let code = pilot::sync_ul(
                    self.cell.parameter.group(),
                    bursts.signature,
                    Rotation::Positive,
                );
                let gain = bursts.weights[0] * power_from_db(channel.power_db).sqrt();
                let start = pilot::SYNC_UL_START + channel.shift_chips;
                self.buffer.add(&code, gain, 0, start, bursts.advance_chips);
            }
        }
    }
}

/// The code allocations of the P-CCPCH, of an idle beacon or of `channel`.
fn allocations(
    source: BurstSource,
    physical: &[PhysicalChannel],
    channel: Option<&Channel>,
) -> impl Iterator<Item = CodeAllocation> {
    let (mut first_bit, mut first_command) = (0, 0);
    physical.iter().enumerate().map(move |(number, physical)| {
        let allocation = CodeAllocation {
            source,
            physical: physical.clone(),
            number,
            first_bit,
            first_command,
            modulation: channel.map_or(Modulation::Qpsk, |channel| channel.modulation),
            basic_midamble: channel
                .map_or(BasicMidamble::Forward, |channel| channel.basic_midamble),
            tfci: channel.and_then(|channel| channel.cctrch()?.tfci),
        };
        first_bit += physical.layout.period_data_bits();
        let tpc = physical
            .layout
            .runs(0)
            .iter()
            .find(|run| run.content == Content::Tpc);
        first_command += tpc.map_or(0, |run| run.symbols);
        allocation
    })
}

impl CodeAllocation {
    /// Its midamble, when its slot has `codes` codes beside the beacon.
    fn shift(&self, cell: &Cell, codes: usize) -> Option<u8> {
        let PhysicalChannel {
            slot, midambles, ..
        } = self.physical;
        match self.physical.shift {
            Shift::Fixed(shift) => Some(shift),
            Shift::Common => midambles.common_shift(codes, cell.is_beacon_slot(slot)),
        }
    }

    /// Writes the symbols of `run`, which lies in sub-frame `subframe`, times `gain`.
    fn modulate(
        &self,
        run: &Run,
        subframe: usize,
        bursts: &Bursts,
        gain: Complex32,
        symbols: &mut [Complex32],
    ) {
        let mut say = |commands: &[Command]| {
            for (symbol, command) in symbols.iter_mut().zip(&commands[self.first_command..]) {
                *symbol = command.symbol(self.modulation) * gain;
            }
        };
        match &run.content {
            Content::Tpc => say(&bursts.tpc),
            Content::Ss => say(&bursts.ss),
            Content::Data(bits) => {
                let in_period = bits.start - subframe * self.physical.layout.period_data_bits();
                self.modulation
                    .map(&bursts.bits[self.first_bit + in_period..], gain, symbols);
            }
            Content::Tfci(bits) => {
                let mut coded = self.tfci.iter().flat_map(|code| code.encode(bursts.tfci));
                let word: [u8; MAX_TFCI_BITS] = std::array::from_fn(|_| coded.next().unwrap_or(0));
                self.modulation.map(&word[bits.clone()], gain, symbols);
            }
        }
    }
}

impl ChipBuffer {
    /// The place of the period's chip `chip` when it is sent `advance_chips` early.
    fn place(&self, chip: usize, advance_chips: i32) -> usize {
        let margin = MARGIN_CHIPS as isize;
        (self.lead_chips + chip)
            .saturating_add_signed(-(advance_chips as isize).clamp(-margin, margin))
    }

    fn add(
        &mut self,
        signal: &[Complex32],
        gain: Complex32,
        antenna: usize,
        chip: usize,
        advance_chips: i32,
    ) {
        let start = self.place(chip, advance_chips);
        if let Some(chips) = self.antennas.get_mut(antenna) {
            add_scaled(signal, gain, &mut chips[start..]);
        }
    }

    /// Turns the bursts that were noted into chips.
    fn finish_slot(&mut self, parameter: CellParameter) {
        for (spreading, chips) in self.spreading.iter_mut().zip(&mut self.antennas) {
            spreading.finish(chips);
        }
        self.midambles.send(parameter, &mut self.antennas);
    }

    /// Notes the data fields and the midamble of one code.
    fn add_burst(
        &mut self,
        cell: &Cell,
        period: &Period,
        allocation: &CodeAllocation,
        bursts: &Bursts,
        shift: u8,
    ) {
        let physical = &allocation.physical;
        let parameter = cell.parameter_in(period.sfn);
        let burst_start = self.place(
            cell.chip_rate.slot_start(physical.slot),
            bursts.advance_chips,
        );
        let placement = Placement {
            parameter,
            burst_start,
        };
        let weights = match physical.beacon {
            Some(_) if cell.sctd => [FRAC_1_SQRT_2.into(); 2],
            Some(_) => [Complex32::ONE, Complex32::ZERO],
            None => (bursts.weights).map(|weight| weight * bursts.slot_gains[physical.slot]),
        };
        for (antenna, (chips, weight)) in self.antennas.iter_mut().zip(weights).enumerate() {
            let gain = weight * physical.power.sqrt();
            if !gain.norm_sqr().is_normal() {
                continue;
            }
            let sctd = physical.beacon.filter(|_| antenna == 1);
            for run in physical.layout.runs(period.index) {
                let code = sctd.map_or(run.code, |beacon| beacon.second_antenna_code);
                let symbols = &mut self.symbols[..run.symbols];
                allocation.modulate(run, period.index, bursts, gain, symbols);
                let first_chip = physical.burst().field_start(run.field) + run.first_chip;
                self.spreading[antenna].add(placement, code, symbols, first_chip, chips);
            }
            let midamble = Midamble {
                set: physical.midambles,
                basic: allocation.basic_midamble,
                shift: sctd.map_or(shift, |_| BEACON_SHIFTS[1]),
                antenna,
                burst_start,
            };
            self.midambles.want(midamble, gain);
        }
    }
}
