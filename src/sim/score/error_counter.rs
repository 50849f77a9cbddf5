//! The block and bit errors of one transport channel, from a receiver's events alone, as a bench's tester counts them.

use std::collections::{BTreeMap, VecDeque};

use super::batches::BATCH_FRAMES;
use super::pattern_sync::{Comparison, PatternSync};
use super::source::{Load, TrchSource};
use super::tally::Tally;
use crate::air::{ChipRate, Sfn};
use crate::rx::{Block, Frame, SkipReason, Skipped};

/// The batches that late results may still be added to.
const OPEN_BATCHES: usize = 64;

/// The longest pause that is walked through, so that a false time stamp costs no time: an hour.
const MAX_PAUSE_SUBFRAMES: i64 = 720_000;

/// The most runs of skipped TTIs that are kept apart.
const MAX_SKIPS: usize = 64;

/// How one transport channel fared.
#[derive(Debug, Clone, Copy, Default)]
pub struct ErrorRates {
    /// A block is lost if it is missed or fails its CRC. One that has no CRC is judged by its bits.
    pub blocks: Tally,
    /// Those of the blocks that were received and compared, whatever their CRC says.
    pub bits: Tally,
    /// What was sent, and was not detected.
    pub missed_blocks: u64,
    /// The bits of those blocks.
    pub missed_bits: u64,
    /// The blocks with wrong bits and no failed CRC.
    pub wrong_blocks: u64,
    /// The blocks that came long before the known data were found, or all if those never were.
    pub uncompared_blocks: u64,
}

/// The default knows nothing of what is sent, and goes by the CRC.
#[derive(Debug, Default)]
pub struct ErrorCounter {
    source: Option<TrchSource>,
    sync: Option<PatternSync<Tag>>,
    latest: Option<Latest>,
    /// The times and the blocks of the skipped TTIs that no block has followed yet.
    skips: VecDeque<(f64, u64)>,
    /// The most blocks that a TTI had.
    blocks_per_tti: u64,
    sums: Sums,
}

/// The latest TTI that gave a block.
#[derive(Debug, Clone, Copy)]
struct Latest {
    t: i64,
    /// The time of its first frame, unless what follows may have been lost by the recorder.
    time_s: Option<f64>,
    /// The bits that the configuration sends before it, since the first TTI that was heard.
    scheduled_bits: i64,
}

/// What is kept of a block while it waits for its place in the pattern.
#[derive(Debug, Clone, Copy)]
struct Tag {
    time_s: f64,
    is_first: bool,
    crc_ok: Option<bool>,
    /// What the configuration sends between the previous block and this one, and nothing has reported.
    unreported: Load,
}

#[derive(Debug, Default)]
struct Sums {
    /// Its tallies lack the `open` batches.
    rates: ErrorRates,
    open: BTreeMap<i64, Batch>,
}

#[derive(Debug, Default)]
struct Batch {
    ttis: u64,
    blocks: u64,
    lost: u64,
    compared_ttis: u64,
    bits: u64,
    wrong_bits: u64,
}

impl ErrorCounter {
    pub fn new(source: Option<TrchSource>) -> Self {
        Self {
            sync: (source.as_ref().and_then(TrchSource::pattern)).map(PatternSync::new),
            source,
            ..Self::default()
        }
    }

    pub fn source(&self) -> Option<&TrchSource> {
        self.source.as_ref()
    }

    pub fn count(&mut self, block: &Block) {
        self.blocks_per_tti = self.blocks_per_tti.max(block.index as u64 + 1);
        let tag = Tag {
            time_s: block.frame.time_s,
            is_first: block.index == 0,
            crc_ok: block.crc_ok,
            unreported: self.advance(block).unwrap_or_default(),
        };
        let (Some(sync), Some(latest)) = (&mut self.sync, self.latest) else {
            return self.sums.add_block(tag, None);
        };
        let scheduled_bits = latest.scheduled_bits + (block.index * block.bits.len()) as i64;
        let received = (block.bits, block.crc_ok == Some(false));
        sync.push(received, scheduled_bits, tag, |tag, comparison| {
            self.sums.add_compared(tag, comparison);
        });
    }

    /// Returns whether the TTIs count as missed. The other reasons lie with the recording.
    pub fn skip(&mut self, skipped: &Skipped) -> bool {
        let load = match (&self.source, skipped.frame.sfn) {
            (Some(source), Some(sfn)) => {
                let first = 2 * sfn.index() as i64;
                let ttis = (first..first + MAX_PAUSE_SUBFRAMES).filter_map(|t| source.tti_at(t));
                ttis.take(skipped.ttis as usize).sum()
            }
            _ => Load {
                blocks: skipped.ttis * self.blocks_per_tti.max(1),
                bits: 0,
            },
        };
        match self.skips.get_mut(MAX_SKIPS - 1) {
            Some((_, blocks)) => *blocks += load.blocks,
            None => self.skips.push_back((skipped.frame.time_s, load.blocks)),
        }
        let is_missed = skipped.reason == SkipReason::Missed
            || skipped.reason == SkipReason::NoBeacon && self.source.is_some();
        if is_missed {
            self.sums
                .add_missed(skipped.frame.time_s, load, skipped.ttis);
        }
        is_missed
    }

    /// Takes in that blocks may be lost from now on, with no report and through no fault of their sender.
    pub fn interrupt(&mut self) {
        self.latest.iter_mut().for_each(|it| it.time_s = None);
    }

    /// Counts the blocks that still wait for their place in the pattern.
    pub fn finish(&mut self) {
        if let Some(sync) = &mut self.sync {
            sync.finish(|tag, comparison| self.sums.add_compared(tag, comparison));
        }
    }

    pub fn rates(&self) -> ErrorRates {
        let mut rates = self.sums.rates;
        (self.sums.open.values()).for_each(|batch| batch.add_to(&mut rates));
        rates
    }

    /// Goes on to the TTI of `block`. Returns what was due before it and went unreported, if the pattern can
    /// confirm that. A channel that has an empty format is missed in no other way.
    fn advance(&mut self, block: &Block) -> Option<Load> {
        let (source, subframe) = (self.source.as_ref()?, block.subframe.unwrap_or(0));
        let Frame { time_s, sfn, .. } = block.frame;
        let t = (2 * sfn?.index() + subframe) as i64;
        let now = |t, scheduled_bits| Latest {
            t,
            time_s: Some(time_s),
            scheduled_bits,
        };
        let last = self.latest.unwrap_or(now(t, 0));
        // The time tells the cycle of the SFN, and whether that has jumped.
        let frames = frames_in(time_s - last.time_s.unwrap_or(time_s)).round() as i64;
        let timed = 2 * (last.t.div_euclid(2) + frames) + subframe as i64;
        let cycle = 2 * Sfn::CYCLE as i64;
        let t = timed + (t - timed + cycle / 2).rem_euclid(cycle) - cycle / 2;
        let load = |from: i64, to: i64| -> Load {
            let times = from..to.min(from + MAX_PAUSE_SUBFRAMES);
            times.filter_map(|t| source.tti_at(t)).sum()
        };
        let bits = load(last.t, t).bits as i64 - load(t, last.t).bits as i64;
        self.latest = Some(now(t, last.scheduled_bits + bits));

        let is_earlier = |it: &&(f64, u64)| frames_in(it.0 - time_s) < subframe as f64 - 0.5;
        let earlier = self.skips.iter().take_while(is_earlier).count();
        let reported: u64 = self.skips.drain(..earlier).map(|it| it.1).sum();
        let due = load(last.t + 1, t);
        let blocks = due.blocks.checked_sub(reported).filter(|&it| it > 0)?;
        let can_confirm = t == timed
            && source.hs_dsch().is_none()
            && !(due.bits).is_multiple_of(self.sync.as_ref()?.period_bits() as u64);
        can_confirm.then_some(Load {
            blocks,
            bits: due.bits * blocks / due.blocks,
        })
    }
}

impl Sums {
    fn add_compared(&mut self, tag: Tag, comparison: Option<Comparison>) {
        match &comparison {
            Some(it) if it.is_on_schedule => self.add_missed(tag.time_s, tag.unreported, 1),
            Some(_) => {}
            None => self.rates.uncompared_blocks += 1,
        }
        self.add_block(tag, comparison);
    }

    fn add_block(&mut self, tag: Tag, comparison: Option<Comparison>) {
        let is_right = comparison.as_ref().map(|it| it.errors == 0);
        self.rates.wrong_blocks += u64::from(is_right == Some(false) && tag.crc_ok != Some(false));
        let batch = self.batch(tag.time_s);
        if let Some(has_arrived) = tag.crc_ok.or(is_right) {
            batch.ttis += u64::from(tag.is_first);
            batch.blocks += 1;
            batch.lost += u64::from(!has_arrived);
        }
        if let Some(Comparison { bits, errors, .. }) = comparison {
            batch.compared_ttis += u64::from(tag.is_first);
            batch.bits += bits;
            batch.wrong_bits += errors;
        }
    }

    fn add_missed(&mut self, time_s: f64, Load { blocks, bits }: Load, ttis: u64) {
        self.rates.missed_blocks += blocks;
        self.rates.missed_bits += bits;
        let batch = self.batch(time_s);
        batch.ttis += ttis.min(blocks);
        batch.blocks += blocks;
        batch.lost += blocks;
    }

    fn batch(&mut self, time_s: f64) -> &mut Batch {
        if self.open.len() > OPEN_BATCHES
            && let Some((_, oldest)) = self.open.pop_first()
        {
            oldest.add_to(&mut self.rates);
        }
        let number = frames_in(time_s).round() as i64 / BATCH_FRAMES as i64;
        self.open.entry(number).or_default()
    }
}

impl Batch {
    fn add_to(&self, rates: &mut ErrorRates) {
        let blocks = Tally::of_batch(self.lost, self.blocks, self.ttis.max(1));
        let bits = Tally::of_batch(self.wrong_bits, self.bits, self.compared_ttis.max(1));
        for (sum, own) in [(&mut rates.blocks, blocks), (&mut rates.bits, bits)] {
            if own.trials > 0 {
                sum.add(&own);
            }
        }
    }
}

fn frames_in(seconds: f64) -> f64 {
    seconds * ChipRate::FRAMES_PER_SECOND as f64
}
