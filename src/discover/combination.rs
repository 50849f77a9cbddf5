//! How the bits of a frame are shared between transport channels, for one TFCI value.
//!
//! A transport channel is told by three numbers: where its share lies, how long that is, and its coded
//! bits. Shares are taken off the two ends of the frame one by one, so that the first number is always
//! known. Then a common format leaves the length to search for, and a share that fills the rest leaves
//! the coded bits. Only an uncommon format beside another leaves both.

use std::ops::Range;

use super::bearers::{self, Format};
use super::evidence::{Budget, Guess, Weighed, Weigher};
use super::format::CrcChecker;
use super::sample::{Matching, Sample, grids};
use crate::cell::{TtiGrid, limits};
use crate::coding::{Coding, Segmentation};

/// The guesses of one ranking whose CRC is tried. Where there is little redundancy, or the size is
/// searched as well, many are as good as the right one.
const TRIED: usize = 4;
const TRIED_AMONG_EQUALS: usize = 24;

/// The evidence, in nats, with which a common format needs only one block to pass. It counts only beside
/// a format that is proven.
const COMMON_NATS: f32 = 16.0;

/// The evidence from which the beginning of a word is followed up. The best of many wrong guesses has less.
const PEAK_NATS: f32 = 14.0;

/// The evidence from which a code fits beyond doubt, although no CRC passes.
pub const CLEAR_NATS: f32 = 60.0;

/// The TTIs on which a class without a CRC is judged, and the evidence that it needs in each.
const CLASS_TTIS: usize = 4;
const CLASS_NATS: f32 = 8.0;

/// The last class needs only not to be refuted, since its place is then known.
const LAST_CLASS_NATS: f32 = -2.0;

/// A common format beside others is looked for with up to this many copies of each bit.
const MAX_COPIES: usize = 8;

/// The rest of every frame of a sample, however long each is.
pub const WHOLE: Range<usize> = 0..usize::MAX;

/// How wide a search is. Each leaves out what the ones before it have tried.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    /// The common formats, and those that the connection has had.
    Common,
    /// One transport channel of any format.
    Single,
    /// One of any format before others.
    Several,
}

impl Effort {
    pub const ALL: [Self; 3] = [Self::Common, Self::Single, Self::Several];
}

/// One transport channel of a combination.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Part {
    pub format: Format,
    pub grid: TtiGrid,
    pub span: Range<usize>,
    pub is_proven: bool,
}

impl Part {
    pub fn matching(&self, span: Range<usize>) -> Matching {
        Matching {
            coding: self.format.coding,
            coded_bits: self.format.frame_bits(),
            span,
        }
    }
}

/// The shares of a frame, as far as they are found.
#[derive(Debug, Clone, Default)]
pub struct Shares {
    /// In the order of multiplexing.
    pub parts: Vec<Part>,
    /// The bits between them that are not accounted for.
    pub rest: Range<usize>,
}

impl Shares {
    pub fn add(&mut self, part: Part) {
        self.rest = match part.span.start == self.rest.start {
            true => part.span.end..self.rest.end,
            false => self.rest.start..part.span.start,
        };
        self.parts.push(part);
        self.parts.sort_by_key(|it| it.span.start);
    }

    pub fn is_complete(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn is_proven(&self) -> bool {
        self.parts.iter().any(|it| it.is_proven)
    }
}

/// The working memory of a search, and what it may still spend.
#[derive(Default)]
pub struct Tools {
    pub weigher: Weigher,
    pub checker: CrcChecker,
    pub budget: Budget,
    /// The most evidence for a guess whose CRC did not confirm it.
    pub unconfirmed_nats: f32,
}

/// A search in the frames of one sample.
pub struct ShareSearch<'a> {
    pub sample: &'a Sample,
    /// The formats that the connection has had.
    pub known: &'a [(Format, TtiGrid)],
    pub tools: &'a mut Tools,
}

impl ShareSearch<'_> {
    /// Looks for a first share with that `effort`, and for the others with the `later` ones.
    pub fn shares(&mut self, effort: Effort, later: &[Effort]) -> Shares {
        let mut shares = Shares {
            parts: Vec::new(),
            rest: 0..self.sample.bits(),
        };
        let mut efforts = &[effort][..];
        while !shares.is_complete() && shares.parts.len() < limits::TRANSPORTS / 4 {
            let Some(part) = efforts
                .iter()
                .find_map(|&it| self.part(it, shares.rest.clone()))
            else {
                break;
            };
            let (classes, grid) = (part.format.later_classes(), part.grid);
            let is_first = part.span.start == shares.rest.start;
            shares.add(part);
            if is_first {
                self.add_classes(&classes, grid, &mut shares);
            }
            efforts = later;
        }
        shares
    }

    /// A transport channel that has all of `span`.
    pub fn filling(&mut self, effort: Effort, span: Range<usize>) -> Option<Part> {
        let bits = span.end.min(self.sample.bits()) - span.start;
        if effort == Effort::Common {
            let known = self.known.iter().flat_map(|&(format, grid)| {
                [format]
                    .into_iter()
                    .chain(format.multiples())
                    .map(move |it| (it, grid))
            });
            let mut formats = Vec::new();
            for it in known.chain(bearers::all().flat_map(on_each_grid)) {
                if fewest_sent(it.0.frame_bits()) <= bits && !formats.contains(&it) {
                    formats.push(it);
                }
            }
            return self.best(
                formats.into_iter().map(|it| guess_of(it, span.clone())),
                TRIED,
            );
        }
        CODINGS.into_iter().find_map(|coding| {
            let tried = if coding == Coding::None {
                TRIED_AMONG_EQUALS
            } else {
                TRIED
            };
            self.best(of_any_size(coding, span.clone(), bits), tried)
        })
    }

    /// A transport channel at either end of `rest`.
    fn part(&mut self, effort: Effort, rest: Range<usize>) -> Option<Part> {
        match effort {
            Effort::Common => (self.filling(effort, rest.clone()))
                .or_else(|| self.at_an_end(self.known.to_vec(), &rest, true))
                .or_else(|| self.at_an_end(self.known.to_vec(), &rest, false))
                .or_else(|| {
                    self.at_an_end(
                        bearers::last_of_several()
                            .into_iter()
                            .flat_map(on_each_grid)
                            .collect(),
                        &rest,
                        true,
                    )
                })
                .or_else(|| {
                    self.at_an_end(
                        bearers::first_of_several().flat_map(on_each_grid).collect(),
                        &rest,
                        false,
                    )
                }),
            Effort::Single => self.filling(effort, rest),
            Effort::Several => CODINGS
                .into_iter()
                .find_map(|it| self.first_of_any_size(it, &rest)),
        }
    }

    /// One of `formats` with a share of any length, at the start of `rest` unless it `is_last`.
    fn at_an_end(
        &mut self,
        formats: Vec<(Format, TtiGrid)>,
        rest: &Range<usize>,
        is_last: bool,
    ) -> Option<Part> {
        let known = self.known;
        let guesses = formats.into_iter().flat_map(|it| {
            let coded_bits = it.0.frame_bits();
            let most = if known.contains(&it) {
                usize::MAX
            } else {
                MAX_COPIES * coded_bits
            };
            (fewest_sent(coded_bits)..rest.len().min(most)).map(move |bits| match is_last {
                true => guess_of(it, rest.end - bits..rest.end),
                false => guess_of(it, rest.start..rest.start + bits),
            })
        });
        self.best(guesses, TRIED)
    }

    /// A share of any length at the start of `rest`. The guess that has come furthest has nearly the right
    /// ratio of rate matching, and the word is at least as long. Words of up to thrice that length are
    /// tried with that ratio. One of them is right, or else comes further, and tells the ratio better.
    fn first_of_any_size(&mut self, coding: Coding, rest: &Range<usize>) -> Option<Part> {
        let Tools {
            weigher, budget, ..
        } = &mut *self.tools;
        let filling = of_any_size(coding, rest.clone(), rest.len());
        let mut peak = weigher
            .rank(self.sample, filling, 0, budget)
            .peak
            .filter(|it| it.evidence > PEAK_NATS)?;
        loop {
            let (
                grid,
                Matching {
                    coded_bits, span, ..
                },
            ) = (peak.guess.grid, &peak.guess.matching);
            let rows = (peak.steps * peak.guess.step_bits()).div_ceil(grid.frames);
            let ratio = span.len() as f64 / *coded_bits as f64;
            let guesses = (fewest_coded(coding, grid).max(2 * rows / 3)..=3 * rows + 16).flat_map(
                |coded_bits| {
                    // Half a bit out of step would have ended that guess, or half a bit's copies.
                    let (mean, doubt) = (
                        ratio * coded_bits as f64,
                        1.0 + ratio.max(1.0) * 0.5 * coded_bits as f64 / rows as f64,
                    );
                    let shortest = ((mean - doubt).ceil() as usize).max(fewest_sent(coded_bits));
                    (shortest..((mean + doubt) as usize + 1).min(rest.len())).map(move |bits| {
                        Guess {
                            grid,
                            matching: Matching {
                                coding,
                                coded_bits,
                                span: rest.start..rest.start + bits,
                            },
                            format: None,
                        }
                    })
                },
            );
            let Tools {
                weigher, budget, ..
            } = &mut *self.tools;
            let ranking = weigher.rank(self.sample, guesses, TRIED_AMONG_EQUALS, budget);
            if let Some(part) = self.confirmed(ranking.whole) {
                return Some(part);
            }
            peak = ranking
                .peak
                .filter(|it| it.evidence > 1.2 * peak.evidence)?;
        }
    }

    /// The best of `guesses` that the CRC confirms, of the `tried` best.
    fn best(&mut self, guesses: impl Iterator<Item = Guess>, tried: usize) -> Option<Part> {
        let Tools {
            weigher, budget, ..
        } = &mut *self.tools;
        let ranked = weigher.rank(self.sample, guesses, tried, budget).whole;
        self.confirmed(ranked)
    }

    fn confirmed(&mut self, ranked: Vec<Weighed>) -> Option<Part> {
        let Tools {
            checker,
            budget,
            unconfirmed_nats,
            ..
        } = &mut *self.tools;
        ranked.into_iter().find_map(
            |Weighed {
                 guess, evidence, ..
             }| {
                let passed = checker.confirm(self.sample, &guess, budget);
                let passed = passed
                    .filter(|it| it.is_proven || guess.format.is_some() && evidence > COMMON_NATS);
                if passed.is_none() && guess.matching.coding != Coding::None {
                    *unconfirmed_nats = unconfirmed_nats.max(evidence);
                }
                passed.map(|it| Part {
                    format: it.format,
                    grid: guess.grid,
                    span: guess.matching.span,
                    is_proven: it.is_proven,
                })
            },
        )
    }

    /// Adds the `classes` of speech that follow a class A. They have no CRC, so only their code tells.
    fn add_classes(&mut self, classes: &[Format], grid: TtiGrid, shares: &mut Shares) {
        let Tools {
            weigher, budget, ..
        } = &mut *self.tools;
        for (index, &format) in classes.iter().enumerate() {
            let rest = shares.rest.clone();
            let weighed = (fewest_sent(format.frame_bits())..=rest.len()).map(|bits| {
                let guess = guess_of((format, grid), rest.start..rest.start + bits);
                (bits, weigher.mean(self.sample, &guess, CLASS_TTIS, budget))
            });
            let needed = |bits| {
                if bits == rest.len() && index + 1 == classes.len() {
                    LAST_CLASS_NATS
                } else {
                    CLASS_NATS
                }
            };
            let Some((bits, _)) = weighed
                .filter(|it| it.1 > needed(it.0))
                .max_by(|a, b| a.1.total_cmp(&b.1))
            else {
                return;
            };
            shares.add(Part {
                format,
                grid,
                span: rest.start..rest.start + bits,
                is_proven: false,
            });
        }
    }
}

const CODINGS: [Coding; 4] = [
    Coding::ConvolutionalThird,
    Coding::Turbo,
    Coding::ConvolutionalHalf,
    Coding::None,
];

fn on_each_grid(format: Format) -> impl Iterator<Item = (Format, TtiGrid)> {
    grids()
        .filter(move |it| it.frames == format.tti.frames())
        .map(move |grid| (format, grid))
}

fn guess_of((format, grid): (Format, TtiGrid), span: Range<usize>) -> Guess {
    Guess {
        grid,
        matching: Matching {
            coding: format.coding,
            coded_bits: format.frame_bits(),
            span,
        },
        format: Some(format),
    }
}

/// Every TTI and size that can fill a `span` of this many `bits`.
fn of_any_size(coding: Coding, span: Range<usize>, bits: usize) -> impl Iterator<Item = Guess> {
    // Without a code, a punctured bit is lost.
    let limit = if coding == Coding::None {
        1.0
    } else {
        *limits::PUNCTURING.start()
    };
    grids().flat_map(move |grid| {
        let span = span.clone();
        (fewest_coded(coding, grid)..=(bits as f64 / limit) as usize).map(move |coded_bits| Guess {
            grid,
            matching: Matching {
                coding,
                coded_bits,
                span: span.clone(),
            },
            format: None,
        })
    })
}

/// The coded bits in a frame of the smallest block, one bit with a CRC of eight.
fn fewest_coded(coding: Coding, grid: TtiGrid) -> usize {
    Segmentation::new(coding, 9)
        .coded_bits()
        .div_ceil(grid.frames)
}

/// The bits that the lowest puncturing limit leaves.
fn fewest_sent(coded_bits: usize) -> usize {
    ((coded_bits as f64 * limits::PUNCTURING.start()) as usize).max(1)
}
