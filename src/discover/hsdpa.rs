//! HSDPA, from its HS-SCCH (TS 25.222 4.6, unconfirmed [R]).
//!
//! The HS-SCCH has one code and one size, and its CRC is masked with the terminal's identity. So the CRC
//! of a decoded message gives the mask away, and several messages with one mask are a terminal's. They
//! say where its HS-DSCH is. What they leave open, the category and the number of HARQ processes, is
//! found by trying each on the blocks, whose CRC has 24 bits.

use std::collections::{BTreeMap, BTreeSet};

use super::finding::{Finding, GivenUp, Reason};
use super::record::{ACTIVE_SIGNIFICANCE, Level, SlotRecord};
use super::slots::{Slots, Usage};
use super::window::{Head, Id, Stamp, Window};
use crate::air::hsdpa::{Assignment, Category, MAX_PROCESSES, REPORT_DELAY_SUBFRAMES};
use crate::air::{BurstType, Code, ControlSymbols, MAX_SPREADING_FACTOR, Modulation, Signalling};
use crate::cell::{Control, DataSource, Draft, HsDsch, HsScch, HsSich, Kind, Payload};
use crate::coding::Effort;
use crate::coding::convolutional::Viterbi;
use crate::coding::hsdpa::{self, Format, SoftBuffer, scch, sich};
use crate::dsp::decibels;

/// The sub-frames in which a pair of codes is tried at first, and how well a word must then fit. The
/// nearest word to random bits fits about 0.7.
const FIRST_SUBFRAMES: usize = 8;
const MIN_FIT: f32 = 0.88;

/// The different messages that make a terminal.
const MIN_MESSAGES: usize = 3;

/// The blocks on which a category is tried, and those that must pass: 48 bits.
const TRIED_BLOCKS: usize = 8;
const MIN_PASSED_BLOCKS: usize = 2;

/// How well the bursts of an HS-SICH fit its reports on average. Other data fit 0.32.
const MIN_REPORT_FIT: f32 = 0.7;

/// One of each size table.
const CATEGORIES: [u8; 5] = [3, 6, 9, 12, 15];

const COMMANDS: Signalling = Signalling {
    tfci_bits: 0,
    control: Some(ControlSymbols::One),
};

/// A sub-frame, as 2 times the number of its frame, plus its period.
type Subframe = i64;

/// An HS-SCCH.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ControlChannel {
    slot: usize,
    codes: [Code; 2],
}

/// The three channels of one terminal.
struct Terminal {
    /// Those of its HS-PDSCH, HS-SCCH and HS-SICH, and the midambles and power of each.
    ids: [Id; 3],
    usages: [Usage; 3],
    powers_db: [Option<f64>; 3],
    control: ControlChannel,
    identity: u16,
    hs_dsch: Option<HsDsch>,
    sich: Option<Head>,
    life: (Stamp, Stamp),
    /// Its last message, and how many it has had.
    walked: Subframe,
    messages: u64,
}

#[derive(Default)]
pub struct HsdpaSearch {
    terminals: Vec<Terminal>,
    viterbi: Viterbi,
}

impl HsdpaSearch {
    /// Looks for terminals, and claims the codes of all that it has.
    pub fn run(&mut self, window: &mut Window, ids: &mut Id) {
        let heads = window.heads();
        let mut channels: BTreeSet<_> = self.terminals.iter().map(|it| it.control).collect();
        let leaves = || {
            heads.iter().filter(|it| {
                **it == leaf(it.slot, it.code) && it.code.spreading_factor() == MAX_SPREADING_FACTOR
            })
        };
        for first in leaves() {
            let seconds = leaves().filter(|it| it.slot == first.slot && it.code > first.code);
            let pairs = seconds.map(|it| ControlChannel {
                slot: it.slot,
                codes: [first.code, it.code],
            });
            channels.extend(pairs.filter(|&it| self.is_control(it, window)));
        }
        for channel in channels {
            let mut by_identity = BTreeMap::<u16, Vec<(Subframe, u32)>>::new();
            for (subframe, burst) in bursts(window, channel.slot, &channel.codes) {
                let (message, identity, _) = self.read(channel, burst);
                by_identity
                    .entry(identity)
                    .or_default()
                    .push((subframe, message));
            }
            for (identity, messages) in by_identity {
                self.take((channel, identity), &messages, &heads, window, ids);
            }
        }
    }

    /// Whether some of the bursts on two codes are words of the HS-SCCH.
    fn is_control(&mut self, channel: ControlChannel, window: &Window) -> bool {
        let all: Vec<_> = bursts(window, channel.slot, &channel.codes).collect();
        let tried = all
            .iter()
            .step_by(all.len().div_ceil(FIRST_SUBFRAMES).max(1));
        tried
            .filter(|it| self.read(channel, it.1).2 > MIN_FIT)
            .count()
            > 1
    }

    /// The likeliest message, the identity that it would be for, and the share of the LLRs that agrees.
    fn read(&mut self, channel: ControlChannel, burst: &SlotRecord) -> (u32, u16, f32) {
        let mut llrs = Vec::with_capacity(scch::BITS);
        for (code, signalling) in channel
            .codes
            .into_iter()
            .zip([COMMANDS, Signalling::default()])
        {
            let layout = leaf(channel.slot, code).layout(signalling);
            burst.append_data(
                &layout,
                Modulation::Qpsk,
                burst.level(code).unwrap_or_default(),
                &mut llrs,
            );
        }
        let llrs = llrs.first_chunk().unwrap_or(&[0.0; scch::BITS]);
        let (message, identity) = scch::decode_for_any(&mut self.viterbi, llrs);
        let signed = (llrs.iter().zip(scch::encode(message, identity)))
            .map(|(llr, bit)| llr * (1.0 - 2.0 * f32::from(bit)));
        (
            message,
            identity,
            signed.sum::<f32>() / llrs.iter().map(|it| it.abs()).sum::<f32>(),
        )
    }

    /// Takes the `messages` of a window that have one identity.
    fn take(
        &mut self,
        (control, identity): (ControlChannel, u16),
        messages: &[(Subframe, u32)],
        heads: &[Head],
        window: &mut Window,
        ids: &mut Id,
    ) {
        let assigned: Vec<_> = (messages.iter())
            .filter_map(|it| Some((it.0, Assignment::from_message(it.1)?)))
            .collect();
        let Some(stamp) = assigned
            .first()
            .and_then(|it| frame_index(window, it.0))
            .map(|it| window.frames[it].stamp())
        else {
            return;
        };
        let known =
            (self.terminals.iter()).position(|it| (it.control, it.identity) == (control, identity));
        if known.is_none() {
            if BTreeSet::from_iter(messages.iter().map(|it| it.1)).len() < MIN_MESSAGES {
                return;
            }
            self.terminals.push(Terminal {
                ids: std::array::from_fn(|_| ids.take()),
                usages: Default::default(),
                powers_db: [None; 3],
                control,
                identity,
                hs_dsch: None,
                sich: None,
                life: (stamp, stamp),
                walked: Subframe::MIN,
                messages: 0,
            });
        }
        let index = known.unwrap_or(self.terminals.len() - 1);
        let terminal = &mut self.terminals[index];
        terminal.hs_dsch =
            hs_dsch_of(&assigned, terminal.hs_dsch.as_ref(), window).or(terminal.hs_dsch.take());
        terminal.sich = terminal.sich.or_else(|| {
            heads
                .iter()
                .copied()
                .find(|&it| answers(it, &assigned, window))
        });
        assigned
            .into_iter()
            .for_each(|it| terminal.claim(it, window));
    }

    pub fn note_directions(&self, slots: &mut Slots) {
        let drafts = self.terminals.iter().flat_map(Terminal::drafts);
        drafts.for_each(|it| slots.note_direction(&it, false, true));
    }

    /// The channels of each terminal, and what is to be said of one whose blocks do not decode. Those
    /// that have ended are forgotten, and their losses go to `ended`.
    pub fn report(
        &mut self,
        window: &Window,
        slots: &Slots,
        mut ended: impl FnMut(GivenUp),
    ) -> (Vec<Finding>, Vec<GivenUp>) {
        let (mut findings, mut given_up) = (Vec::new(), Vec::new());
        for terminal in &self.terminals {
            let (life, is_over) = (terminal.life, window.has_outlived(terminal.life.1));
            for (index, mut draft) in terminal.drafts().into_iter().enumerate() {
                slots.complete(&mut draft, &terminal.usages[index]);
                draft.power_db = terminal.powers_db[index].unwrap_or(0.0);
                findings.push(Finding {
                    serves: (index > 0).then_some(terminal.ids[0]),
                    ..Finding::new(terminal.ids[index], draft, life, is_over, false)
                });
            }
            let loss = terminal.hs_dsch.is_none().then(|| GivenUp {
                slot: terminal.control.slot,
                codes: terminal.control.codes.to_vec(),
                tfci: None,
                frames: terminal.messages.div_ceil(2),
                times_s: life.0.time_s..life.1.time_s,
                reason: Reason::HsDsch,
            });
            loss.into_iter().for_each(|it| {
                if is_over {
                    ended(it)
                } else {
                    given_up.push(it)
                }
            });
        }
        self.terminals.retain(|it| !window.has_outlived(it.life.1));
        (findings, given_up)
    }
}

impl Terminal {
    /// Takes the codes of a message, of the block that it announces, and of the answer to that.
    fn claim(&mut self, (subframe, assignment): (Subframe, Assignment), window: &mut Window) {
        let resources = assignment.resources;
        let data = (resources.slots.iter())
            .flat_map(|slot| resources.codes.codes().map(move |code| (0, 1, slot, code)));
        let control = self
            .control
            .codes
            .map(|code| (1, 0, self.control.slot, code));
        let answer = self
            .sich
            .map(|it| (2, 1 + REPORT_DELAY_SUBFRAMES as i64, it.slot, it.code));
        for (channel, later, slot, code) in data.chain(control).chain(answer) {
            let Some(index) = frame_index(window, subframe + later) else {
                continue;
            };
            let frame = &mut window.frames[index];
            frame.claim(slot, code, self.ids[channel]);
            let burst =
                (frame.record.bursts(slot)).find(|it| it.period as i64 == (subframe + later) % 2);
            if let Some((burst, level)) = burst.and_then(|it| Some((it, it.level(code)?))) {
                self.usages[channel].add(burst, code);
                let power_db = decibels(level.power / frame.record.beacon_power).round();
                self.powers_db[channel] =
                    self.powers_db[channel].or(power_db.is_finite().then_some(power_db));
            }
            if frame.number > self.life.1.number {
                self.life.1 = frame.stamp();
            }
        }
        self.messages += u64::from(subframe > self.walked);
        self.walked = self.walked.max(subframe);
    }

    /// Its HS-PDSCH, HS-SCCH and HS-SICH, as far as they are known.
    fn drafts(&self) -> Vec<Draft> {
        let Some(hs_dsch) = &self.hs_dsch else {
            return Vec::new();
        };
        let (resources, control) = (hs_dsch.format.resources, Control::idle(ControlSymbols::One));
        let draft = |kind, slots, codes, payload| {
            Draft::new(kind, BurstType::LowRate, slots, codes, payload)
        };
        let data = Draft {
            modulation: resources.modulation,
            ..draft(
                Kind::HsPdsch,
                resources.slots.iter().collect(),
                resources.codes.codes().collect(),
                Payload::HsDsch(hs_dsch.clone()),
            )
        };
        let scch = HsScch {
            serves: 0,
            identity: self.identity,
            control: control.clone(),
        };
        let sich = HsSich {
            serves: 0,
            acknowledge: vec![true],
            size_index: None,
            modulation: None,
            control,
        };
        let mut drafts = vec![
            data,
            draft(
                Kind::HsScch,
                vec![self.control.slot],
                self.control.codes.to_vec(),
                Payload::HsScch(scch),
            ),
        ];
        drafts.extend(self.sich.map(|it| {
            draft(
                Kind::HsSich,
                vec![it.slot],
                vec![it.code],
                Payload::HsSich(sich),
            )
        }));
        drafts
    }
}

fn leaf(slot: usize, code: Code) -> Head {
    Head {
        slot,
        code,
        burst: BurstType::LowRate,
        modulation: Modulation::Qpsk,
    }
}

fn frame_index(window: &Window, subframe: Subframe) -> Option<usize> {
    window
        .frames
        .binary_search_by_key(&subframe.div_euclid(2), |it| it.number)
        .ok()
}

fn burst_at(window: &Window, subframe: Subframe, slot: usize) -> Option<&SlotRecord> {
    let frame = &window.frames[frame_index(window, subframe)?];
    frame
        .record
        .bursts(slot)
        .find(|it| it.period as i64 == subframe % 2)
}

/// Each sub-frame in which `slot` has all of `codes`.
fn bursts<'a>(
    window: &'a Window,
    slot: usize,
    codes: &'a [Code],
) -> impl Iterator<Item = (Subframe, &'a SlotRecord)> {
    let all = (window.frames.iter()).flat_map(move |frame| {
        frame
            .record
            .bursts(slot)
            .map(|it| (2 * frame.number + it.period as i64, it))
    });
    all.filter(|it| {
        codes
            .iter()
            .all(|&code| it.1.significance(code) > ACTIVE_SIGNIFICANCE)
    })
}

/// Whether `head` has a report for most of the `assigned` blocks.
fn answers(head: Head, assigned: &[(Subframe, Assignment)], window: &Window) -> bool {
    if head != leaf(head.slot, head.code) || head.code.spreading_factor() < MAX_SPREADING_FACTOR {
        return false;
    }
    let (layout, tried) = (
        head.layout(COMMANDS),
        &assigned[..assigned.len().min(4 * FIRST_SUBFRAMES)],
    );
    let fit_of = |it: &(Subframe, Assignment)| {
        let burst = burst_at(window, it.0 + 1 + REPORT_DELAY_SUBFRAMES as i64, head.slot)?;
        let mut llrs = Vec::new();
        burst.append_data(
            &layout,
            Modulation::Qpsk,
            burst.level(head.code)?,
            &mut llrs,
        );
        Some(sich::decode(llrs.first_chunk()?).1)
    };
    tried.iter().filter_map(fit_of).sum::<f32>() > MIN_REPORT_FIT * tried.len() as f32
}

/// The LLRs of the transmission that a message announces. All its codes have one power.
fn transmission(
    window: &Window,
    (subframe, assignment): (Subframe, Assignment),
) -> Option<Vec<f32>> {
    let (resources, mut llrs) = (assignment.resources, Vec::new());
    for slot in resources.slots.iter() {
        let burst = burst_at(window, subframe + 1, slot)?;
        let levels: Vec<_> = resources
            .codes
            .codes()
            .map(|it| burst.level(it))
            .collect::<Option<_>>()?;
        let power = levels.iter().map(|it| it.power).sum::<f32>() / levels.len() as f32;
        for (code, level) in resources.codes.codes().zip(levels) {
            let head = Head {
                modulation: resources.modulation,
                ..leaf(slot, code)
            };
            burst.append_data(
                &head.layout(Signalling::default()),
                resources.modulation,
                Level { power, ..level },
                &mut llrs,
            );
        }
    }
    Some(llrs)
}

/// The HS-DSCH under which most of the last `assigned` blocks pass. That of `before` is kept if it is as good.
fn hs_dsch_of(
    assigned: &[(Subframe, Assignment)],
    before: Option<&HsDsch>,
    window: &Window,
) -> Option<HsDsch> {
    let mut blocks: Vec<Vec<(Assignment, Vec<f32>)>> = Vec::new();
    let mut held = [None::<(Assignment, usize)>; MAX_PROCESSES];
    for &it in &assigned[assigned.len().saturating_sub(8 * TRIED_BLOCKS)..] {
        let process = &mut held[usize::from(it.1.process)];
        let same = process
            .filter(|old| (old.0.new_data, old.0.size_index) == (it.1.new_data, it.1.size_index));
        let block = same.map_or(blocks.len(), |old| old.1);
        blocks.resize(blocks.len().max(block + 1), Vec::new());
        blocks[block].extend(transmission(window, it).map(|llrs| (it.1, llrs)));
        *process = Some((it.1, block));
    }
    // Those with the most transmissions are cut by neither end.
    blocks.sort_by_key(|it| std::cmp::Reverse(it.len()));
    blocks.truncate(TRIED_BLOCKS);
    let first = blocks.first()?.first()?.0;
    let fewest = assigned
        .iter()
        .map(|it| usize::from(it.1.process) + 1)
        .max()?;
    let with = |category: Category, processes| HsDsch {
        category,
        size_index: first.size_index,
        format: Format {
            block_bits: category.block_bits(first.size_index).unwrap_or(0),
            soft_bits: category.soft_bits(processes),
            resources: first.resources,
        },
        processes,
        versions: vec![0],
        data: DataSource::Pn9,
    };
    let categories = || CATEGORIES.into_iter().filter_map(Category::new);
    let others = (fewest..=MAX_PROCESSES)
        .flat_map(|processes| categories().map(move |it| with(it, processes)));
    let (mut best, mut decoder) = ((MIN_PASSED_BLOCKS - 1, None), None);
    for hs_dsch in before
        .filter(|it| it.processes >= fewest)
        .cloned()
        .into_iter()
        .chain(others)
    {
        let mut passes = |block: &&Vec<(Assignment, Vec<f32>)>| {
            let mut buffer = SoftBuffer::default();
            block.iter().any(|(assignment, llrs)| {
                hs_dsch.format_of(*assignment).is_some_and(|format| {
                    let decoder =
                        decoder.get_or_insert_with(|| hsdpa::Decoder::new(format, Effort::Plain));
                    decoder.combine(format, assignment.version, llrs, &mut buffer);
                    matches!(decoder.decode(format, &buffer), (bits, true) if bits.contains(&1))
                })
            })
        };
        // Most are wrong, and fail on every block.
        if !blocks.iter().take(3).any(|it| passes(&it)) {
            continue;
        }
        let passed = blocks.iter().filter(passes).count();
        if passed > best.0 {
            best = (passed, Some(hs_dsch));
        }
        if passed == blocks.len() {
            break;
        }
    }
    // A generator has no feedback, and sends every block with the same versions.
    let versions = blocks[0].iter().map(|it| it.0.version).collect();
    let scheduled = HsDsch {
        versions,
        ..best.1.clone()?
    };
    let is_on_schedule = |&(subframe, assignment): &(Subframe, Assignment)| {
        let sfn = frame_index(window, subframe).map(|it| window.frames[it].record.sfn);
        sfn.is_some_and(|it| {
            scheduled.scheduled(2 * it.index() as u64 + subframe as u64 % 2 + 1) == assignment
        })
    };
    if assigned.iter().all(is_on_schedule) {
        Some(scheduled)
    } else {
        best.1
    }
}
