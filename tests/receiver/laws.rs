//! The laws of the receiver, on random scenes that are judged by what was sent.
//!
//! Place, scale and company hold if every cell and block is found wherever the scene puts it.
//! `UTDD_TEST_SCENES=0..1000` runs other seeds than the first few.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::air::Sfn;
use utdd::rx::{Event, FoundCell, Receiver, Settings, Span};
use utdd::stream::{SampleBlock, StreamInfo};
use utdd::tx::Carriers;

use crate::air::{Air, Block, after_discovery, seeds};
use crate::random_scene::{LOOP_FRAMES, Mishap, Scene, Sender};

/// The parameter, channel, transport channel and SFN of a TTI.
type Tti = (u8, String, String, u16);

#[derive(Default)]
struct Outcome {
    events: Vec<String>,
    cells: Vec<FoundCell>,
    checked: BTreeSet<Block>,
    unchecked: BTreeSet<Block>,
    /// How often each TTI was reported or skipped. A frame may have two of 5 ms.
    counts: BTreeMap<Tti, usize>,
    /// The first TTI of each run, and its length.
    skipped: Vec<(Tti, u64)>,
    /// The cells that skipped a TTI whose number a jump had left in doubt.
    unnumbered: Vec<u8>,
    jumps: usize,
}

fn tti_of(block: &Block) -> Tti {
    (block.0, block.1.clone(), block.2.clone(), block.3)
}

impl Scene {
    fn sender(&self, parameter: u8) -> Option<&Sender> {
        self.senders
            .iter()
            .find(|it| it.cell.parameter.get() == parameter)
    }

    /// The frames that a TTI spans, and the TTIs that begin in its first: two at 5 ms.
    fn tti_length(&self, (parameter, channel, transport, _): &Tti) -> (usize, usize) {
        let carriers = self.sender(*parameter).map(|it| Carriers::from(&it.cell));
        let channel = carriers.and_then(|it| it.channels().find(|it| it.name == *channel));
        let Some(channel) = channel else {
            return (2, 1);
        };
        let Some(cctrch) = channel.cctrch() else {
            return (1, 2);
        };
        let index = cctrch
            .transports
            .iter()
            .position(|it| it.name == *transport);
        let tti = cctrch.multiplex.transports[index.unwrap()].tti;
        (tti.frames(), if tti.ms() == 5 { 2 } else { 1 })
    }

    fn has_short_crc(&self, (parameter, channel, transport, _): &Tti) -> bool {
        let channels = &self.sender(*parameter).unwrap().cell.channels;
        let cctrch = channels
            .iter()
            .find(|it| it.name == *channel)
            .and_then(|it| it.cctrch());
        let mut transports = cctrch
            .iter()
            .flat_map(|it| it.transports.iter().zip(&it.multiplex.transports));
        transports.any(|(named, coded)| named.name == *transport && coded.crc.bits() < 16)
    }

    /// The frames of the scene that a TTI takes.
    fn frames_of(&self, tti: &Tti) -> Range<f64> {
        let first_sfn = self.sender(tti.0).unwrap().cell.first_sfn;
        let first = Sfn::wrapping(i64::from(tti.3) - i64::from(first_sfn.get())).index();
        first as f64..(first + self.tti_length(tti).0) as f64
    }

    /// Whether all of a TTI was sent, and none of it lies within `margin` frames of the mishap.
    fn spares(&self, tti: &Tti, margin: f64) -> bool {
        let (frames, lost, on) = (
            self.frames_of(tti),
            self.lost(),
            &self.sender(tti.0).unwrap().frames,
        );
        // An HS-DSCH block needs the HS-SCCH before it.
        let frames = frames.start - f64::from(tti.2 == "hs-dsch")..frames.end;
        (on.start as f64 <= frames.start && frames.end <= on.end as f64)
            && (lost.is_empty()
                || frames.end + margin <= lost.start
                || lost.end + margin <= frames.start)
    }

    /// Whether a TTI has the first frame, and a far stronger sender. That one begins in the middle of a
    /// pulse, and its click lies in every channel, over what is sent there.
    fn is_under_click(&self, tti: &Tti) -> bool {
        let own_db = self.sender(tti.0).unwrap().level_db;
        self.frames_of(tti).start == 0.0
            && self.senders.iter().any(|it| it.level_db > own_db + 40.0)
    }

    fn receive(&self, blocks: &[SampleBlock], is_configured: bool) -> Outcome {
        let cells = self.senders.iter().map(|it| Arc::new(it.cell.clone()));
        let mut cells = cells.filter(|_| is_configured);
        let mut settings = Settings::default();
        (settings.cell, settings.span) = (cells.next(), Span::Band);
        settings.other_cells = cells.collect();
        if !is_configured && self.seed % 8 == 1 {
            settings = after_discovery(blocks, self.sample_rate_hz, &settings);
        }
        let mut receiver =
            Receiver::new(&StreamInfo::new(self.sample_rate_hz, 1), &settings).unwrap();
        let mut outcome = Outcome::default();
        blocks
            .iter()
            .for_each(|block| receiver.process(block, |event| outcome.keep(event)));
        receiver.finish(|event| outcome.keep(event));
        for (first, ttis) in &outcome.skipped {
            let (frames, per_frame) = self.tti_length(first);
            // A run may begin in the second sub-frame.
            let begun = outcome
                .counts
                .get(first)
                .map_or(0, |count| count % per_frame);
            for index in begun..begun + *ttis as usize {
                let sfn = Sfn::wrapping(i64::from(first.3) + (index * frames / per_frame) as i64);
                let tti = (first.0, first.1.clone(), first.2.clone(), sfn.get());
                *outcome.counts.entry(tti).or_default() += 1;
            }
        }
        outcome
    }

    /// What `outcome` has that it should not, or lacks.
    fn faults(&self, air: &Air, outcome: &Outcome) -> Vec<String> {
        let mut faults = Vec::new();
        for cell in &outcome.cells {
            let (parameter, hz) = (cell.frame.parameter.get(), cell.frequency_offset_hz);
            if !self.sender(parameter).is_some_and(|it| {
                (it.offset_hz - hz).abs() < if it.is_marginal { 400.0 } else { 100.0 }
            }) {
                return vec![format!("place: no cell {parameter} is at {hz} Hz")];
            }
        }
        for sender in &self.senders {
            let parameter = sender.cell.parameter;
            let found = outcome
                .cells
                .iter()
                .filter(|it| it.frame.parameter == parameter)
                .count();
            let is_due = |it: &&Block| {
                it.0 == parameter.get()
                    && it.1 == "data"
                    && it.2 == "dtch"
                    && self.spares(&tti_of(it), 4.0)
            };
            let due = || air.sent.iter().filter(is_due);
            if 2 * due().filter(|it| outcome.checked.contains(it)).count() < due().count() {
                faults.push(format!(
                    "company: loaded cell {parameter} lost most of its blocks"
                ));
            }
            if found > 1 || found == 0 && !sender.is_marginal {
                faults.push(format!("company: cell {parameter} was found {found} times"));
            }
        }
        for block in &outcome.checked {
            let (tti, on) = (tti_of(block), &self.sender(block.0).unwrap().frames);
            let frames = self.frames_of(&tti);
            let was_on = frames.end > on.start as f64 && frames.start < on.end as f64;
            let is_cut = frames.start < self.frames as f64 && frames.end > self.frames as f64;
            // A short CRC lets one failed block in 256 or 4096 pass.
            let is_chance = self.sender(block.0).unwrap().is_marginal && self.has_short_crc(&tti);
            if !(air.sent.contains(block) && was_on || is_cut || is_chance) {
                faults.push(format!("identity: {tti:?} was not sent"));
            }
        }
        // Where no mark tells of a loss, it lies anywhere between two blocks of the BCH.
        let (margin, laps) = match self.mishap {
            Mishap::Jump(_) => (4.0, 1),
            Mishap::Loop => (0.0, self.frames.div_ceil(LOOP_FRAMES) as usize),
            _ => (0.0, 1),
        };
        for block in &air.sent {
            let tti = tti_of(block);
            let is_received = outcome.checked.contains(block) || outcome.unchecked.contains(block);
            let is_due = self.spares(&tti, margin)
                && !self.sender(block.0).unwrap().is_marginal
                && !self.is_under_click(&tti);
            if is_due && !is_received {
                faults.push(format!("missing {tti:?}"));
            }
            let has_begun = outcome
                .counts
                .range(..&tti)
                .next_back()
                .is_some_and(|(it, _)| {
                    (it.0, &it.1, &it.2) == (tti.0, &tti.1, &tti.2) && it.3 + 8 >= tti.3
                });
            let is_counted = outcome.counts.contains_key(&tti);
            let is_bch = tti.2 == "bch" && self.spares(&tti, f64::NEG_INFINITY);
            if is_bch
                && has_begun
                && !is_counted
                && laps == 1
                && !outcome.unnumbered.contains(&tti.0)
            {
                faults.push(format!("count: {tti:?} was not counted"));
            }
        }
        for (tti, &count) in &outcome.counts {
            if count > laps * self.tti_length(tti).1 {
                faults.push(format!("count: {tti:?} was counted {count} times"));
            }
        }
        let is_clear = self.senders.iter().all(|it| !it.is_marginal);
        match self.mishap {
            Mishap::Jump(_) if is_clear && outcome.jumps == 0 => faults.push("no jump".into()),
            Mishap::Jump(_) | Mishap::Loop => {}
            _ if outcome.jumps > 0 => faults.push("a jump that was none".into()),
            _ => {}
        }
        faults
    }
}

impl Outcome {
    fn keep(&mut self, event: Event) {
        self.events.push(format!("{event:?}"));
        match event {
            Event::Cell(cell) => self.cells.push(cell),
            Event::Jump(_) => self.jumps += 1,
            Event::Bch(it) | Event::Block(it) => {
                let Some(sfn) = it.frame.sfn else { return };
                let block = (
                    it.frame.parameter.get(),
                    it.channel.into(),
                    it.transport.into(),
                    sfn.get(),
                    it.subframe.unwrap_or(0),
                    it.index,
                    it.bits.to_vec(),
                );
                *self.counts.entry(tti_of(&block)).or_default() += usize::from(it.index == 0);
                match it.crc_ok {
                    Some(true) => self.checked.insert(block),
                    Some(false) => false,
                    None => self.unchecked.insert(block),
                };
            }
            Event::Skipped(it) => {
                let (parameter, sfn) = (it.frame.parameter.get(), it.frame.sfn);
                match sfn {
                    Some(sfn) => self.skipped.push((
                        (parameter, it.channel.into(), it.transport.into(), sfn.get()),
                        it.ttis,
                    )),
                    None => self.unnumbered.push(parameter),
                }
            }
            _ => {}
        }
    }
}

fn faults_of(scene: &Scene) -> Vec<String> {
    let air = scene.air();
    let blocks = scene.blocks(&air, || 10_000);
    let outcome = scene.receive(&blocks, true);
    let mut faults = scene.faults(&air, &outcome);
    if scene.seed.is_multiple_of(2) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(scene.seed);
        let blocks = scene.blocks(&air, || 2f64.powf(rng.random_range(0.0..19.0)) as usize);
        if scene.receive(&blocks, true).events != outcome.events {
            faults.push("cut: other blocks give other events".into());
        }
    } else {
        let untold = scene.receive(&blocks, false);
        // A configuration has its own names for the channels of SIB5, and for those that are found.
        // A found format cannot tell leading zeros from fillers.
        let content = |it: &Block| {
            (
                it.0,
                it.3,
                Vec::from_iter(it.6.iter().copied().skip_while(|&bit| bit == 0)),
            )
        };
        let told: BTreeSet<_> = outcome.checked.iter().map(content).collect();
        // At 3.84 Mcps with no SIB5, a found channel in a slot before the P-CCPCH's has another SFN.
        let is_told = |it: &Block| {
            let is_relative = it.1.starts_with("found-")
                && scene
                    .sender(it.0)
                    .is_some_and(|it| it.cell.pccpch_slot() > 0);
            told.contains(&content(it))
                || is_relative
                    && told
                        .iter()
                        .any(|told| (told.0, &told.2) == (it.0, &content(it).2))
        };
        let is_steady = |it: &&Block| scene.sender(it.0).is_none_or(|it| !it.is_marginal);
        let lost = untold
            .checked
            .iter()
            .filter(is_steady)
            .filter(|it| !is_told(it));
        let was_sent = |it: &Block| {
            air.sent
                .iter()
                .any(|sent| (sent.0, &sent.6) == (it.0, &it.6))
        };
        faults.extend(lost.map(|it| match was_sent(it) {
            true => format!("knowledge: {:?} needs no configuration", tti_of(it)),
            false => format!(
                "identity: {:?} of {} bits was not sent",
                tti_of(it),
                it.6.len()
            ),
        }));
    }
    if !faults.is_empty() && std::env::var_os("UTDD_TEST_EVENTS").is_some() {
        println!(
            "{}\n{}",
            scene.senders[0].cell.text,
            outcome.events.join("\n")
        );
    }
    faults
}

/// Scenes that have shown a fault: a notch taken for a carrier's edge, a first acquisition that a neighbour
/// spoils, a neighbour beside a far stronger carrier, a wrong acquisition taken for a jump, and a neighbour
/// under a slot that a cycling cell sends before its P-CCPCH.
const REGRESSIONS: [u64; 5] = [221, 342, 573, 765, 970];

#[test]
fn the_laws_hold_in_random_scenes() {
    let mut failed = 0;
    for scene in seeds((0..20).chain(REGRESSIONS))
        .into_iter()
        .map(Scene::draw)
    {
        let mut faults = faults_of(&scene);
        if !faults.is_empty() {
            faults.dedup();
            println!(
                "{scene}\n  {} faults: {}",
                faults.len(),
                faults[..faults.len().min(5)].join("; ")
            );
            failed += 1;
        }
    }
    assert_eq!(failed, 0);
}
