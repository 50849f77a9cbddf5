//! The one loop of estimating and detecting.
//!
//! Each pass decides on the symbols, with whatever the decoder knows of them, fits the CIRs to those
//! decisions, subtracts their priors from the chips, and detects what is left.

use super::link::{Link, Noise, time_of};
use super::reliability::WEAK_SINR;
use super::symbols::Leaf;
use super::{Alphabet, CellPriors, CellResult, Depth, LEAVES, SlotResult, SlotSolver, Wanted};
use crate::air::{ChipRate, Direction, Field};

/// From these SINRs the wanted codes need no cancelling: 10 dB for QPSK, and 15 dB for any.
const AMPLE_SINR: [f32; 2] = [10.0, 32.0];

/// How far from the midamble the first fits of a change reach, against the burst's ends. Beyond QPSK, the
/// decisions further out are wrong until then, and do not show it.
const FIRST_REACHES: [f32; 7] = [0.3, 0.38, 0.46, 0.56, 0.66, 0.78, 0.9];

impl SlotSolver {
    /// Solves `slot` again while that pays. Returns whether it did.
    pub fn iterate(&mut self, slot: &mut SlotResult, priors: &[CellPriors], depth: Depth) -> bool {
        let (chips, cells) = (&slot.chips, &mut slot.cells[..priors.len()]);
        let Some(lead) = cells.iter().position(|it| it.is_wanted) else {
            return false;
        };
        let (has_neighbours, is_deep) = (cells[lead].neighbour_power > 0.0, depth == Depth::Deep);
        // The most passes, and the share of the wanted codes' variance that the last one leaves.
        let (passes, settled_ratio) = if is_deep { (10, 0.98) } else { (4, 0.93) };
        // Among neighbours, wrong decisions would pass for a change.
        let can_vary = depth != Depth::Cancelling
            && (!has_neighbours
                || priors
                    .iter()
                    .any(|it| it.fades_fast || it.direction == Some(Direction::Up)));
        let can_refit =
            depth != Depth::Cancelling && priors[0].true_cir.is_none() && !priors[0].is_beacon_slot;
        let (mut may_vary, mut links) = (false, None);
        let is_qpsk = cells
            .iter()
            .flat_map(|it| it.codes())
            .all(|it| it.alphabet == Alphabet::Qpsk || it.snr() < WEAK_SINR);
        let mut reaches = FIRST_REACHES.into_iter().filter(|_| !is_qpsk);
        for pass in 0..passes + reaches.clone().count() {
            let shows_change =
                |it: &CellResult| it.is_wanted && it.shows_change(&mut self.spare_symbols);
            let begins_to_vary =
                can_vary && !may_vary && (is_deep || cells.iter().any(shows_change));
            may_vary |= begins_to_vary;
            // At 3.84 Mcps the midamble is long enough.
            let is_short = cells[0].set().burst().chip_rate() == ChipRate::Low;
            let refits = can_refit
                && (is_deep
                    || pass == 0 && is_short && !has_neighbours && cells[0].has_weak_codes());
            let ample_sinr =
                AMPLE_SINR[usize::from(!is_qpsk || priors[0].wanted > Wanted::Expected)];
            let is_ample = wanted_leaves(cells).all(|it| it.power > ample_sinr * it.variance);
            let cancels = may_vary || is_deep || has_neighbours && !is_ample;
            if !(cancels || refits) {
                break;
            }
            let count = *links.get_or_insert_with(|| self.iteration.begin(chips, cells, priors));
            for (number, (cell, priors)) in cells.iter_mut().zip(priors).enumerate() {
                if begins_to_vary {
                    cell.begin_to_vary();
                }
                if cancels && (pass == 0 || begins_to_vary) {
                    let links = self.iteration.links[..count]
                        .iter()
                        .filter(|it| it.cell == number);
                    cell.review(
                        priors,
                        links,
                        !begins_to_vary || is_deep,
                        &mut self.spare_symbols,
                    );
                }
            }
            let reach = may_vary.then(|| reaches.next()).flatten().unwrap_or(1.0);
            let before: f32 = wanted_leaves(cells).map(|it| it.variance).sum();
            let mut has_priors = false;
            for ((cell, priors), decisions) in
                cells.iter().zip(priors).zip(&mut self.iteration.decisions)
            {
                has_priors |= decisions.take_all(cell, priors.known, cancels);
            }
            if may_vary || refits {
                self.fit(
                    cells,
                    priors,
                    (lead, count),
                    (may_vary.then_some(reach), refits && reach == 1.0),
                );
            } else if !has_priors {
                break;
            }
            self.detect_again(cells, priors, count, may_vary);
            for (number, (cell, priors)) in cells.iter_mut().zip(priors).enumerate() {
                let links = self.iteration.links[..count]
                    .iter()
                    .filter(|it| it.cell == number);
                cell.average_precisions();
                cell.measure_leaves(|cir| links.clone().any(|it| it.cir == cir && it.varies()));
                match cancels {
                    true => cell.review(priors, links, true, &mut self.spare_symbols),
                    false => cell.update_codes(),
                }
            }
            let after: f32 = wanted_leaves(cells).map(|it| it.variance).sum();
            // More passes on a channel that varies would settle on their own wrong decisions.
            if !begins_to_vary
                && reach == 1.0
                && (after > settled_ratio * before || may_vary && !is_deep)
            {
                break;
            }
        }
        links.is_some()
    }

    /// Fits the first `links` to the decisions: their change within a `reach`, if they may vary, and
    /// their middle if it `refits`.
    fn fit(
        &mut self,
        cells: &mut [CellResult],
        priors: &[CellPriors],
        (lead, links): (usize, usize),
        (reach, refits): (Option<f32>, bool),
    ) {
        let (decisions, links) = (
            &mut self.iteration.decisions,
            &mut self.iteration.links[..links],
        );
        let (residue, antennas) = (&mut self.spare_chips, self.iteration.chips.len());
        let may_vary = reach.is_some();
        residue.clone_from_slice(&self.iteration.chips);
        for link in &mut *links {
            let (cell, decisions) = (&cells[link.cell], &decisions[link.cell]);
            link.subtract(
                (cell, &priors[link.cell]),
                &decisions.means,
                may_vary,
                residue,
            );
            link.sum_doubts(cell, decisions, reach.unwrap_or(1.0));
        }
        let noise = Noise::of(residue, &cells[lead], links, reach.unwrap_or(1.0));
        for link in &mut *links {
            let (cell, priors, decisions) = (
                &mut cells[link.cell],
                &priors[link.cell],
                &mut decisions[link.cell],
            );
            if let Some(reach) = reach {
                link.fit_change(cell, reach, &noise.fields[..antennas], residue);
            }
            // The doubts of several cells are not independent, which would bias the fit.
            let is_sure =
                cell.neighbour_power == 0.0 || priors.known.iter().any(|it| !it.is_empty());
            if refits && is_sure && (!link.varies() || cell.has_weak_codes()) {
                let gain = link.fit_middle(cell, priors, &noise, residue);
                for leaf in link.leaves(cell) {
                    decisions.priors.scale(leaf, gain);
                    decisions.prior_variances[leaf] *= gain * gain;
                    cell.leaves[leaf]
                        .iter_mut()
                        .for_each(|it| it.power *= gain * gain);
                }
            }
        }
        if links.iter().any(Link::varies) {
            let noise = Noise::of(residue, &cells[lead], links, 1.0);
            self.joint
                .begin(cells[lead].symbols.burst(), &noise.fields, self.whitening);
        }
    }

    /// Detects what the priors leave of the chips, and adds them back.
    fn detect_again(
        &mut self,
        cells: &mut [CellResult],
        priors: &[CellPriors],
        links: usize,
        may_vary: bool,
    ) {
        let (decisions, links) = (
            &self.iteration.decisions,
            &mut self.iteration.links[..links],
        );
        self.spare_chips.clone_from_slice(&self.iteration.chips);
        for link in &mut *links {
            let (cell, decisions) = (&mut cells[link.cell], &decisions[link.cell]);
            link.subtract(
                (cell, &priors[link.cell]),
                &decisions.priors,
                may_vary,
                &mut self.spare_chips,
            );
            for index in link.leaves(cell) {
                (cell.leaves[index].iter_mut())
                    .for_each(|it| it.assumed_power = decisions.prior_variances[index]);
            }
        }
        let varies = links.iter().any(Link::varies);
        for (turn, fields) in Field::BOTH.chunks(if varies { 1 } else { 2 }).enumerate() {
            let burst = cells[0].symbols.burst();
            let middle_chip = burst.field_start(fields[0]) + burst.field_chips(fields[0]) / 2;
            let mut gains = arrayvec::ArrayVec::<_, { 2 * LEAVES }>::new();
            let swap = |link: &mut Link, cells: &mut [CellResult]| {
                std::mem::swap(
                    &mut link.instant,
                    &mut cells[link.cell].estimate.midambles.cirs[link.cir],
                );
            };
            for link in links.iter_mut().filter(|_| varies) {
                gains.push(link.hold_at(
                    cells[link.cell].cir(link.cir),
                    time_of(&cells[link.cell], middle_chip),
                ));
                swap(link, cells);
            }
            self.joint.load_cirs(cells);
            links
                .iter_mut()
                .filter(|_| varies)
                .for_each(|link| swap(link, cells));
            if turn == 0 {
                self.joint.load_fields(&self.spare_chips, cells);
            }
            self.joint.detect(cells, priors, fields);
            for (number, link) in links.iter().enumerate() {
                for &field in fields {
                    cells[link.cell].restore(link, field, gains.get(number), &decisions[link.cell]);
                }
            }
        }
    }
}

fn wanted_leaves(cells: &[CellResult]) -> impl Iterator<Item = &Leaf> {
    cells
        .iter()
        .filter(|it| it.is_wanted)
        .flat_map(|it| it.leaves.iter().flatten())
}
