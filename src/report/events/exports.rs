//! The files that events go into: a pcap, a learnt configuration, transport data, bursts and
//! annotations.

use std::time::{Duration, SystemTime};

use super::burst_arrays::{BurstArrays, BurstRequest};
use super::options::{ChosenBursts, Context, DataRequest, OutputOptions};
use super::readable::slot_name;
use super::saved_config::SavedConfig;
use super::signalling::HeardMessage;
use super::tally::Tally;
use crate::air::band::hz_to_uarfcn;
use crate::capture::{Annotation, Annotations};
use crate::coding::bits::pack;
use crate::error::Result;
use crate::output::{OutputFile, shown};
use crate::report::pcap::{GsmtapWriter, Reception};
use crate::report::words::{Number, counted, listed};
use crate::rx::broadcast::Broadcast;
use crate::rx::{Block, Burst, Event, Frame};
use crate::text::printable;

/// The open files of a run.
pub(super) struct Exports {
    pcap: Option<GsmtapWriter>,
    config: Option<SavedConfig>,
    data: Vec<DataFile>,
    bursts: Option<(BurstRequest, BurstArrays)>,
    chosen: ChosenBursts,
    annotations: Option<Annotations>,
    /// The Unix time of the first sample, or zero.
    epoch: Duration,
    sample_rate_hz: f64,
    centre_hz: Option<f64>,
}

impl Exports {
    pub fn create(options: &OutputOptions, context: &Context) -> Result<Self> {
        let epoch = context
            .started
            .map(|time| time.duration_since(SystemTime::UNIX_EPOCH));
        Ok(Self {
            pcap: options
                .pcap
                .as_deref()
                .map(GsmtapWriter::create)
                .transpose()?,
            config: (options.save_config.clone())
                .map(|path| SavedConfig::new(path, context.settings.discovery.is_on())),
            data: options
                .save_data
                .iter()
                .map(DataFile::create)
                .collect::<Result<_>>()?,
            bursts: (options.save_bursts.clone()).map(|request| (request, BurstArrays::default())),
            chosen: options.chosen.clone(),
            annotations: context.annotations.clone(),
            epoch: epoch.and_then(Result::ok).unwrap_or_default(),
            sample_rate_hz: context.stream.sample_rate_hz,
            centre_hz: context.stream.frequency_hz,
        })
    }

    /// Writes what `event` adds to the files. Returns `false` if the reader of one has gone.
    pub fn write(&mut self, event: Event) -> Result<bool> {
        match event {
            Event::Broadcast(frame, Broadcast::Message(message)) => {
                let reception = self.reception(frame);
                return (self.pcap.as_mut())
                    .map_or(Ok(true), |pcap| pcap.write(message, reception));
            }
            Event::Broadcast(frame, Broadcast::Channels(cell)) => {
                return (self.config.as_mut()).map_or(Ok(true), |it| it.announce(frame, cell));
            }
            Event::Block(block) => {
                for file in &mut self.data {
                    if !file.write(&block)? {
                        return Ok(false);
                    }
                }
            }
            Event::Burst(burst) => {
                if let Some((_, arrays)) = self.bursts.as_mut().filter(|_| self.chosen.has(burst)) {
                    arrays.add(burst);
                }
                if let Some(annotations) = &self.annotations {
                    annotations.add(self.annotation(burst));
                }
            }
            _ => {}
        }
        Ok(true)
    }

    /// The same for an RRC message that MAC and RLC carried.
    pub fn write_message(&mut self, message: HeardMessage) -> Result<bool> {
        let reception = self.reception(message.frame);
        let channel = (message.logical_channel, message.direction);
        self.pcap.as_mut().map_or(Ok(true), |pcap| {
            pcap.write_signalling(channel, message.connection, message.octets, reception)
        })
    }

    /// Completes the files, and says what they hold.
    pub fn finish(&mut self, tally: &Tally) -> Result<()> {
        // One file's failure must not cost the others.
        let config = self.config.as_mut().map_or(Ok(()), |it| it.finish(tally));
        let pcap = self.pcap.as_mut().map_or(Ok(()), GsmtapWriter::finish);
        let bursts = (self.bursts.take()).map_or(Ok(()), |(request, arrays)| arrays.save(&request));
        (self.data.iter_mut().map(DataFile::finish))
            .collect::<Vec<_>>()
            .into_iter()
            .chain([config, pcap, bursts])
            .collect()
    }

    fn reception(&self, frame: Frame) -> Reception {
        Reception {
            time: self.epoch + Duration::try_from_secs_f64(frame.time_s).unwrap_or_default(),
            sfn: frame.sfn.unwrap_or_default().get(),
            parameter: frame.parameter.get(),
            uarfcn: self
                .centre_hz
                .map(|hz| hz_to_uarfcn(hz + frame.frequency_offset_hz)),
        }
    }

    fn annotation(&self, burst: &Burst) -> Annotation {
        let Frame {
            chip_rate,
            parameter,
            sfn,
            frequency_offset_hz,
            ..
        } = burst.frame;
        let sample_at = |time_s: f64| (time_s * self.sample_rate_hz).round() as u64;
        let end_s = burst.time_s + burst.burst.active_chips() as f64 / chip_rate.hz();
        let half_width_hz = chip_rate.bandwidth_hz() / 2.0;
        let sfn = sfn.map_or(String::new(), |sfn| format!(", SFN {sfn}"));
        let codes = listed(burst.codes.iter().map(|it| it.code));
        Annotation {
            first_sample: sample_at(burst.time_s),
            samples: sample_at(end_s) - sample_at(burst.time_s),
            band_hz: Some((
                frequency_offset_hz - half_width_hz,
                frequency_offset_hz + half_width_hz,
            )),
            label: slot_name(burst),
            comment: format!(
                "cell {parameter}{sfn}, SNR {:.1} dB, codes {codes}",
                Number(burst.snr_db)
            ),
        }
    }
}

/// The bits of one transport channel, block after block, as `data = "file"` reads them.
struct DataFile {
    request: DataRequest,
    output: OutputFile,
    bytes: Vec<u8>,
    /// The cell, channel and transport channel that fitted first. No other gets in.
    owner: Option<(Frame, String, String)>,
    /// Between blocks, the few bits that do not fill a byte.
    pending: Vec<u8>,
    blocks: u64,
    failed: u64,
}

impl DataFile {
    fn create(request: &DataRequest) -> Result<Self> {
        Ok(Self {
            request: request.clone(),
            output: OutputFile::create(&request.path)?,
            bytes: Vec::new(),
            owner: None,
            pending: Vec::new(),
            blocks: 0,
            failed: 0,
        })
    }

    fn write(&mut self, block: &Block) -> Result<bool> {
        if !self.request.fits(block.channel, block.transport) {
            return Ok(true);
        }
        let own = || (block.frame, block.channel.into(), block.transport.into());
        let (cell, channel, transport) = self.owner.get_or_insert_with(own);
        if !cell.is_of_same_cell(block.frame)
            || channel != block.channel
            || transport != block.transport
        {
            return Ok(true);
        }
        self.blocks += 1;
        self.failed += u64::from(block.crc_ok == Some(false));
        self.pending.extend_from_slice(block.bits);
        self.put(self.pending.len() / 8 * 8)
    }

    fn put(&mut self, bits: usize) -> Result<bool> {
        self.bytes.clear();
        self.bytes.extend(pack(&self.pending[..bits]));
        self.pending.drain(..bits);
        self.output.append(&self.bytes)
    }

    fn finish(&mut self) -> Result<()> {
        let padded = match self.output.has_failed() {
            true => Ok(()),
            false => self.put(self.pending.len()).map(drop),
        };
        // Blocks that all failed their CRC are no result to give up an old file for.
        if !self.output.close(self.blocks > self.failed)? {
            return padded;
        }
        let (name, path) = (printable(&self.request.name), shown(&self.request.path));
        let blocks = counted(self.blocks, "block");
        match (self.blocks, self.failed) {
            (0, _) => tracing::warn!("no block of `{name}` was received, so {path} is empty"),
            (_, 0) => tracing::info!("Saved {blocks} of `{name}` in {path}"),
            (_, failed) => tracing::warn!(
                "{path} holds {blocks} of `{name}`, of which {failed} failed the CRC and are as they were received"
            ),
        }
        Ok(())
    }
}
