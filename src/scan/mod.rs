//! Searching a radio's carriers, or a recording, for cells.
//!
//! The receiver's search is too slow to try hundreds of carriers. So a `survey` first finds those
//! whose power follows a 10 ms frame, and the receiver listens to them, the likeliest first. It
//! hears the carriers beside each at the same time, and those then need no tuning of their own.

mod survey;

use crate::air::ChipRate;
use crate::air::band::RASTER_HZ;
use crate::error::Result;
use crate::radio::RadioSource;
use crate::rx::broadcast::{Broadcast, Identity};
use crate::rx::{self, Event, FoundCarrier, FoundCell, Frame, Receiver, Span, is_same_carrier};
use crate::stream::{SampleBlock, SampleSource};
use survey::Survey;

/// How long a carrier is listened to if no cell shows.
const SEARCH_S: f64 = 0.16;
/// How long at least if one does, because it may not be alone.
const COMPANY_S: f64 = 0.32;
/// The share of the sample rate in which a radio's filters are flat.
const FLAT_SHARE: f64 = 0.8;

/// What to search.
#[derive(Debug, Clone)]
pub struct Scan {
    /// Raster carriers, ascending.
    pub carriers_hz: Vec<f64>,
    /// The only chip rate to try.
    pub chip_rate: Option<ChipRate>,
    /// How long to wait, at most, for a cell to say who it is.
    pub dwell_s: f64,
    /// Whether to leave out the survey, and listen to every carrier.
    pub is_thorough: bool,
}

/// A cell that a scan has found.
#[derive(Debug, Clone)]
pub struct ScannedCell {
    /// The raster carrier nearest to it.
    pub carrier_hz: f64,
    /// Its frequency offset is from that carrier.
    pub cell: FoundCell,
    /// Whether a block of its broadcast channel passed the CRC.
    pub has_good_bch: bool,
    /// The fields that were decoded.
    pub identity: Identity,
}

/// A carrier that may hold a cell.
#[derive(Debug, Clone, Copy)]
struct Candidate {
    carrier_hz: f64,
    /// The chip rate whose band it seems to fill.
    width_hz: f64,
    score: f32,
}

impl ScannedCell {
    /// A strong cell is still heard with the radio a whole chip rate off its carrier.
    fn is_same_cell(&self, other: &Self) -> bool {
        let reach_hz = self.cell.frame.chip_rate.bandwidth_hz();
        let [own, theirs] =
            [self, other].map(|it| (it.cell.frame.chip_rate, it.cell.frame.parameter));
        own == theirs && (self.carrier_hz - other.carrier_hz).abs() < reach_hz
    }

    fn has_sent(&self, frame: Frame) -> bool {
        self.cell.frame.is_of_same_cell(frame)
    }

    /// Of two sightings of one cell, the greater is kept.
    fn merit(&self) -> (bool, f64) {
        (self.has_good_bch, self.cell.level_dbfs)
    }

    /// Whether this cell accounts for much of the power that was seen in `candidate`.
    fn covers(&self, candidate: &Candidate) -> bool {
        let touching_hz = self.cell.frame.chip_rate.hz().midpoint(candidate.width_hz);
        self.has_good_bch && (self.carrier_hz - candidate.carrier_hz).abs() < 0.75 * touching_hz
    }

    fn is_identified(&self) -> bool {
        let Identity {
            plmn, lac, cell_id, ..
        } = &self.identity;
        plmn.is_some() && lac.is_some() && cell_id.is_some()
    }
}

/// How far a scan has come.
#[derive(Debug, Clone, Copy)]
pub struct Progress {
    /// Whether it is still surveying, or already listening.
    pub is_surveying: bool,
    /// The carriers of this stage that are done.
    pub done: usize,
    /// The carriers of this stage.
    pub total: usize,
    /// Where the radio is tuned.
    pub frequency_hz: f64,
    /// The cells so far.
    pub cells: usize,
}

impl Scan {
    /// Adds each cell to `found` once; they stay there if the radio fails. `goes_on` is asked
    /// often, and ends the scan by returning `false`. Returns how many wild samples were set to zero.
    pub fn run(
        &self,
        source: &mut RadioSource,
        found: &mut Vec<ScannedCell>,
        goes_on: &mut dyn FnMut(Progress) -> bool,
    ) -> Result<u64> {
        (self.carriers_hz.iter()).try_for_each(|&hz| source.check_frequency(hz))?;
        // A rate that holds no cell is refused before the sweep, not after it.
        self.receiver(source)?;
        let mut left = match self.is_thorough {
            true => (self.carriers_hz.iter())
                .map(|&carrier_hz| Candidate {
                    carrier_hz,
                    width_hz: 0.0,
                    score: 0.0,
                })
                .collect(),
            false => self.survey(source, goes_on)?,
        };
        let mut blanked_samples = 0;
        for done in 0.. {
            // What is covered is judged afresh, because a sighting can give way to a better one.
            let is_open =
                |it: &&Candidate| self.is_thorough || !found.iter().any(|cell| cell.covers(it));
            let Some(frequency_hz) = left.iter().find(is_open).map(|it| it.carrier_hz) else {
                break;
            };
            let total = done + left.iter().filter(is_open).count();
            left.retain(|candidate| candidate.carrier_hz != frequency_hz);
            let progress = Progress {
                is_surveying: false,
                done,
                total,
                frequency_hz,
                cells: found.len(),
            };
            if !goes_on(progress) {
                break;
            }
            let (cells, blanked) = self.listen(source, frequency_hz, &mut || goes_on(progress))?;
            blanked_samples += blanked;
            for scanned in cells {
                let is_beaten = |known: &ScannedCell| {
                    known.is_same_cell(&scanned) && known.merit() >= scanned.merit()
                };
                if !found.iter().any(is_beaten) {
                    found.retain(|known| !known.is_same_cell(&scanned));
                    found.push(scanned);
                }
            }
        }
        Ok(blanked_samples)
    }

    fn receiver(&self, source: &RadioSource) -> Result<Receiver> {
        let settings = rx::Settings {
            chip_rate: self.chip_rate,
            span: if self.carriers_hz.len() > 1 {
                Span::Band
            } else {
                Span::Carrier
            },
            ..rx::Settings::default()
        };
        Receiver::new(&source.info(), &settings)
    }

    /// The carriers that may hold a cell, the likeliest first.
    fn survey(
        &self,
        source: &mut RadioSource,
        goes_on: &mut dyn FnMut(Progress) -> bool,
    ) -> Result<Vec<Candidate>> {
        let rate_hz = source.info().sample_rate_hz;
        let is_tried = |rate: &ChipRate| {
            self.chip_rate.is_none_or(|only| only == *rate) && rate.bandwidth_hz() <= rate_hz
        };
        let widths_hz: Vec<f64> = ChipRate::ALL
            .into_iter()
            .filter(is_tried)
            .map(ChipRate::hz)
            .collect();
        let room_hz = FLAT_SHARE * rate_hz - widths_hz.iter().copied().fold(0.0, f64::max);
        let mut survey = Survey::new(rate_hz);
        let (mut block, mut candidates) = (SampleBlock::default(), Vec::new());
        let mut left = &self.carriers_hz[..];
        while let Some(&lowest_hz) = left.first() {
            let count = left.partition_point(|hz| hz - lowest_hz <= room_hz.max(0.0));
            let (seen_at_once, rest) = left.split_at(count);
            let centre_hz = seen_at_once[count / 2];
            let progress = Progress {
                is_surveying: true,
                done: self.carriers_hz.len() - left.len(),
                total: self.carriers_hz.len(),
                frequency_hz: centre_hz,
                cells: 0,
            };
            if !goes_on(progress) {
                return Ok(Vec::new());
            }
            source.retune(centre_hz)?;
            survey.restart();
            while !survey.is_complete() && source.read(&mut block)? {
                survey.add(&block);
            }
            for &carrier_hz in seen_at_once {
                candidates.extend(widths_hz.iter().filter_map(|&width_hz| {
                    let score = survey.score(carrier_hz - centre_hz, width_hz)?;
                    Some(Candidate {
                        carrier_hz,
                        width_hz,
                        score,
                    })
                }));
            }
            left = rest;
        }
        candidates.sort_by(|one, other| other.score.total_cmp(&one.score));
        Ok(candidates)
    }

    /// The cells that are heard at `tuned_hz`, and how many wild samples were set to zero.
    fn listen(
        &self,
        source: &mut RadioSource,
        tuned_hz: f64,
        goes_on: &mut dyn FnMut() -> bool,
    ) -> Result<(Vec<ScannedCell>, u64)> {
        tracing::debug!("listening at {tuned_hz} Hz");
        let mut receiver = self.receiver(source)?;
        source.retune(tuned_hz)?;
        let rate_hz = source.info().sample_rate_hz;
        let (mut block, mut scanned_cells) = (SampleBlock::default(), Vec::new());
        let (mut origin, mut heard_samples) = (None, 0);
        while (heard_samples as f64) < self.patience_s(&scanned_cells) * rate_hz
            && goes_on()
            && source.read(&mut block)?
        {
            if !block.is_empty() {
                block.first_sample -= *origin.get_or_insert(block.first_sample);
                block.retuned_to_hz = None;
                heard_samples += block.len();
                receiver.process(&block, |event| note(event, tuned_hz, &mut scanned_cells));
            }
        }
        let mut blanked_samples = 0;
        receiver.finish(|event| match event {
            Event::Summary(summary) => blanked_samples = summary.blanked_samples,
            _ => note(event, tuned_hz, &mut scanned_cells),
        });
        // Beyond the flat part a radio's filter bends a carrier's level, and folds others in.
        scanned_cells.retain(|it| {
            let frame = it.cell.frame;
            let edge_hz = frame.frequency_offset_hz.abs() + frame.chip_rate.hz() / 2.0;
            let is_asked = |hz: &f64| (hz - it.carrier_hz).abs() < RASTER_HZ;
            is_same_carrier(frame.frequency_offset_hz, 0.0)
                || 2.0 * edge_hz <= FLAT_SHARE * rate_hz && self.carriers_hz.iter().any(is_asked)
        });
        Ok((scanned_cells, blanked_samples))
    }

    fn patience_s(&self, scanned_cells: &[ScannedCell]) -> f64 {
        let has_more_to_say = |cell: &ScannedCell| cell.has_good_bch && !cell.is_identified();
        match scanned_cells {
            [] => SEARCH_S,
            _ if scanned_cells.iter().any(has_more_to_say) => self.dwell_s,
            _ => COMPANY_S.min(self.dwell_s),
        }
    }
}

/// What a recording holds, lowest frequency first.
#[derive(Debug, Default)]
pub struct Contents {
    /// Their frequency offsets are from the centre of the samples.
    pub cells: Vec<ScannedCell>,
    /// Signals with the width of a carrier in which no cell was found. Secondaries are among them.
    pub other_carriers: Vec<FoundCarrier>,
    /// The wild samples that were set to zero.
    pub blanked_samples: u64,
}

/// Searches all of the band that `source` holds, for as long as `goes_on` says.
pub fn recording(
    source: &mut dyn SampleSource,
    chip_rate: Option<ChipRate>,
    goes_on: &mut dyn FnMut() -> bool,
) -> Result<Contents> {
    let settings = rx::Settings {
        chip_rate,
        span: Span::Band,
        ..rx::Settings::default()
    };
    let mut receiver = Receiver::new(&source.info(), &settings)?;
    let (mut cells, mut other_carriers, mut blanked_samples) = (Vec::new(), Vec::new(), 0);
    let mut hear = |event: Event| match event {
        Event::Carrier(carrier) => other_carriers.push(carrier),
        Event::Summary(summary) => blanked_samples = summary.blanked_samples,
        _ => note(event, 0.0, &mut cells),
    };
    let (mut block, mut has_begun) = (SampleBlock::default(), false);
    while goes_on() && source.read(&mut block)? {
        if block.retuned_to_hz.is_some() && has_begun {
            tracing::warn!("the recording changes frequency, and is scanned only up to there");
            break;
        }
        has_begun |= !block.is_empty();
        receiver.process(&block, &mut hear);
    }
    receiver.finish(hear);
    let centre_hz = source.info().frequency_hz.unwrap_or(0.0);
    for it in &mut cells {
        it.cell.frequency_offset_hz += it.carrier_hz;
        it.carrier_hz = ((centre_hz + it.cell.frequency_offset_hz) / RASTER_HZ).round() * RASTER_HZ;
    }
    cells.sort_by(|one, other| one.carrier_hz.total_cmp(&other.carrier_hz));
    other_carriers.retain(|carrier| {
        let hz = carrier.frequency_offset_hz;
        !cells
            .iter()
            .any(|it| is_same_carrier(it.cell.frequency_offset_hz, hz))
    });
    other_carriers.sort_by(|a, b| a.frequency_offset_hz.total_cmp(&b.frequency_offset_hz));
    Ok(Contents {
        cells,
        other_carriers,
        blanked_samples,
    })
}

fn note(event: Event, tuned_hz: f64, scanned_cells: &mut Vec<ScannedCell>) {
    match event {
        Event::Cell(mut cell) => {
            let steps_hz = (cell.frequency_offset_hz / RASTER_HZ).round() * RASTER_HZ;
            cell.frequency_offset_hz -= steps_hz;
            scanned_cells.push(ScannedCell {
                carrier_hz: tuned_hz + steps_hz,
                cell,
                has_good_bch: false,
                identity: Identity::default(),
            });
        }
        Event::Bch(block) if block.crc_ok == Some(true) => {
            let senders = scanned_cells
                .iter_mut()
                .filter(|it| it.has_sent(block.frame));
            senders.for_each(|sender| sender.has_good_bch = true);
        }
        Event::Broadcast(frame, Broadcast::Identity(identity)) => {
            let senders = scanned_cells.iter_mut().filter(|it| it.has_sent(frame));
            senders.for_each(|sender| sender.identity.clone_from(identity));
        }
        _ => {}
    }
}
