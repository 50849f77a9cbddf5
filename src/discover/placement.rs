//! Which codes and slots go with a head in the frames of one TFCI value, and the way from their symbols
//! back to the multiplexed bits.
//!
//! A connection has the same codes in each of its slots, and a frame uses the first of them by sequence
//! number (TS 25.222 4.2.7.1). So its other codes are on when the head is and off when it is off, are
//! as strong as the head, and have no TFCI but the head's. Two users may be alike in all of that, so
//! several placements are proposed, and the channel code decides.

use super::record::FrameRecord;
use super::sample::SoftFrame;
use super::signalling::{self, JUDGED_FRAMES, SignallingReader};
use super::window::{Head, Id, Window};
use crate::air::{Code, Layout, MAX_SPREADING_FACTOR, Signalling};
use crate::coding::{self, Interleaving, Route, routes_from_multiplexer};
use crate::dsp::decibels;

/// How far the codes of one connection may differ in their mean power on a leaf.
const SAME_POWER_DB: f64 = 2.0;

/// The evidence, in nats, from which a code has signalling of its own.
pub const SIGNALLING_NATS: f32 = 7.0;

/// The most placements that are proposed.
const MAX_PLACEMENTS: usize = 24;

/// The physical channels that one combination of formats uses.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Placement {
    pub slots: Vec<usize>,
    pub codes: Vec<Code>,
    /// Those of `slots` whose first code has the signalling.
    pub signalling_slots: Vec<usize>,
    /// How many of `codes` the last slot uses.
    last_codes: usize,
    pub interleaving: Interleaving,
}

impl Placement {
    /// That of a frame which has only its head.
    pub fn of_head(head: Head) -> Self {
        Self {
            slots: vec![head.slot],
            codes: vec![head.code],
            signalling_slots: vec![head.slot],
            last_codes: 1,
            interleaving: Interleaving::Frame,
        }
    }

    /// Each slot and code that is used, by sequence number.
    pub fn used(&self) -> impl Iterator<Item = (usize, Code)> + Clone {
        let all =
            (self.slots.iter()).flat_map(|&slot| self.codes.iter().map(move |&code| (slot, code)));
        all.take(self.count())
    }

    pub fn count(&self) -> usize {
        (self.slots.len() - 1) * self.codes.len() + self.last_codes
    }

    /// Whether both can be of one connection: then the smaller is the beginning of the larger.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let mut shared = self.slots.iter().zip(&other.slots).map(|it| it.0);
        self.used().zip(other.used()).all(|(a, b)| a == b)
            && (shared.len() == 1 || self.interleaving == other.interleaving)
            && shared
                .all(|it| self.signalling_slots.contains(it) == other.signalling_slots.contains(it))
    }
}

/// Gives the multiplexed bits of frames that have one placement.
#[derive(Debug, Clone)]
pub struct Demultiplexer {
    head: Head,
    pub placement: Placement,
    layouts: Vec<Layout>,
    pub physical: Vec<coding::PhysicalChannel>,
    routes: Vec<Route>,
}

impl Demultiplexer {
    pub fn new(head: Head, signalling: Signalling, placement: Placement) -> Self {
        let layout = |(slot, code): (usize, Code)| {
            let is_signalled = code == head.code && placement.signalling_slots.contains(&slot);
            Head { code, ..head }.layout(if is_signalled {
                signalling
            } else {
                Signalling::default()
            })
        };
        let layouts: Vec<_> = placement.used().map(layout).collect();
        let highest = placement.codes.iter().map(|it| it.spreading_factor()).max();
        let physical = (placement.used().zip(&layouts)).map(|((slot, code), layout)| {
            coding::PhysicalChannel {
                slot,
                burst_bits: layout.period_data_bits(),
                bits_per_turn: highest.unwrap_or(MAX_SPREADING_FACTOR) / code.spreading_factor(),
            }
        });
        let physical: Vec<_> = physical.collect();
        let bursts = head.burst.chip_rate().periods();
        Self {
            routes: routes_from_multiplexer(&physical, bursts, placement.interleaving),
            head,
            placement,
            layouts,
            physical,
        }
    }

    pub fn bursts_per_frame(&self) -> usize {
        self.head.burst.chip_rate().periods()
    }

    /// The data bits of a frame, Ndata.
    pub fn bits(&self) -> usize {
        self.routes.len()
    }

    /// The bits of `frame`, which has this `number`.
    pub fn read(&self, number: i64, frame: &FrameRecord) -> SoftFrame {
        let mut sent = Vec::with_capacity(self.bits());
        for ((slot, code), layout) in self.placement.used().zip(&self.layouts) {
            for period in 0..self.head.burst.chip_rate().periods() {
                let end = sent.len() + layout.period_data_bits();
                if let Some(burst) = frame.bursts(slot).find(|it| it.period == period)
                    && let Some(level) = burst.level(code)
                {
                    burst.append_data(layout, self.head.modulation, level, &mut sent);
                }
                sent.resize(end, 0.0);
            }
        }
        let mut llrs = vec![0.0; self.bits()];
        for (route, llr) in self.routes.iter().zip(sent) {
            llrs[route.source()] = if route.flip() == 1 { -llr } else { llr };
        }
        SoftFrame::new(number, llrs)
    }
}

/// The frames of one TFCI value of one head.
pub struct Grouping<'a> {
    pub window: &'a Window,
    /// Their indices.
    pub frames: &'a [usize],
    pub head: Head,
    pub reader: &'a SignallingReader,
    /// The connection that they belong to, if it is known already.
    pub owner: Option<Id>,
}

/// A later slot that may be the connection's.
#[derive(Clone, Copy)]
struct LaterSlot {
    slot: usize,
    has_signalling: bool,
    has_same_power: bool,
}

impl Grouping<'_> {
    /// The placements that are worth trying, the likeliest first.
    pub fn placements(&self) -> Vec<Placement> {
        let slots = self.head.slot + 1..self.head.burst.chip_rate().slots();
        let later: Vec<_> = slots.filter_map(|slot| self.later_slot(slot)).collect();
        let alike: Vec<_> = later
            .iter()
            .copied()
            .filter(|it| it.has_same_power)
            .collect();
        let mut slot_lists = vec![&alike[..], &later, &[]];
        for list in [&alike, &later] {
            slot_lists.extend((1..list.len()).rev().map(|count| &list[..count]));
        }
        slot_lists.extend(later.chunks(1));

        let mut ranked = Vec::new();
        for (code_rank, codes) in self.code_lists().into_iter().enumerate() {
            let mut placements: Vec<Placement> = Vec::new();
            for later in &slot_lists {
                let placement = self.place(&codes, later);
                if !placements.contains(&placement) {
                    placements.push(placement);
                }
            }
            ranked.extend(
                (1..)
                    .zip(placements)
                    .map(|(rank, it)| (rank * (code_rank + 1), it)),
            );
        }
        ranked.sort_by_key(|it| it.0);
        let with_interleavings = |(_, placement): (usize, Placement)| {
            let by_slot = (placement.slots.len() > 1).then(|| Placement {
                interleaving: Interleaving::Slot,
                ..placement.clone()
            });
            [placement].into_iter().chain(by_slot)
        };
        ranked
            .into_iter()
            .flat_map(with_interleavings)
            .take(MAX_PLACEMENTS)
            .collect()
    }

    /// The codes that the head's slot may have, the likeliest first.
    fn code_lists(&self) -> Vec<Vec<Code>> {
        let head = self.head;
        let is_further = |code: &Code| *code > head.code && !code.overlaps(head.code);
        let followers: Vec<_> = (Code::all().filter(is_further))
            .filter(|&code| self.follows(head.slot, code))
            .collect();
        let with = |others: &[Code]| [&[head.code], others].concat();
        let mut lists = Vec::new();
        if head.code.spreading_factor() == MAX_SPREADING_FACTOR {
            let adjacent = (followers.iter().zip(head.code.number() + 1..))
                .take_while(|it| it.0.number() == it.1);
            let counts = [adjacent.count(), followers.len(), 0, 1]
                .into_iter()
                .chain((2..followers.len()).rev());
            lists.extend(counts.filter_map(|count| followers.get(..count)).map(with));
        } else {
            lists.push(with(&[]));
        }
        // A terminal has two codes at most, which may lie anywhere.
        lists.extend(followers.chunks(1).map(with));
        let mut distinct = Vec::new();
        for list in lists {
            if !distinct.contains(&list) {
                distinct.push(list);
            }
        }
        distinct
    }

    /// `codes` in the head's slot and in the `later` ones. Only the last may lack some of them.
    fn place(&self, codes: &[Code], later: &[LaterSlot]) -> Placement {
        let mut placement = Placement {
            codes: codes.to_vec(),
            last_codes: codes.len(),
            ..Placement::of_head(self.head)
        };
        for (index, it) in later.iter().enumerate() {
            let is_used = |code: &&Code| {
                self.is_on(it.slot, **code) && self.is_as_strong(it.slot, **code, it.slot)
            };
            let count = 1 + codes[1..].iter().take_while(is_used).count();
            if count == codes.len() || index + 1 == later.len() {
                placement.slots.push(it.slot);
                placement
                    .signalling_slots
                    .extend(it.has_signalling.then_some(it.slot));
                placement.last_codes = count;
            }
        }
        placement
    }

    fn later_slot(&self, slot: usize) -> Option<LaterSlot> {
        let there = Head { slot, ..self.head };
        if !self.is_on(slot, there.code) || !self.window.is_voted(there, self.judged()) {
            return None;
        }
        let (best, evidence) = signalling::infer(there, self.records()).swap_remove(0);
        let moved = self.reader.moved_to(there);
        let agreeing = self
            .records()
            .filter(|it| moved.read(it).tfci == self.reader.read(it).tfci);
        let has_signalling = best.signalling == self.reader.signalling
            && evidence > 0.0
            && 4 * agreeing.count() >= 3 * self.judged().len();
        (has_signalling || !self.is_head(&best, evidence)).then(|| LaterSlot {
            slot,
            has_signalling,
            has_same_power: self.is_as_strong(slot, there.code, self.head.slot),
        })
    }

    /// Whether `code` may follow the head in `slot`.
    fn follows(&self, slot: usize, code: Code) -> bool {
        let there = Head {
            slot,
            code,
            ..self.head
        };
        self.is_on(slot, code)
            && self.window.is_voted(there, self.judged())
            && self.is_as_strong(slot, code, slot)
            && (signalling::infer(there, self.records()).first())
                .is_none_or(|it| !self.is_head(&it.0, it.1))
    }

    /// Whether a code whose likeliest layout has this `evidence` begins another connection. A few bits
    /// of data that never change may look like a TPC, or like the shortest TFCI.
    fn is_head(&self, layout: &SignallingReader, evidence: f32) -> bool {
        evidence > SIGNALLING_NATS
            && (layout.signalling.tfci_bits >= 8 || layout.signalling == self.reader.signalling)
    }

    /// Whether `code` is on in these frames, and off in those between them that lack the head.
    fn is_on(&self, slot: usize, code: Code) -> bool {
        let has_code = |index: &usize| {
            let frame = &self.window.frames[*index];
            frame.record.is_active(slot, code, self.head.burst)
                && frame.is_free(slot, code, self.owner)
        };
        let judged = self.judged();
        let without_head = (judged[0]..judged[judged.len() - 1])
            .filter(|&it| !self.window.frames[it].has(self.head));
        let (silent, stray) = (
            without_head.clone().count(),
            without_head.filter(has_code).count(),
        );
        4 * judged.iter().filter(|it| has_code(it)).count() >= 3 * judged.len()
            && (stray < 3 || 2 * stray < silent)
    }

    /// Whether the leaves of `code` in `slot` have the power of the head's code in `head_slot`.
    fn is_as_strong(&self, slot: usize, code: Code, head_slot: usize) -> bool {
        let power = |it: &FrameRecord, slot, code: Code| {
            Some(it.level(slot, code)?.power / code.leaves().len() as f32)
        };
        let pairs = self
            .records()
            .filter_map(|it| power(it, slot, code).zip(power(it, head_slot, self.head.code)));
        let (own, heads) = pairs.fold((0.0, 0.0), |sums, it| (sums.0 + it.0, sums.1 + it.1));
        decibels(own / heads).abs() < SAME_POWER_DB
    }

    fn judged(&self) -> &[usize] {
        &self.frames[..self.frames.len().min(JUDGED_FRAMES)]
    }

    fn records(&self) -> impl Iterator<Item = &FrameRecord> + Clone {
        self.judged()
            .iter()
            .map(|&it| &self.window.frames[it].record)
    }
}
