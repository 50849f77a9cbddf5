//! Synchronous neighbours, as in TS 25.102 12.2: other cells with codes in the measured slots.

use std::fmt;

use num_complex::Complex32;
use rand::{Rng, RngExt};

use crate::air::CellParameter;
use crate::cell::Cell;
use crate::error::{Error, Result};
use crate::sim::channel::{Channel, Impairments, Signal};
use crate::stream::SampleBlock;
use crate::tx::{Link, SentLog, Transmitter};

/// A cell that sends codes 16/1 onwards in every downlink slot in which the measured cell has a
/// channel. Its beacon has the power of all those codes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Neighbour {
    pub parameter: CellParameter,
    pub codes: usize,
    /// The power of each code over the noise, Ioc.
    pub code_power_db: f64,
}

impl Neighbour {
    /// Its configuration, beside the `measured` cell.
    pub(super) fn cell(&self, measured: &Cell) -> Result<Cell> {
        if self.parameter.group() == measured.parameter.group() {
            return Err(Error::Input(format!(
                "neighbour {} has the sync code of cell {}; give it a parameter at least 4 away",
                self.parameter, measured.parameter
            )));
        }
        let is_down = |slot: &usize| measured.slots[*slot] == Some(crate::air::Direction::Down);
        let mut slots: Vec<_> = measured
            .channels
            .iter()
            .flat_map(|it| it.slots())
            .filter(is_down)
            .collect();
        slots.retain(|&slot| slot != measured.pccpch_slot());
        slots.sort_unstable();
        slots.dedup();
        let letters = (0..measured.slots.len()).map(|slot| if is_down(&slot) { 'D' } else { 'U' });
        let mut text = format!(
            "[cell]\nchip_rate = {}\nparameter = {}\ncycling = {}\nslots = \"{}\"\n[bch]\ndata = \"pn9\"\n",
            measured.chip_rate.mcps(),
            self.parameter,
            measured.cycling,
            letters.collect::<String>()
        );
        if measured.chip_rate.periods() == 1 {
            text += &format!("[sch]\nslot = {}\n", measured.pccpch_slot());
        }
        if !slots.is_empty() {
            let codes: Vec<_> = (1..=self.codes).map(|code| format!("16/{code}")).collect();
            // Each parameter gives another block size, and so other data.
            let bits = 30 + usize::from(self.parameter.get()) / 4;
            text += &format!(
                "[[channel]]\nname = \"load\"\nkind = \"dpch\"\nslots = {slots:?}\ncodes = {codes:?}\npower_db = {}\n\
                 [[channel.transport]]\nname = \"load\"\ntti_ms = 10\ncoding = \"conv-1/2\"\nformats = [\"{}x{bits}\"]\n",
                -self.codes_db(),
                self.codes * slots.len()
            );
        }
        Cell::parse(&text)
    }

    fn codes_db(&self) -> f64 {
        10.0 * (self.codes as f64).log10()
    }
}

impl fmt::Display for Neighbour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "cell {} with {} codes at {} dB",
            self.parameter, self.codes, self.code_power_db
        )
    }
}

/// A neighbour's samples, through a channel of its own.
pub(super) struct NeighbourSource {
    transmitter: Transmitter,
    channel: Channel,
    gain: Complex32,
    clean: SampleBlock,
    faded: SampleBlock,
    /// For each antenna, what has been made and not yet added.
    ready: Vec<Vec<Complex32>>,
}

impl NeighbourSource {
    /// It fades and moves as the measured cell does under `impairments`, with fades of its own.
    pub fn new(
        (neighbour, cell): (&Neighbour, &Cell),
        impairments: &Impairments,
        measured: Signal,
        random: &mut impl Rng,
    ) -> Result<Self> {
        let transmitter = Transmitter::new(cell, Link::Down, measured.sample_rate_hz)?;
        let impairments_alone = Impairments {
            propagation: impairments.propagation.clone(),
            receive_antennas: impairments.receive_antennas,
            frequency_error_hz: impairments.frequency_error_hz,
            motion: impairments.motion,
            clock_error_ppm: impairments.clock_error_ppm,
            seed: random.random(),
            ..Impairments::default()
        };
        let channel = Channel::new(
            &impairments_alone,
            Signal {
                antennas: 1,
                ..measured
            },
        );
        let beacon_db =
            neighbour.code_power_db + neighbour.codes_db() - impairments.snr_db.unwrap_or(0.0);
        let amplitude = measured.reference_power.sqrt() * 10f32.powf(beacon_db as f32 / 20.0);
        Ok(Self {
            gain: Complex32::from_polar(
                amplitude / transmitter.level(),
                random.random::<f32>() * std::f32::consts::TAU,
            ),
            ready: vec![Vec::new(); channel.receive_antennas()],
            transmitter,
            channel,
            clean: SampleBlock::default(),
            faded: SampleBlock::default(),
        })
    }

    /// Adds its next samples to `block`.
    pub fn add_to(&mut self, block: &mut SampleBlock) {
        while self.ready[0].len() < block.len() {
            self.clean.restart(self.clean.end_sample(), 1);
            (self.transmitter).send_frame(&mut SentLog::default(), &mut self.clean.channels);
            self.channel.process(&self.clean, &mut self.faded);
            (self.ready.iter_mut().zip(&self.faded.channels))
                .for_each(|(ready, new)| ready.extend(new));
        }
        for (samples, ready) in block.channels.iter_mut().zip(&mut self.ready) {
            let own = ready.drain(..samples.len());
            (samples.iter_mut().zip(own)).for_each(|(sample, own)| *sample += own * self.gain);
        }
    }
}
