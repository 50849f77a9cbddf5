//! Follows a channel that changes within a burst, as it does in fast fading or with a CFO.
//!
//! The midamble gives the CIR at the burst's middle only. Each data field is cut into segments,
//! over each of which the CIR is taken to be constant. They are received outwards from the
//! midamble: a segment is detected with the CIR that the two before it extrapolate to, that CIR is
//! fitted to its decisions by least squares, and it is detected again. This is decision-directed
//! channel tracking, and runs only where the outer symbols show the need.

use std::ops::Range;

use num_complex::Complex32;

use super::cir::{Cir, Gains, LAGS, NO_GAINS, power_of};
use super::codes::{Codes, transform_symbols};
use super::joint::{CellLeaves, Leaves, MAX_SYMBOLS};
use super::{LEAVES, MARGIN_CHIPS, ReceivedCode, SlotReceiver, span_chips};
use crate::air::{BurstType, ChipRate, Field};
use crate::dsp::{add_scaled, correlate, energy};

/// At 460 Hz a path turns by a tenth of a radian, rms, within one of so many.
const SEGMENTS: usize = 3;

/// The CIRs that are followed: one for each terminal that a slot can hold.
const MAX_TRACKS: usize = 8;

/// Below this SINR, noise hides any change.
const MIN_SINR: f32 = 6.0;

/// The symbols at each end of a field that tell whether the channel has changed.
const TEST_SYMBOLS: usize = 8;

/// It has if the outer ones miss their points by more than so many variances and so much of their
/// power, and by so many times what the inner ones do, or nearly as much as noise would.
const MAX_MISFIT_VARIANCES: f32 = 2.0;
const MAX_MISFIT_SHARE: f32 = 0.015;
const MIN_OUTER_OVER_INNER: f32 = 1.3;
const NOISE_LIKE_MISFIT_SHARE: f32 = 0.25;

/// A tap with less of the power is not worth the noise of fitting it.
const MIN_FITTED_SHARE: f32 = 3e-3;
const FIT_SWEEPS: usize = 3;

/// The error that the change within a segment leaves, as a share of the power.
const RESIDUAL_SHARE: f32 = 0.03;

/// One CIR on its way outwards.
struct Track {
    cir: usize,
    /// As the midamble gave it.
    middle: Cir,
    /// For each field, the latest gain of each tap and its change a chip.
    latest: [[(Gains, Gains); LAGS]; 2],
    /// What was sent through it, from [`MARGIN_CHIPS`] before the slot.
    sent: Vec<Complex32>,
}

pub struct DopplerTracker {
    tracks: Vec<Track>,
    residue: Vec<Complex32>,
    /// Each leaf's symbols as `[column][field][symbol]`, each from its own segment's detection.
    symbols: Vec<Complex32>,
}

impl DopplerTracker {
    pub fn new(chip_rate: ChipRate) -> Self {
        let track = |_| Track {
            cir: 0,
            middle: Cir::with_room(),
            latest: [[(NO_GAINS, NO_GAINS); LAGS]; 2],
            sent: vec![Complex32::ZERO; span_chips(chip_rate)],
        };
        Self {
            tracks: (0..MAX_TRACKS).map(track).collect(),
            residue: Vec::with_capacity(BurstType::MAX_FIELD_CHIPS),
            symbols: vec![Complex32::ZERO; LEAVES * 2 * MAX_SYMBOLS],
        }
    }
}

/// A stretch of one field.
#[derive(Clone, Copy)]
struct Segment {
    burst: BurstType,
    field: Field,
    /// From 0, next to the midamble.
    number: usize,
}

impl Segment {
    /// Its symbols at spreading factor 16, within its field.
    fn symbols(self) -> Range<usize> {
        let count = self.burst.field_chips(self.field) / LEAVES;
        let [near, far] = [self.number, self.number + 1].map(|edge| edge * count / SEGMENTS);
        match self.field {
            Field::First => count - far..count - near,
            Field::Second => near..far,
        }
    }

    /// Its chips among the slot's, with their margin.
    fn chips(self) -> Range<usize> {
        let (start, symbols) = (
            MARGIN_CHIPS + self.burst.field_start(self.field),
            self.symbols(),
        );
        start + symbols.start * LEAVES..start + symbols.end * LEAVES
    }
}

impl SlotReceiver {
    /// Receives the last slot's symbols again, if its channel changed within the burst.
    pub(crate) fn follow_channel(&mut self, codes: &Codes, tracker: &mut DopplerTracker) {
        let mut symbols = std::mem::take(&mut self.spare_symbols);
        let mut cirs = [0; MAX_TRACKS];
        let (mut count, mut has_changed) = (0, false);
        for code in self.codes.iter().filter(|code| code.is_active()) {
            if count < MAX_TRACKS && !cirs[..count].contains(&code.cir) {
                (cirs[count], count) = (code.cir, count + 1);
                has_changed = has_changed || self.shows_change(code, &mut symbols);
            }
        }
        if has_changed && !self.estimator.hears_neighbours() {
            self.receive_by_segments(codes, &cirs[..count], tracker, &mut symbols);
        }
        self.spare_symbols = symbols;
    }

    fn shows_change(&self, code: &ReceivedCode, symbols: &mut Vec<Complex32>) -> bool {
        let Some(modulation) = code.alphabet.ours().filter(|_| code.snr() > MIN_SINR) else {
            return false;
        };
        let (amplitude, chips) = (
            code.power.sqrt(),
            TEST_SYMBOLS * code.code.spreading_factor().max(4),
        );
        let mut misfit = |fields: [Field; 2]| {
            let [at_start, at_end] = fields;
            let end = code.burst.field_chips(at_end);
            symbols.clear();
            self.append_symbols(code.code, at_start, 0..chips, symbols);
            self.append_symbols(code.code, at_end, end - chips..end, symbols);
            let misses = symbols
                .iter()
                .map(|&it| (it - modulation.nearest(it / amplitude) * amplitude).norm_sqr());
            misses.sum::<f32>() / symbols.len() as f32
        };
        let outer = misfit([Field::First, Field::Second]);
        outer > MAX_MISFIT_VARIANCES * code.variance + MAX_MISFIT_SHARE * code.power
            && (outer > NOISE_LIKE_MISFIT_SHARE * code.power
                || outer > MIN_OUTER_OVER_INNER * misfit([Field::Second, Field::First]))
    }

    fn receive_by_segments(
        &mut self,
        codes: &Codes,
        cirs: &[usize],
        tracker: &mut DopplerTracker,
        symbols: &mut Vec<Complex32>,
    ) {
        let DopplerTracker {
            tracks,
            residue,
            symbols: stitched,
        } = tracker;
        let (burst, tracks) = (self.joint.burst(), &mut tracks[..cirs.len()]);
        for (track, &cir) in tracks.iter_mut().zip(cirs) {
            track.start(cir, self.cir(cir));
            self.scale_to_midambles(cir);
        }
        let (first_leaves, length) = (self.leaves, 2 * transform_symbols(burst));
        let mut last_chips = [self.estimator.own.centre_chip(); 2];
        for (number, field) in
            (0..SEGMENTS).flat_map(|number| Field::BOTH.map(|field| (number, field)))
        {
            let segment = Segment {
                burst,
                field,
                number,
            };
            let middle_chip = (segment.chips().start + segment.chips().end) as f32 / 2.0;
            let step_chips =
                middle_chip - std::mem::replace(&mut last_chips[field as usize], middle_chip);
            for track in &*tracks {
                track.predict(
                    field,
                    step_chips,
                    &mut self.estimator.own.midambles.cirs[track.cir],
                );
            }
            self.detect_again(codes);
            for track in &mut *tracks {
                track.sent.fill(Complex32::ZERO);
                self.add_data(
                    codes,
                    self.active_through(track.cir),
                    symbols,
                    &mut track.sent[MARGIN_CHIPS..],
                );
            }
            self.fit_cirs(tracks, segment.chips(), residue);
            for track in &mut *tracks {
                track.update(segment, step_chips, self.cir(track.cir));
            }
            let leaves = self.detect_again(codes);
            self.keep_segment(segment, [&first_leaves, &leaves], stitched);
        }

        for (column, symbols) in stitched
            .chunks(length)
            .take(self.leaves.iter().flatten().count())
            .enumerate()
        {
            self.joint.column_mut(column).0.copy_from_slice(symbols);
        }
        for track in &*tracks {
            (self.estimator.own.midambles.cirs[track.cir].taps).clone_from(&track.middle.taps);
        }
        self.codes
            .iter_mut()
            .for_each(|code| code.variance += RESIDUAL_SHARE * code.power.max(0.0));
    }

    /// The symbols' power has the channel's change in it. That of the midambles does not.
    fn scale_to_midambles(&mut self, cir: usize) {
        let leaves = self.leaves.iter().flatten().filter(|leaf| leaf.cir == cir);
        let scale = self.power_through(cir) / leaves.map(|leaf| leaf.power.max(0.0)).sum::<f32>();
        if scale.is_normal() {
            (self.codes.iter_mut().filter(|code| code.cir == cir))
                .for_each(|code| code.power *= scale);
        }
    }

    fn detect_again(&mut self, codes: &Codes) -> Leaves {
        let mut cells = [CellLeaves {
            codes,
            cirs: &self.estimator.own.midambles.cirs,
            leaves: self.leaves,
            turning: (0.0, 0.0),
        }];
        self.joint.load_cirs(&mut cells);
        self.joint.detect(&mut cells);
        cells[0].leaves
    }

    /// Fits the tracks' CIRs to those `chips`, tap after tap.
    fn fit_cirs(&mut self, tracks: &[Track], chips: Range<usize>, residue: &mut Vec<Complex32>) {
        let cirs = &mut self.estimator.own.midambles.cirs;
        for (antenna, received) in self.chips.iter().enumerate() {
            received[chips.clone()].clone_into(residue);
            for track in tracks {
                for tap in &cirs[track.cir].taps {
                    add_scaled(
                        track.delayed(&chips, tap.lag_chips),
                        -tap.gains[antenna],
                        residue,
                    );
                }
            }
            for track in tracks.iter().cycle().take(FIT_SWEEPS * tracks.len()) {
                for (tap, middle) in cirs[track.cir].taps.iter_mut().zip(&track.middle.taps) {
                    let sent = track.delayed(&chips, tap.lag_chips);
                    let length = energy(sent);
                    if power_of(&middle.gains) > MIN_FITTED_SHARE && length > 0.0 {
                        let step = correlate(residue, sent) / length;
                        add_scaled(sent, -step, residue);
                        tap.gains[antenna] += step;
                    }
                }
            }
        }
    }

    /// Keeps the symbols of `segment`. Where a fade has made them noisier than at the midamble, they
    /// are scaled down, and so are their LLRs.
    fn keep_segment(
        &mut self,
        segment: Segment,
        [first, now]: [&Leaves; 2],
        stitched: &mut [Complex32],
    ) {
        let length = transform_symbols(segment.burst);
        let offset = segment.field as usize * length;
        let own = offset + segment.symbols().start..offset + segment.symbols().end;
        let leaves = first.iter().flatten().zip(now.iter().flatten());
        for (column, ((first, now), stitched)) in
            leaves.zip(stitched.chunks_mut(2 * length)).enumerate()
        {
            let residual = RESIDUAL_SHARE * first.power.max(0.0);
            let weight = (2.0 * (first.variance + residual) / (now.variance + residual)).min(1.0);
            let symbols = &self.joint.column_mut(column).0[own.clone()];
            for (kept, symbol) in stitched[own.clone()].iter_mut().zip(symbols) {
                *kept = symbol * weight;
            }
        }
    }
}

impl Track {
    fn start(&mut self, cir: usize, middle: &Cir) {
        self.cir = cir;
        self.middle.taps.clone_from(&middle.taps);
        for latest in &mut self.latest {
            (latest.iter_mut().zip(&middle.taps))
                .for_each(|(latest, tap)| *latest = (tap.gains, NO_GAINS));
        }
    }

    /// What was sent `lag_chips` before those `chips`. The slot's margin holds every lag that counts.
    fn delayed(&self, chips: &Range<usize>, lag_chips: i32) -> &[Complex32] {
        &self.sent[chips.start.saturating_add_signed(-lag_chips as isize)..][..chips.len()]
    }

    fn predict(&self, field: Field, step_chips: f32, cir: &mut Cir) {
        for (tap, (gains, slopes)) in cir.taps.iter_mut().zip(&self.latest[field as usize]) {
            tap.gains =
                std::array::from_fn(|antenna| gains[antenna] + slopes[antenna] * step_chips);
        }
    }

    fn update(&mut self, segment: Segment, step_chips: f32, cir: &Cir) {
        for (index, tap) in cir.taps.iter().enumerate() {
            let (gains, slopes) = &mut self.latest[segment.field as usize][index];
            *slopes =
                std::array::from_fn(|antenna| (tap.gains[antenna] - gains[antenna]) / step_chips);
            *gains = tap.gains;
            // The slope just before the midamble is the best guess of that just after it.
            if (segment.number, segment.field) == (0, Field::First) {
                self.latest[1][index].1 = self.latest[0][index].1;
            }
        }
    }
}
