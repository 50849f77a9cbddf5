//! A cell's waveform as a stream of samples.

use super::{Cell, Scene};
use crate::error::Result;
use crate::stream::{SampleBlock, SampleSource, StreamInfo};
use crate::tx::{self, Carriers, CrestReduction, Link};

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
}

/// Makes a cell's waveform, about a frame for each [`read`](SampleSource::read), with a channel for
/// each antenna. Sample 0 is the centre of the first chip, and no sample reaches full scale.
/// It holds all the cell's carriers, with the primary at 0 Hz.
pub struct Transmitter {
    stages: tx::Transmitter,
    sample_rate_hz: f64,
    frames_left: u64,
    next_sample: u64,
    crest_evm_percent: Option<f64>,
}

impl Transmitter {
    /// A transmitter for a run of `frames` frames of 10 ms.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if the sample rate cannot hold the signal.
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
    /// [`Error::Input`](crate::Error::Input) if the sample rate cannot hold the signal, the crest
    /// factor cannot be reached, or the level would clip.
    pub fn with_options(scene: &Scene, frames: u64, options: &TransmitterOptions) -> Result<Self> {
        let (carriers, link) = (Carriers::from(&scene.0), options.link);
        let sample_rate_hz = options.sample_rate_hz.unwrap_or(carriers.usual_rate_hz());
        carriers.check_sample_rate(sample_rate_hz)?;
        let reduce = |db| CrestReduction::plan(&carriers, link, sample_rate_hz, Some(frames), db);
        let reduction = options.crest_factor_db.map(reduce).transpose()?;
        let at_level = |level| Self {
            stages: tx::Transmitter::of(&carriers, link, sample_rate_hz, level, reduction.as_ref()),
            sample_rate_hz,
            frames_left: frames,
            next_sample: 0,
            crest_evm_percent: reduction.as_ref().map(|it| it.evm_percent),
        };
        let safe_level = carriers.safe_level(link, reduction.as_ref());
        Ok(at_level(match options.level_dbfs {
            Some(dbfs) => {
                tx::checked_level(dbfs, safe_level, Some(frames), || at_level(1.0).peak())?
            }
            None => carriers.level(link),
        }))
    }

    fn peak(mut self) -> Result<f32> {
        let (mut block, mut peak) = (SampleBlock::default(), 0.0);
        while self.read(&mut block)? {
            peak = tx::peak_of(&block.channels).max(peak);
        }
        Ok(peak)
    }

    /// What a limit to the crest factor costs: the EVM of the loudest slot, in a trial of a few frames.
    pub fn crest_evm_percent(&self) -> Option<f64> {
        self.crest_evm_percent
    }

    /// The mean power of the samples while one channel of 0 dB is on. Full scale is 1.
    pub fn reference_power(&self) -> f32 {
        self.stages.level().powi(2)
    }
}

impl SampleSource for Transmitter {
    fn info(&self) -> StreamInfo {
        StreamInfo::new(self.sample_rate_hz, self.stages.antennas())
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        block.restart(self.next_sample, self.stages.antennas());
        let Some(frames_left) = self.frames_left.checked_sub(1) else {
            return Ok(false);
        };
        self.frames_left = frames_left;
        self.stages.send_frame(&mut (), &mut block.channels);
        if frames_left == 0 {
            self.stages.flush(&mut block.channels);
        }
        self.next_sample = block.end_sample();
        Ok(true)
    }
}
