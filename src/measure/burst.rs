//! What is known of one burst: its codes, its fitted reference and its CIR.

use super::decisions::Decisions;
use super::equaliser::Equaliser;
use super::fit::{BurstFit, Component, ComponentKind};
use super::paths::CirEstimator;
use crate::air::BasicMidamble;
use crate::dsp::energy;
use crate::rx::SlotView;

/// The burst that is being measured.
pub struct BurstAnalysis {
    pub decisions: Decisions,
    pub fit: BurstFit,
    pub estimator: CirEstimator,
    /// Whether the fit gives its powers. With echoes, codes leak into each other unless they are
    /// equalised, so the receiver's powers are the better.
    pub is_fit_trusted: bool,
}

impl BurstAnalysis {
    pub fn new(equalises: bool) -> Self {
        Self {
            decisions: Decisions::default(),
            fit: BurstFit::new(equalises.then(Equaliser::default)),
            estimator: CirEstimator::default(),
            is_fit_trusted: false,
        }
    }

    pub fn trusted_component(&self, role: ComponentKind) -> Option<&Component> {
        self.fit
            .components()
            .iter()
            .find(|component| self.is_fit_trusted && component.role == role)
    }

    pub fn burst_power(&self) -> f32 {
        energy(&self.fit.received[self.fit.span.clone()]) / self.fit.span.len() as f32
    }

    pub fn code_power(&self, index: usize) -> f32 {
        self.power_of(
            ComponentKind::Code(index),
            self.decisions.codes[index].power,
        )
    }

    pub fn midamble_power(&self, view: &SlotView, index: usize) -> f32 {
        self.power_of(
            ComponentKind::Midamble(index),
            view.content.midambles()[index].power,
        )
    }

    pub fn sync_power(&self, view: &SlotView) -> Option<f32> {
        let gains = view.content.sync_gains();
        view.sync
            .map(|_| self.power_of(ComponentKind::Sync, (gains[0] + gains[1]).norm_sqr()))
    }

    fn power_of(&self, role: ComponentKind, equalised: f32) -> f32 {
        self.trusted_component(role)
            .map_or(equalised, |component| component.gain.norm_sqr())
    }

    /// Estimates the taps of `basic`. The receiver's lag 0 is entry `first` of the fit's lists.
    pub fn estimate(&mut self, view: &SlotView, first: usize, basic: BasicMidamble) {
        let set = view.content.set();
        let midamble = &self.fit.received[first + set.burst().midamble_start()..];
        self.estimator
            .estimate(midamble, set, basic, view.parameter);
    }
}
