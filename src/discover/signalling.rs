//! Where a code has its TFCI and its TPC, and what the TFCI says.
//!
//! Both have few values: 16 bits of a TFCI have 32, and the bits of a TPC symbol have two. The evidence
//! for a layout is the log of a Bayes factor, that its fields hold such values against random data:
//!
//!   max over values of Σ ±LLR / 2  -  ln (number of values)  -  Σ ln cosh(LLR / 2).

use super::record::FrameRecord;
use super::sample::{clipped, log_cosh};
use super::window::Head;
use crate::air::{
    BurstType, ChipRate, Command, Content, ControlSymbols, Direction, Layout, MAX_SPREADING_FACTOR,
    Signalling,
};
use crate::coding::TfciCode;

/// The frames from which a layout is told.
pub const JUDGED_FRAMES: usize = 16;

/// The most that one frame counts against a layout, since it may be another call's.
const MIN_FRAME_EVIDENCE: f32 = -4.0;

/// A second layout is tried if it comes this near to the best.
const RIVAL_NATS: f32 = 4.0;

/// Reads the signalling of one head under one layout.
#[derive(Debug, Clone)]
pub struct SignallingReader {
    head: Head,
    pub signalling: Signalling,
    layout: Layout,
    /// The code word of each TFCI value, first bit lowest.
    words: Vec<u64>,
}

/// What one frame says.
#[derive(Debug, Clone, Copy)]
pub struct Said {
    /// The likeliest value; 0 if there is no TFCI.
    pub tfci: usize,
    /// In nats, for the TFCI alone and for all fields.
    pub tfci_evidence: f32,
    pub evidence: f32,
}

impl Head {
    /// Its layout. Only the uplink of 3.84 Mcps has one of its own, and only that has a TPC there.
    pub(super) fn layout(self, signalling: Signalling) -> Layout {
        let direction = signalling
            .control
            .map_or(Direction::Down, |_| Direction::Up);
        Layout::new(
            self.burst,
            direction,
            self.code,
            self.modulation,
            signalling,
        )
    }

    /// Every layout that it may have.
    fn signallings(self) -> impl Iterator<Item = Signalling> {
        let spreading = self.code.spreading_factor();
        let is_low_rate = self.burst.chip_rate() == ChipRate::Low;
        let is_uplink =
            !matches!(spreading, 1 | MAX_SPREADING_FACTOR) || self.burst == BurstType::Type3;
        let controls = [
            None,
            Some(ControlSymbols::One),
            Some(ControlSymbols::SixteenChips),
        ];
        let controls =
            &controls[..2 + usize::from(is_low_rate && spreading < MAX_SPREADING_FACTOR)];
        let lengths = [0].into_iter().chain(self.modulation.tfci_lengths());
        let all = lengths.flat_map(|tfci_bits| {
            controls
                .iter()
                .map(move |&control| Signalling { tfci_bits, control })
        });
        // No uplink slot format of 3.84 Mcps has a TFCI without a TPC.
        Vec::from_iter(
            all.filter(|it| is_low_rate || !is_uplink || it.tfci_bits == 0 || it.control.is_some()),
        )
        .into_iter()
    }
}

impl SignallingReader {
    pub fn new(head: Head, signalling: Signalling) -> Self {
        let word = |code: TfciCode, value| {
            (0..)
                .zip(code.encode(value))
                .fold(0, |word, (place, bit)| word | u64::from(bit) << place)
        };
        let words = TfciCode::from_bits(signalling.tfci_bits).map_or(vec![0], |code| {
            (0..code.capacity())
                .map(|value| word(code, value))
                .collect()
        });
        Self {
            head,
            signalling,
            layout: head.layout(signalling),
            words,
        }
    }

    /// The same layout on another code.
    pub fn moved_to(&self, head: Head) -> Self {
        Self {
            head,
            layout: head.layout(self.signalling),
            ..self.clone()
        }
    }

    pub fn read(&self, frame: &FrameRecord) -> Said {
        let Head {
            slot,
            code,
            modulation,
            ..
        } = self.head;
        let (mut tfci, mut tpc) = (vec![0.0; self.signalling.tfci_bits], Vec::new());
        for burst in frame.bursts(slot) {
            let Some(level) = burst.level(code) else {
                continue;
            };
            for run in self.layout.runs(burst.period) {
                let sums = match &run.content {
                    Content::Tfci(bits) => &mut tfci[bits.clone()],
                    Content::Tpc => {
                        let start = tpc.len();
                        tpc.resize(start + run.symbols * modulation.bits_per_symbol(), 0.0);
                        &mut tpc[start..]
                    }
                    // SS may have nearly any value, and is reserved in the uplink.
                    Content::Data(_) | Content::Ss => continue,
                };
                burst.add_llrs(run, modulation, level, sums);
            }
        }
        let bits = modulation.bits_per_symbol() as u32;
        let word_of = |command: Command| {
            let label = (modulation.constellation().iter())
                .position(|it| *it == command.symbol(modulation));
            (label.unwrap_or(0) as u64).reverse_bits() >> (u64::BITS - bits)
        };
        let commands = [word_of(Command::Up), word_of(Command::Down)];
        let of_commands: f32 = (tpc.chunks(bits as usize))
            .map(|it| likeliest(&commands, it).1)
            .sum();
        let (tfci, tfci_evidence) = likeliest(&self.words, &tfci);
        Said {
            tfci,
            tfci_evidence,
            evidence: tfci_evidence + of_commands,
        }
    }

    /// The evidence for its layout in all of `frames`.
    pub fn evidence<'a>(&self, frames: impl Iterator<Item = &'a FrameRecord>) -> f32 {
        (frames.take(JUDGED_FRAMES))
            .map(|it| self.read(it).evidence.max(MIN_FRAME_EVIDENCE))
            .sum()
    }
}

/// The likeliest layouts of `head` in `frames`, with their evidence: one, or two if they are close.
pub fn infer<'a>(
    head: Head,
    frames: impl Iterator<Item = &'a FrameRecord> + Clone,
) -> Vec<(SignallingReader, f32)> {
    let weigh = |signalling| {
        let reader = SignallingReader::new(head, signalling);
        let evidence = reader.evidence(frames.clone());
        (reader, evidence)
    };
    let mut all: Vec<_> = head.signallings().map(weigh).collect();
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    let best = all[0].1;
    all.truncate(2);
    all.retain(|it| it.1 > best - RIVAL_NATS);
    all
}

/// The index of the likeliest of `words`, and the evidence that `llrs` are one of them.
fn likeliest(words: &[u64], llrs: &[f32]) -> (usize, f32) {
    // For each four bits, the sum of the LLRs of those that are set.
    let sums_of = |four: &[f32]| -> [f32; 16] {
        let set = |word: usize| (0..).zip(four).filter(move |it| word >> it.0 & 1 == 1);
        std::array::from_fn(|word| set(word).map(|it| clipped(*it.1)).sum())
    };
    let tables: Vec<_> = llrs.chunks(4).map(sums_of).collect();
    let cost = |word: u64| -> f32 {
        (0..)
            .zip(&tables)
            .map(|(place, sums)| sums[(word >> (4 * place) & 15) as usize])
            .sum()
    };
    let costs = words.iter().map(|&word| cost(word)).enumerate();
    let (index, cost) = costs.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    let of_zeros: f32 = llrs
        .iter()
        .map(|&it| clipped(it) / 2.0 - log_cosh(clipped(it)))
        .sum();
    (index, of_zeros - cost - (words.len() as f32).ln())
}
