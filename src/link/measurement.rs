//! What the loops measure on one burst.

use super::plan::SlotAllocation;
use crate::dsp::decibels;
use crate::rx::SlotView;
use crate::rx::slot::{Cir, User};

/// How far above chance a code must lie to be measured. It is expected, so little will do.
const HEARD_SIGNIFICANCE: f32 = 3.0;

/// The power against the strongest path from which an earlier one sets the timing.
const FIRST_PATH_SHARE: f32 = 0.3;

/// In the downlink, this much of the other codes counts as interference. On a clean cable, TPC
/// would otherwise lower a channel until the receiver lost it beside its neighbours.
const NEIGHBOUR_SHARE: f32 = 5e-3;

/// The first code of an allocation, as it was received.
#[derive(Debug, Clone, Copy)]
pub(super) struct BurstMeasurement<'a> {
    /// Its power times its spreading factor, over the noise (TS 25.225: RSCP / ISCP x SF).
    pub sir_db: f64,
    /// By how much its first path is late.
    pub late_chips: f64,
    pub response: &'a Cir,
}

impl<'a> BurstMeasurement<'a> {
    pub fn of_uplink(view: &SlotView<'a>, allocation: SlotAllocation) -> Option<Self> {
        Self::of(view, allocation, 0.0)
    }

    pub fn of_downlink(view: &SlotView<'a>, allocation: SlotAllocation) -> Option<Self> {
        let others = view.content.codes().iter().filter(
            |code| !matches!(code.user, User::Channel { channel, .. } if channel == allocation.channel),
        );
        Self::of(
            view,
            allocation,
            NEIGHBOUR_SHARE * others.map(|code| code.power.max(0.0)).sum::<f32>(),
        )
    }

    fn of(
        view: &SlotView<'a>,
        SlotAllocation {
            channel, physical, ..
        }: SlotAllocation,
        interference: f32,
    ) -> Option<Self> {
        let (slot, user) = (view.content, User::Channel { channel, physical });
        let mut codes = slot.codes().iter();
        let code =
            codes.find(|code| code.user == user && code.significance > HEARD_SIGNIFICANCE)?;
        let response = slot.cir(code.cir);
        let energy = code.power * code.code.spreading_factor() as f32;
        Some(Self {
            sir_db: decibels(energy / (slot.noise_power() + interference)),
            late_chips: response.first_delay_chips(FIRST_PATH_SHARE)?.into(),
            response,
        })
    }
}
