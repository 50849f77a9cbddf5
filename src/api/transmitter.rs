//! A cell's waveform as a stream of samples.

use std::sync::Arc;

use super::{Cell, ChannelOptions, Scene};
use crate::cell;
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::pipeline::{Generator, SeamlessLoop, Shaping, Transmission};
use crate::report::identical_data::data_warnings;
use crate::stream::{SampleBlock, SampleSource, StreamInfo};
use crate::tx::{Carriers, Link, peak_of};

/// What a [`Transmitter`] may be told. Each field is a flag of `utdd tx`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct TransmitterOptions {
    /// Whose signals are sent.
    pub link: Link,
    /// The sample rate. Otherwise a usual one that holds all carriers.
    pub sample_rate_hz: Option<f64>,
    /// The most that a sample may lie over the mean power of the loudest slot. The phases that the
    /// configuration does not give are then chosen too.
    pub crest_factor_db: Option<f64>,
    /// The reference power. Otherwise it is so low that no data could clip.
    pub level_dbfs: Option<f64>,
    /// Whether to give the unshaped chips of a lone carrier, with power 1 at 0 dB. They have no sample
    /// rate, crest factor, level or impairments.
    pub chips: bool,
    /// Whether the run must repeat without a seam, as with `--loop`.
    pub seamless: bool,
    /// A channel behind the transmitter. The default level is lowered to leave room for what it adds.
    pub impairments: Option<ChannelOptions>,
}

impl TransmitterOptions {
    fn shaping(&self, scene: &cell::Scene) -> Result<Option<Shaping>> {
        let carriers = Carriers::from(scene);
        if self.chips {
            return self
                .check_for_chips(carriers.is_plain() && scene.lone_cell().is_some())
                .map(|()| None);
        }
        let rate_hz = self.sample_rate_hz.unwrap_or(carriers.usual_rate_hz());
        carriers.check_sample_rate(rate_hz)?;
        let impairments = (self.impairments.as_ref())
            .map(|it| it.impairments(carriers.chip_rate(), rate_hz, carriers.bandwidth_hz()));
        Ok(Some(Shaping {
            impairments: impairments.transpose()?.map(|it| Arc::new(it) as _),
            ..Shaping::at(rate_hz)
        }))
    }

    fn check_for_chips(&self, is_lone_carrier: bool) -> Result<()> {
        let chips = OptionName("chips");
        let of_samples = [self.sample_rate_hz, self.crest_factor_db, self.level_dbfs];
        Err(Error::Input(if !is_lone_carrier {
            format!(
                "chips have no frequency, so {chips} takes one cell of one carrier; leave it out for this signal"
            )
        } else if of_samples.iter().any(Option::is_some) || self.impairments.is_some() {
            format!(
                "chips have no sample rate, crest factor, level or impairments; leave out those, or {chips}"
            )
        } else {
            return Ok(());
        }))
    }
}

/// Makes a cell's waveform, about a frame for each [`read`](SampleSource::read), with a channel for
/// each antenna. Sample 0 is the centre of the first chip, and no shaped sample reaches full scale.
/// It holds all the cell's carriers, with the primary at 0 Hz.
pub struct Transmitter {
    generator: Generator,
    level: f32,
    crest_evm_percent: Option<f64>,
}

impl Transmitter {
    /// A transmitter for a run of `frames` frames of 10 ms.
    ///
    /// # Errors
    /// [`Error::Input`] if the sample rate cannot hold the signal.
    pub fn new(cell: &Cell, link: Link, sample_rate_hz: f64, frames: u64) -> Result<Self> {
        let options = TransmitterOptions {
            link,
            sample_rate_hz: Some(sample_rate_hz),
            ..TransmitterOptions::default()
        };
        Self::with_options(&cell.into(), frames, &options)
    }

    /// A transmitter for `frames` frames of a scene.
    ///
    /// ```
    /// use utdd::{Scene, Transmitter, TransmitterOptions};
    ///
    /// let mut options = TransmitterOptions::default();
    /// (options.crest_factor_db, options.level_dbfs) = (Some(8.0), Some(-9.0));
    /// let transmitter = Transmitter::with_options(&Scene::find("lcr-test-aclr")?, 4, &options)?;
    /// assert!(transmitter.crest_evm_percent().is_some_and(|percent| percent < 3.0));
    /// # Ok::<(), utdd::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Input`] if the sample rate cannot hold the signal, the crest
    /// factor cannot be reached, the level would clip, or a loop would have a seam.
    pub fn with_options(scene: &Scene, frames: u64, options: &TransmitterOptions) -> Result<Self> {
        let mut transmission = Transmission {
            cell: &scene.0,
            link: options.link,
            frames: Some(frames),
            shaping: options.shaping(&scene.0)?,
        };
        let generator =
            |transmission: &Transmission<cell::Scene>| match options.seamless && frames > 0 {
                true => Ok(SeamlessLoop::new(transmission, frames)?.generator()),
                false => Ok(Generator::new(transmission)),
            };
        let mut crest_evm_percent = None;
        if let Some(db) = options.crest_factor_db {
            crest_evm_percent = transmission
                .limit_crest_factor(db)?
                .map(|it| it.evm_percent);
            for warning in data_warnings(&scene.0, options.link) {
                tracing::warn!("{warning}");
            }
        }
        if let Some(dbfs) = options.level_dbfs {
            transmission.set_level(dbfs, |it| peak(generator(it)?))?;
        }
        Ok(Self {
            generator: generator(&transmission)?,
            level: transmission.level(),
            crest_evm_percent,
        })
    }

    /// What a limit to the crest factor costs: the EVM of the loudest slot, in a trial of a few frames.
    pub fn crest_evm_percent(&self) -> Option<f64> {
        self.crest_evm_percent
    }

    /// The mean power of the samples while one channel of 0 dB is on. Full scale is 1.
    pub fn reference_power(&self) -> f32 {
        self.level.powi(2)
    }
}

impl SampleSource for Transmitter {
    fn info(&self) -> StreamInfo {
        let info = self.generator.info();
        StreamInfo::new(info.sample_rate_hz, info.channels)
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        self.generator.read(block)
    }
}

fn peak(mut generator: Generator) -> Result<f32> {
    let (mut block, mut peak) = (SampleBlock::default(), 0.0);
    while generator.read(&mut block)? {
        peak = peak_of(&block.channels).max(peak);
    }
    Ok(peak)
}
