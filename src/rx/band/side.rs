//! The receiver of one carrier beside the centre, on its channel of the band.

use crate::air::ChipRate;
use crate::dsp::{Channeliser, Subband};
use crate::rx::batch::Batch;
use crate::rx::front_end::{Baseband, FrontEnd, baseband_rate_hz};
use crate::rx::search::FREQUENCY_RANGE_HZ;
use crate::rx::settings::{Settings, Span};
use crate::rx::tuner::Tuner;
use crate::rx::view::Observer;
use crate::stream::StreamInfo;

pub struct Side {
    /// No two sides of a stream have the same.
    pub number: usize,
    pub chip_rate: ChipRate,
    pub subband: Subband,
    front_end: FrontEnd,
    baseband: Baseband,
    pub tuner: Tuner,
    /// What it has received since this was last taken.
    pub batch: Batch,
    /// When it began, or last had a cell, in seconds of the stream.
    pub useful_s: f64,
}

impl Side {
    /// A receiver for the carrier of `chip_rate` near `centre_hz`.
    pub fn new(
        number: usize,
        (chip_rate, centre_hz): (ChipRate, f64),
        (wide, antennas): (&Channeliser, usize),
        settings: &Settings,
        time_s: f64,
    ) -> Option<Self> {
        let pass_band_hz = chip_rate.bandwidth_hz() / 2.0 + FREQUENCY_RANGE_HZ;
        let subband = wide.subband(centre_hz, pass_band_hz, baseband_rate_hz(chip_rate));
        let centred = Settings {
            chip_rate: Some(chip_rate),
            offset_hz: 0.0,
            span: Span::Side,
            ..settings.clone()
        };
        let front_end = FrontEnd::new(
            &StreamInfo::new(subband.sample_rate_hz(), antennas),
            &centred,
        )
        .ok()?;
        let settings = Settings {
            offset_hz: subband.centre_hz(),
            ..centred
        };
        Some(Self {
            number,
            chip_rate,
            tuner: Tuner::new(&front_end, settings),
            subband,
            front_end,
            baseband: Baseband::default(),
            batch: Batch::default(),
            useful_s: time_s,
        })
    }

    /// Receives what its channel has gathered.
    pub fn run(&mut self, is_final: bool, observe: &mut Observer) {
        if !self.subband.output.is_empty() {
            self.front_end
                .process(&self.subband.output, &mut self.baseband);
            self.subband.output.restart(0, 0);
            self.receive(observe);
        }
        if is_final {
            self.front_end.finish(&mut self.baseband);
            self.receive(observe);
            self.tuner.flush(&mut self.batch, observe);
        }
    }

    /// The centre's front end has reported the gaps and the wild samples.
    fn receive(&mut self, observe: &mut Observer) {
        for interference in &self.baseband.interference {
            self.batch
                .push_event(interference.moved_by(self.subband.centre_hz()).into());
        }
        self.tuner
            .process(&self.baseband.samples, &mut self.batch, observe);
    }
}
