//! What the loop of estimating and detecting keeps from pass to pass.

use num_complex::Complex32;

use super::decisions::Decisions;
use super::link::Link;
use super::{CellPriors, CellResult};

#[derive(Default)]
pub struct Iteration {
    /// For each cell, and then spare ones.
    pub decisions: Vec<Decisions>,
    /// For each CIR in use, and then spare ones.
    pub links: Vec<Link>,
    /// The chips, with the midambles of the links put back.
    pub chips: Vec<Vec<Complex32>>,
}

impl Iteration {
    /// Makes room for `cells`. Returns how many links they have.
    pub fn begin(
        &mut self,
        chips: &[Vec<Complex32>],
        cells: &[CellResult],
        priors: &[CellPriors],
    ) -> usize {
        self.decisions
            .resize_with(self.decisions.len().max(cells.len()), Decisions::new);
        for (decisions, cell) in self.decisions.iter_mut().zip(cells) {
            decisions.priors.clear(cell.symbols.burst());
        }
        let mut count = 0;
        for (number, cell) in cells.iter().enumerate() {
            for (_, leaf) in cell.used_leaves() {
                if !self.links[..count]
                    .iter()
                    .any(|it| (it.cell, it.cir) == (number, leaf.cir))
                {
                    self.links
                        .resize_with(self.links.len().max(count + 1), Link::default);
                    self.links[count].begin(number, leaf.cir);
                    count += 1;
                }
            }
        }
        chips.clone_into(&mut self.chips);
        for link in &mut self.links[..count] {
            link.put_midambles_back(&cells[link.cell], &priors[link.cell], &mut self.chips);
        }
        count
    }
}
