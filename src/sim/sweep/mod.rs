//! Error rates against Ior/Ioc: the real transmitter and receiver, with a simulated channel between.
//!
//! A [`Point`] adds up independent runs of an [`Experiment`]. A run depends on nothing but its
//! number, so runs may be made on any thread, and each has the same fades at every point.

mod curve;
mod limit;
mod neighbour;
mod rates;
mod reception;
mod runs;

use std::sync::Arc;

pub use curve::{Curve, Threshold};
pub use limit::Limit;
pub use neighbour::Neighbour;
pub use rates::{ErrorRates, HarqRates, rounded};
pub use reception::Reception;
pub use runs::Sweep;

use super::channel::Impairments;
use super::score::{Delivered, RunLog, survey};
pub use super::score::{Estimate, Harq, MeasuredTrch, Score, Tally};
use crate::air::Direction;
use crate::cell::Cell;
use crate::coding::Effort;
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::rx::{Receiver, Settings};
use crate::stream::SampleBlock;

/// What a receiver is told beside the configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReceiverKind {
    /// Nothing: it finds timing, frequency and channel by itself.
    Real,
    /// The true timing, frequency and channel.
    Ideal,
}

impl ReceiverKind {
    /// Both to `compare` them, and otherwise one.
    pub const fn chosen(is_ideal: bool, compare: bool) -> &'static [Self] {
        match (compare, is_ideal) {
            (true, _) => &[Self::Real, Self::Ideal],
            (false, true) => &[Self::Ideal],
            (false, false) => &[Self::Real],
        }
    }

    /// The name of such a receiver.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Real => "real",
            Self::Ideal => "ideal",
        }
    }
}

/// All that the points of a sweep have in common.
pub struct Experiment {
    cell: Arc<Cell>,
    impairments: Impairments,
    neighbours: Vec<(Neighbour, Cell)>,
    receivers: Vec<ReceiverKind>,
    effort: Effort,
    run_frames: u64,
    trchs: Vec<MeasuredTrch>,
}

/// What has been measured at one level of noise.
#[derive(Debug, Clone, PartialEq)]
pub struct Point {
    /// The reference power over the noise in one chip rate of bandwidth.
    pub snr_db: f64,
    /// By receiver, then by transport channel.
    pub scores: Vec<Vec<Score>>,
}

impl Point {
    /// Adds in another run at the same level.
    pub fn add(&mut self, other: &Self) {
        let others = other.scores.iter().flatten();
        for (score, other) in self.scores.iter_mut().flatten().zip(others) {
            score.add(other);
        }
    }
}

impl Experiment {
    /// The longest run, in which no frame number comes twice.
    pub const MAX_RUN_FRAMES: u64 = crate::air::Sfn::CYCLE as u64;

    /// The usual run, 4 s.
    pub const RUN_FRAMES: u64 = 400;

    /// An experiment in which all `receivers` get the same samples. Of `impairments`, the SNR is
    /// each point's own. A run is rounded up to whole TTIs of 80 ms.
    pub fn new(
        cell: Cell,
        mut impairments: Impairments,
        receivers: &[ReceiverKind],
        run_frames: u64,
    ) -> Result<Self> {
        cell.require_one_carrier("a simulation")?;
        let receive_antennas = *impairments.receive_antennas.get_or_insert(1);
        if receivers.contains(&ReceiverKind::Ideal) && cell.antennas().max(receive_antennas) > 1 {
            return Err(Error::Input(
                "the ideal receiver knows the channel between one pair of antennas only; measure \
                 transmit diversity and two receive antennas with the real receiver"
                    .into(),
            ));
        }
        let run_frames = run_frames
            .clamp(1, Self::MAX_RUN_FRAMES)
            .next_multiple_of(8);
        let trchs = survey(&cell, run_frames);
        if run_frames < Harq::MIN_RUN_FRAMES && trchs.iter().any(|trch| trch.harq.is_some()) {
            return Err(Error::Input(format!(
                "an HS-DSCH is counted only once the receiver has found the cell; give {} {} or more",
                OptionName("run_frames"),
                Harq::MIN_RUN_FRAMES
            )));
        }
        Ok(Self {
            trchs,
            cell: Arc::new(cell),
            impairments,
            neighbours: Vec::new(),
            receivers: receivers.to_vec(),
            effort: Effort::default(),
            run_frames,
        })
    }

    /// The same experiment with decoders that try so hard.
    #[must_use]
    pub fn with_effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// The same experiment with `neighbours`, which the receivers must find for themselves.
    pub fn beside(mut self, neighbours: &[Neighbour]) -> Result<Self> {
        if !neighbours.is_empty() && self.receivers.contains(&ReceiverKind::Ideal) {
            return Err(Error::Input(
                "the ideal receiver knows one cell only; measure neighbours with the real receiver"
                    .into(),
            ));
        }
        for neighbour in neighbours {
            if self
                .neighbours
                .iter()
                .any(|it| it.0.parameter == neighbour.parameter)
            {
                return Err(Error::Input(format!(
                    "neighbour {} is given twice",
                    neighbour.parameter
                )));
            }
            self.neighbours
                .push((*neighbour, neighbour.cell(&self.cell)?));
        }
        Ok(self)
    }

    /// The cell that is sent.
    pub fn cell(&self) -> &Cell {
        &self.cell
    }

    /// The receivers, in the order of a point's scores.
    pub fn receivers(&self) -> &[ReceiverKind] {
        &self.receivers
    }

    /// Every transport channel that sends a block in a run, the BCH last.
    pub fn trchs(&self) -> &[MeasuredTrch] {
        &self.trchs
    }

    /// The index of the transport channel that has these names, of which either may be left out.
    /// The downlink comes first, and the BCH only if there is nothing else.
    pub fn find(&self, channel: Option<&str>, transport: Option<&str>) -> Option<usize> {
        let fits = |wanted: Option<&str>, name: &str| wanted.is_none_or(|it| it == name);
        let named = (self.trchs.iter().enumerate())
            .filter(|(_, trch)| fits(channel, &trch.channel) && fits(transport, &trch.transport));
        let is_bch = |index: usize| index + 1 == self.trchs.len();
        let best = named.min_by_key(|&(index, it)| (is_bch(index), it.direction == Direction::Up));
        best.map(|(index, _)| index)
    }

    /// Warns of the channels that are not measured, or only estimated.
    pub fn warn(&self) {
        let channels = self.cell.channels.iter();
        for channel in channels.filter(|channel| channel.transport_names().next().is_some()) {
            if !self.trchs.iter().any(|it| it.channel == channel.name) {
                tracing::warn!(
                    "`{}` sends no block in a run of {} frames, and is not measured; if it starts later, raise {}",
                    channel.name,
                    self.run_frames,
                    OptionName("run_frames")
                );
            }
        }
        for trch in (self.trchs.iter()).filter(|it| it.harq == Some(Harq::Estimated)) {
            tracing::warn!(
                "the throughput of `{}` is estimated: every version is sent, and those after a block has \
                 passed are not counted; for true feedback, give it an HS-SCCH and at least 4 processes",
                trch.channel
            );
        }
    }

    /// The rates of every transport channel at `point`, for one receiver after the other.
    pub fn rates(&self, point: &Point) -> impl Iterator<Item = ErrorRates> {
        (self.trchs.iter().enumerate()).flat_map(move |(index, trch)| {
            let scores = self.receivers.iter().zip(&point.scores);
            scores.map(move |(receiver, scores)| {
                ErrorRates::of(receiver.name(), trch, point.snr_db, scores[index])
            })
        })
    }

    /// The frames of a run.
    pub fn run_frames(&self) -> u64 {
        self.run_frames
    }

    /// Makes run number `run`. Once `gives_up` says so, the rest is skipped and the point is void.
    pub fn run(&self, snr_db: f64, run: u64, gives_up: impl Fn() -> bool) -> Result<Point> {
        // A cell that hears acknowledgements sends each receiver something else.
        let together = if self.has_harq() {
            1
        } else {
            self.receivers.len()
        };
        let mut scores = Vec::new();
        for receivers in self.receivers.chunks(together) {
            scores.extend(self.run_for(receivers, snr_db, run, &gives_up)?);
        }
        Ok(Point { snr_db, scores })
    }

    fn has_harq(&self) -> bool {
        self.trchs.iter().any(|trch| trch.harq.is_some())
    }

    fn run_for(
        &self,
        receivers: &[ReceiverKind],
        snr_db: f64,
        run: u64,
        gives_up: impl Fn() -> bool,
    ) -> Result<Vec<Vec<Score>>> {
        let impairments = Impairments {
            snr_db: Some(snr_db),
            ..self.impairments.clone()
        };
        let mut reception = Reception::new(&self.cell, impairments, self.run_frames, run)?
            .beside(&self.neighbours)?;
        let listener = |&knowledge: &ReceiverKind| {
            let settings = Settings {
                chip_rate: Some(self.cell.chip_rate),
                cell: Some(self.cell.clone()),
                effort: self.effort,
                role: match knowledge {
                    ReceiverKind::Ideal => crate::rx::ReceiverUse::Ideal(reception.truth()),
                    _ if self.has_harq() => crate::rx::ReceiverUse::Acknowledging,
                    _ => crate::rx::ReceiverUse::Monitor,
                },
                ..Settings::default()
            };
            let receiver = Receiver::new(&reception.info(), &settings)?;
            Ok((receiver, Delivered::new(&self.cell, &self.trchs)))
        };
        let mut listeners = receivers.iter().map(listener).collect::<Result<Vec<_>>>()?;

        let (mut block, mut log) = (SampleBlock::default(), RunLog::new(&self.cell));
        while !gives_up() && reception.read(&mut log, &mut block) {
            for (receiver, delivered) in &mut listeners {
                receiver.process(&block, |event| {
                    log.hear(event);
                    delivered.note(event);
                });
            }
        }
        let scores = listeners.into_iter().map(|(mut receiver, mut delivered)| {
            receiver.finish(|event| {
                log.hear(event);
                delivered.note(event);
            });
            delivered.score(&log)
        });
        Ok(scores.collect())
    }

    /// What one receiver made of one transport channel, over `points` that ascend.
    pub fn curve(&self, points: &[Point], receiver: usize, trch: usize) -> Curve {
        let slot_power_db = self.trchs[trch].slot_power_db;
        let entry = |point: &Point| (point.snr_db + slot_power_db, point.scores[receiver][trch]);
        Curve {
            points: points.iter().map(entry).collect(),
        }
    }

    /// What the standard asks of a transport channel, if the experiment is one of its tests.
    pub fn limit(&self, trch: usize) -> Option<Limit> {
        let Impairments {
            propagation,
            receive_antennas,
            motion,
            interferers,
            ..
        } = &self.impairments;
        let is_plain = *propagation == Default::default()
            && *receive_antennas == Some(1)
            && *interferers == Default::default();
        let neighbours: Vec<_> = self.neighbours.iter().map(|it| it.0).collect();
        Limit::of(&self.cell, &self.trchs[trch], *motion, &neighbours).filter(|_| is_plain)
    }
}
