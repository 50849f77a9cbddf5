//! What each cell gave over a whole run.

use std::collections::BTreeMap;
use std::iter;
use std::sync::Arc;

use super::found::Findings;
use super::signalling::Signalling;
use crate::air::Sfn;
use crate::cell::{Cell, Payload};
use crate::rx::broadcast::{Broadcast, Identity};
use crate::rx::{BCH, Settings};
use crate::rx::{
    Block, Event, FoundCarrier, FoundCell, Frame, Interference, Loop, Measurement, SkipReason,
    Summary, is_same_carrier,
};
use crate::sim::score::{ErrorCounter, TrchSource};

/// One measurement a second is news.
const MEASUREMENT_NEWS_S: f64 = 0.95;

const MAX_LISTED_INTERFERERS: usize = 32;

/// The totals of a run.
#[derive(Debug, Default)]
pub struct Tally {
    /// In the order in which they were found.
    pub cells: Vec<CellTally>,
    /// The receiver's own totals, once the stream has ended.
    pub summary: Option<Summary>,
    pub interference: Vec<Interference>,
    /// What the spectrum showed, with a cell or without.
    pub carriers: Vec<FoundCarrier>,
    /// Whether a carrier was seen off the centre, or a cell on more than one.
    pub has_several_carriers: bool,
    /// Whether undescribed channels are searched for.
    pub is_discovering: bool,
    pub gaps: u64,
    pub lost_samples: u64,
    pub(crate) signalling: Signalling,
    configured: Vec<Arc<Cell>>,
}

#[derive(Debug)]
pub struct CellTally {
    pub found: FoundCell,
    pub(super) configured: Option<Arc<Cell>>,
    pub(super) findings: Findings,
    /// Where each secondary carrier that was received lies in the samples.
    pub secondaries_hz: Vec<f64>,
    pub identity: Identity,
    pub transports: Vec<TransportTally>,
    pub indicators: u64,
    pub paging_records: u64,
    pub accesses: u64,
    pub fpach_answers: u64,
    pub repeats: Option<Loop>,
    /// The latest measurement, and when the last was that counted as news.
    pub measurement: Option<Measurement>,
    measurement_shown_s: f64,
    /// The TTIs that were skipped, by reason.
    pub skipped: BTreeMap<SkipReason, u64>,
    /// The channels that gave signalling: a TFCI, commands, indicators or answers.
    signalling: Vec<String>,
}

#[derive(Debug, Default)]
pub struct TransportTally {
    pub channel: String,
    pub transport: String,
    pub good: u64,
    pub failed: u64,
    /// Blocks with no CRC.
    pub unchecked: u64,
    /// TTIs that gave no block, and do not count as missed.
    pub skipped: u64,
    pub errors: ErrorCounter,
    /// The first and the latest frame with a block that did not fail.
    pub sfns: Option<(Sfn, Sfn)>,
}

impl Tally {
    /// An empty tally for a receiver with these `settings`.
    pub fn new(settings: &Settings) -> Self {
        Self {
            has_several_carriers: settings.cells().any(|it| !it.secondaries.is_empty()),
            is_discovering: settings.discovery.is_on(),
            configured: settings.cells().cloned().collect(),
            ..Self::default()
        }
    }

    /// The frequency by which `event` must be told from those of other carriers, if there are any.
    pub fn carrier_hz(&self, event: Event) -> Option<f64> {
        let frame = event.frame().filter(|_| self.has_several_carriers);
        frame.map(|frame| frame.frequency_offset_hz)
    }

    /// Counts `event`. Returns whether it is news: no mere repetition of its kind on its channel.
    pub fn count(&mut self, event: Event) -> bool {
        self.signalling.hear(event);
        if let Some(frame) = event.frame().filter(|frame| frame.is_secondary()) {
            self.note_secondary(frame);
        }
        match event {
            Event::Control(it) => self.note_signalling(it.frame, it.channel),
            Event::Paging(it) => self.note_signalling(it.frame, it.channel),
            Event::HsControl(it) => self.note_signalling(it.frame, it.channel),
            Event::HsReport(it) => self.note_signalling(it.frame, it.channel),
            Event::Fpach(it) => self.note_signalling(it.frame, it.channel),
            _ => {}
        }
        let mut add = |frame, amount: usize, counter: fn(&mut CellTally) -> &mut u64| {
            self.cell(frame).map(counter).is_some_and(|count| {
                *count += amount as u64;
                amount > 0 && *count == amount as u64
            })
        };
        match event {
            Event::Paging(it) => add(it.frame, it.indicators.len(), |cell| &mut cell.indicators),
            Event::Broadcast(frame, Broadcast::Paging(it)) => {
                add(frame, it.causes.len(), |cell| &mut cell.paging_records)
            }
            Event::Access(it) => add(it.frame, 1, |cell| &mut cell.accesses),
            Event::Fpach(it) => add(it.frame, 1, |cell| &mut cell.fpach_answers),
            Event::Bch(block) => self.count_block(&block, BCH),
            Event::Block(block) => {
                (self.cell(block.frame).into_iter()).for_each(|it| it.findings.count(&block));
                self.count_block(&block, (block.channel, block.transport))
            }
            Event::Control(_) | Event::HsControl(_) | Event::HsReport(_) => false,
            Event::Measurement(it) => self.cell(it.frame).is_some_and(|cell| {
                cell.measurement = Some(*it);
                cell.findings.note_measurement(it);
                let is_due = it.frame.time_s - cell.measurement_shown_s > MEASUREMENT_NEWS_S;
                if is_due {
                    cell.measurement_shown_s = it.frame.time_s;
                }
                is_due
            }),
            Event::Skipped(it) => {
                let is_bch = it.channel.eq_ignore_ascii_case(BCH.0);
                let names = if is_bch {
                    BCH
                } else {
                    (it.channel, it.transport)
                };
                if let Some(cell) = self.cell(it.frame) {
                    *cell.skipped.entry(it.reason).or_default() += it.ttis;
                    let transport = cell.transport(names);
                    if !transport.errors.skip(&it) {
                        transport.skipped += it.ttis;
                    }
                }
                false
            }
            _ => {
                self.note(event);
                true
            }
        }
    }

    fn note(&mut self, event: Event) {
        match event {
            Event::Cell(found) => self.cells.push(CellTally {
                found,
                configured: (self.configured.iter().find(|it| is_of(found.frame, it))).cloned(),
                findings: Findings::default(),
                secondaries_hz: Vec::new(),
                identity: Identity::default(),
                transports: Vec::new(),
                indicators: 0,
                paging_records: 0,
                accesses: 0,
                fpach_answers: 0,
                repeats: None,
                measurement: None,
                measurement_shown_s: found.frame.time_s,
                skipped: BTreeMap::new(),
                signalling: Vec::new(),
            }),
            Event::Discovered(frame, news) => {
                if let Some(cell) = self.cell(frame) {
                    cell.findings.note(frame, news);
                }
            }
            Event::Loop(repeats) => {
                if let Some(cell) = self.cell(repeats.frame) {
                    cell.repeats = Some(repeats);
                }
            }
            Event::Broadcast(frame, Broadcast::Identity(identity)) => {
                if let Some(cell) = self.cell(frame) {
                    cell.identity.clone_from(identity);
                }
            }
            Event::Interference(it) if self.interference.len() < MAX_LISTED_INTERFERERS => {
                self.interference.push(it)
            }
            Event::Carrier(carrier) => {
                self.has_several_carriers |= !is_same_carrier(carrier.frequency_offset_hz, 0.0);
                self.carriers.push(carrier);
            }
            Event::Gap(gap) => {
                self.gaps += 1;
                self.lost_samples += gap.lost;
            }
            // What a gap took of a cell that is lost is never reported as skipped.
            Event::Lost(frame) if self.gaps > 0 => {
                let transports = self
                    .cell(frame)
                    .into_iter()
                    .flat_map(|it| &mut it.transports);
                transports.for_each(|it| it.errors.interrupt());
            }
            Event::Summary(summary) => {
                self.summary = Some(summary);
                let transports = self.cells.iter_mut().flat_map(|it| &mut it.transports);
                transports.for_each(|it| it.errors.finish());
            }
            _ => {}
        }
    }

    fn note_secondary(&mut self, frame: Frame) {
        self.has_several_carriers = true;
        let hz = frame.frequency_offset_hz;
        if let Some(CellTally { secondaries_hz, .. }) = self.cell(frame)
            && !secondaries_hz
                .iter()
                .any(|&known| is_same_carrier(known, hz))
        {
            secondaries_hz.push(hz);
        }
    }

    fn note_signalling(&mut self, frame: Frame, channel: &str) {
        if let Some(CellTally { signalling, .. }) = self.cell(frame)
            && !signalling.iter().any(|known| known == channel)
        {
            signalling.push(channel.into());
        }
    }

    /// The channels of `configured` that were never heard, and as `channel/transport` the
    /// transport channels of the others that gave nothing.
    /// With several cells, each name begins with its cell's parameter and a colon.
    pub fn unheard<'a>(&self, configured: impl Iterator<Item = &'a Cell> + Clone) -> Vec<String> {
        let is_alone = configured.clone().count() == 1;
        let of_cell = |cell: &'a Cell| {
            let prefix = if is_alone {
                String::new()
            } else {
                format!("{}:", cell.parameter)
            };
            self.unheard_in(cell)
                .into_iter()
                .map(move |name| format!("{prefix}{name}"))
        };
        configured.flat_map(of_cell).collect()
    }

    fn unheard_in(&self, configured: &Cell) -> Vec<String> {
        let cells = || self.cells.iter().filter(|it| it.is_of(configured));
        let rows = || cells().flat_map(|cell| &cell.transports);
        let mut unheard = Vec::new();
        let secondaries = configured
            .secondaries
            .iter()
            .flat_map(|it| &it.cell.channels);
        let channels = configured.channels.iter().chain(secondaries);
        for channel in channels.filter(|it| !matches!(it.payload, Payload::Ocns { .. })) {
            let name = &channel.name;
            let is_uppch = matches!(channel.payload, Payload::Uppch { .. });
            let signals =
                |cell: &CellTally| cell.signalling.contains(name) || is_uppch && cell.accesses > 0;
            if !cells().any(signals) && !rows().any(|row| row.channel == *name) {
                unheard.push(name.clone());
            } else {
                let transports = channel.transport_names();
                let silent =
                    transports.filter(|&it| !rows().any(|row| row.names() == (name.as_str(), it)));
                unheard.extend(silent.map(|transport| format!("{name}/{transport}")));
            }
        }
        unheard
    }

    /// The carriers on which no cell was heard. A secondary is among them, unless it was received.
    pub fn carriers_without_cell(&self) -> impl Iterator<Item = &FoundCarrier> {
        self.carriers.iter().filter(|carrier| {
            let mut heard_hz = (self.cells.iter()).flat_map(|cell| {
                iter::once(&cell.found.frequency_offset_hz).chain(&cell.secondaries_hz)
            });
            !heard_hz.any(|&hz| is_same_carrier(hz, carrier.frequency_offset_hz))
        })
    }

    /// The TTIs that were skipped in all cells, by reason.
    pub fn skipped(&self) -> BTreeMap<SkipReason, u64> {
        let mut sums = BTreeMap::new();
        for (&reason, ttis) in self.cells.iter().flat_map(|cell| &cell.skipped) {
            *sums.entry(reason).or_default() += ttis;
        }
        sums
    }

    /// The blocks so far whose CRC holds, and those whose CRC fails.
    pub fn blocks(&self) -> (u64, u64) {
        let transports = self.cells.iter().flat_map(|cell| &cell.transports);
        transports.fold((0, 0), |(good, failed), it| {
            (good + it.good, failed + it.failed)
        })
    }

    fn cell(&mut self, frame: Frame) -> Option<&mut CellTally> {
        let mut latest_first = self.cells.iter_mut().rev();
        latest_first.find(|cell| cell.found.frame.is_of_same_cell(frame))
    }

    fn count_block(&mut self, block: &Block, names: (&str, &str)) -> bool {
        let Some(tally) = self.cell(block.frame).map(|cell| cell.transport(names)) else {
            return false;
        };
        tally.errors.count(block);
        let counter = match block.crc_ok {
            Some(true) => &mut tally.good,
            Some(false) => &mut tally.failed,
            None => &mut tally.unchecked,
        };
        *counter += 1;
        let is_first = *counter == 1;
        if let Some(sfn) = block.frame.sfn.filter(|_| block.crc_ok != Some(false)) {
            tally.sfns = Some((tally.sfns.map_or(sfn, |(first, _)| first), sfn));
        }
        is_first
    }
}

fn is_of(frame: Frame, configured: &Cell) -> bool {
    (frame.chip_rate, frame.parameter) == (configured.chip_rate, configured.parameter)
}

impl CellTally {
    /// Whether it is the `configured` cell.
    pub fn is_of(&self, configured: &Cell) -> bool {
        is_of(self.found.frame, configured)
    }

    fn transport(&mut self, names: (&str, &str)) -> &mut TransportTally {
        let known = self.transports.iter().position(|it| it.names() == names);
        let index = known.unwrap_or_else(|| {
            let mut sources = self.configured.iter().flat_map(TrchSource::all);
            self.transports.push(TransportTally {
                errors: ErrorCounter::new(sources.find(|it| it.names() == names)),
                channel: names.0.into(),
                transport: names.1.into(),
                ..TransportTally::default()
            });
            self.transports.len() - 1
        });
        &mut self.transports[index]
    }
}

impl TransportTally {
    /// Whether any block was received, right or wrong.
    pub fn has_blocks(&self) -> bool {
        self.good + self.failed + self.unchecked > 0
    }

    /// Of its physical and its transport channel.
    pub fn names(&self) -> (&str, &str) {
        (&self.channel, &self.transport)
    }
}
