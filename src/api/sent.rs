//! The blocks that one carrier sends, as a receiver's events.

use crate::air::ChipRate;
use crate::cell::{PhysicalChannel, TtiGrid};
use crate::coding::CrcSize;
use crate::rx::{Block, Event, Frame};
use crate::tx::{Carrier, Carriers, Link, Period, Scheduler, SentLog};

const BCH_GRID: TtiGrid = TtiGrid {
    frames: 2,
    offset: 0,
};

/// Schedules a carrier as the transmitter does, and makes no chips.
pub(super) struct SentList<'a> {
    carrier: Carrier<'a>,
    primary_offset_hz: f64,
    run_frames: u64,
    scheduler: Scheduler,
    period: Period,
    pccpch: Vec<PhysicalChannel>,
    log: SentLog,
}

impl<'a> SentList<'a> {
    /// One for each carrier.
    pub fn all(carriers: &Carriers<'a>, link: Link, run_frames: u64) -> Vec<Self> {
        let mut primary_offset_hz = 0.0;
        let list = |&carrier: &Carrier<'a>| {
            if !carrier.cell.is_secondary {
                primary_offset_hz = carrier.offset_hz;
            }
            Self {
                carrier,
                primary_offset_hz,
                run_frames,
                scheduler: Scheduler::new(carrier.cell, link),
                period: Period::new(carrier.cell),
                pccpch: carrier.cell.pccpch(),
                log: SentLog::default(),
            }
        };
        carriers.iter().map(list).collect()
    }

    /// The blocks that begin in the run's frame `frame`, which is the next, and end within the run.
    pub fn next_frame(&mut self, frame: u64) -> Vec<Event<'_>> {
        let cell = self.carrier.cell;
        self.log = SentLog::default();
        for _ in 0..cell.chip_rate.periods() {
            (self.scheduler).schedule_with(&mut self.period, &mut self.log);
        }
        let bch = self.log.bch.iter().filter_map(|(_, bits)| {
            let first = self.whole_tti(frame, BCH_GRID, None, &self.pccpch)?;
            Some(Event::Bch(Block::of_bch(first, true, bits)))
        });
        let blocks = self.log.blocks.iter().filter_map(|(id, bits)| {
            let channel = &cell.channels[id.channel];
            let subframe = channel.has_subframe_tti().then_some(id.subframe);
            let (grid, has_crc) = channel
                .cctrch()
                .map_or((channel.longest_grid(), true), |it| {
                    let crc = it.multiplex.transports[id.transport].crc;
                    (it.grid(id.transport), crc != CrcSize::None)
                });
            let first = self.whole_tti(frame, grid, subframe, &channel.physical)?;
            let names = (&*channel.name, channel.transport_names().nth(id.transport)?);
            Some(Event::Block(Block {
                subframe,
                index: id.index,
                ..Block::first_of_tti(first, names, has_crc.then_some(true), bits)
            }))
        });
        bch.chain(blocks).collect()
    }

    /// The first frame of the TTI around `frame`, if the last of its `bursts` ends within the run.
    fn whole_tti(
        &self,
        frame: u64,
        grid: TtiGrid,
        subframe: Option<usize>,
        bursts: &[PhysicalChannel],
    ) -> Option<Frame> {
        let Carrier { cell, delay_s, .. } = self.carrier;
        let (chip_rate, last) = (cell.chip_rate, bursts.last()?);
        let first = frame.checked_sub(grid.position(cell.sfn(frame)) as u64)?;
        let spare_frames = self.run_frames.checked_sub(first + grid.frames as u64)?;
        let end_chip = subframe.unwrap_or(chip_rate.periods() - 1) * chip_rate.period_chips()
            + chip_rate.slot_start(last.slot)
            + last.burst().active_chips();
        let spare_s = frame_time_s(spare_frames + 1) - end_chip as f64 / chip_rate.hz();
        (delay_s <= spare_s).then_some(Frame {
            chip_rate,
            parameter: cell.parameter,
            sfn: Some(cell.sfn(first)),
            time_s: frame_time_s(first) + delay_s,
            frequency_offset_hz: self.carrier.offset_hz,
            primary_offset_hz: self.primary_offset_hz,
        })
    }
}

pub(super) fn frame_time_s(frames: u64) -> f64 {
    frames as f64 / ChipRate::FRAMES_PER_SECOND as f64
}
