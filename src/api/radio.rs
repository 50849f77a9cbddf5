//! A radio as a source and as a sink.

use crate::error::{Error, Result};
use crate::radio::{self, Signal};
use crate::radio_settings::RadioSettings;
use crate::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};

/// Which radio to open, and how to set it up.
#[derive(Debug, Clone)]
pub struct RadioOptions(RadioSettings);

impl RadioOptions {
    /// The radio that SoapySDR's arguments name, such as `driver=uhd`, on a carrier.
    ///
    /// # Errors
    /// [`Error::Input`] if they name nothing, or the frequency is none that a radio has.
    pub fn new(device: &str, frequency_hz: f64) -> Result<Self> {
        let options = Self(RadioSettings::default()).with("device", device)?;
        options.with("frequency", &frequency_hz.to_string())
    }

    /// The same with one more key of a configuration's `[radio]` table, such as `rx_gain`.
    ///
    /// # Errors
    /// [`Error::Input`] if there is no such key, or it cannot have this value.
    pub fn with(mut self, key: &str, value: &str) -> Result<Self> {
        let value = value
            .parse()
            .map_or_else(|_| value.into(), toml::Value::Boolean);
        self.0.set(key, &value).map_err(Error::Input)?;
        Ok(self)
    }
}

fn signal(stream: &StreamInfo) -> Signal {
    Signal {
        sample_rate_hz: stream.sample_rate_hz,
        channels: stream.channels,
        bandwidth_hz: None,
    }
}

/// A radio that receives. Samples that it loses show as a jump in the blocks' times.
///
/// ```no_run
/// use utdd::{RadioOptions, RadioSource, Receiver, ReceiverOptions, StreamInfo};
///
/// let radio = RadioOptions::new("driver=uhd", 1912.4e6)?.with("rx_gain", "30")?;
/// let mut source = RadioSource::open(&radio, &StreamInfo::new(7.68e6, 1), Some(2.0))?;
/// Receiver::run(&mut source, &ReceiverOptions::default(), |event| println!("{event:?}"))?;
/// # Ok::<(), utdd::Error>(())
/// ```
pub struct RadioSource(radio::RadioSource);

impl RadioSource {
    /// Opens the radio for a stream with this rate and these channels, which ends after `seconds` or
    /// never. It starts at the first read.
    ///
    /// # Errors
    /// Either kind of [`Error`], if the radio is not there or cannot do this.
    pub fn open(options: &RadioOptions, stream: &StreamInfo, seconds: Option<f64>) -> Result<Self> {
        let source = radio::RadioSource::open(&options.0, signal(stream))?;
        Ok(Self(source.stop_after(seconds)))
    }
}

impl SampleSource for RadioSource {
    fn info(&self) -> StreamInfo {
        self.0.info()
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        self.0.read(block)
    }
}

/// A radio that transmits. **The TDD bands are licensed: keep the signal in a cable.**
pub struct RadioSink(radio::RadioSink);

impl RadioSink {
    /// Opens the radio for `stream`. Nothing is sent before the first block.
    ///
    /// # Errors
    /// [`Error::Input`] unless `options` have a `tx_gain`; either kind if the radio is not there or
    /// cannot do this.
    pub fn open(options: &RadioOptions, stream: &StreamInfo) -> Result<Self> {
        radio::RadioSink::open(&options.0, signal(stream)).map(Self)
    }
}

impl SampleSink for RadioSink {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        self.0.write(block)
    }

    fn finish(&mut self) -> Result<()> {
        self.0.finish()
    }
}
