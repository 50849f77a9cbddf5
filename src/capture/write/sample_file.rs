//! The file that holds the samples, kept readable after each piece.

use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::time::SystemTime;

use num_complex::Complex32;

use super::{Contents, Destination, Encoding, Scale};
use crate::capture::sigmf::Provenance;
use crate::capture::{SampleFormat, convert};
use crate::dsp::energy;
use crate::error::Result;
use crate::output::{self, OutputFile};
use crate::stream::StreamInfo;

/// More than any trailer needs.
const TRAILER_ROOM_BYTES: u64 = 2048;

pub(crate) struct SampleFile {
    pub output: OutputFile,
    pub clipped_samples: u64,
    /// Whether full scale limits the magnitude, and not I and Q each.
    pub limits_magnitude: bool,
    /// The samples of a piece, once their magnitude is limited.
    limited: Vec<Complex32>,
    encoding: Encoding,
    max_samples: u64,
    contents: Contents,
    /// Where the last whole sample ends.
    end_byte: u64,
    bytes: Vec<u8>,
}

impl SampleFile {
    /// For pieces of up to `piece_samples` of each channel. If it `waits`, the file gets its name
    /// only at the end, even if none has that name yet.
    pub fn create(
        destination: &Destination,
        info: &StreamInfo,
        provenance: &Provenance,
        piece_samples: usize,
        waits: bool,
    ) -> Result<Self> {
        let (path, container) = (&destination.data_path, destination.container);
        let encoding = container.map_or(Encoding::Bare, |it| it.encoding);
        let output = match encoding {
            Encoding::Rearranged(_) => {
                OutputFile::staged(path, Some(&destination.format.to_string()))
            }
            Encoding::Framed { .. } if output::is_stream(path) => OutputFile::staged(path, None),
            _ if waits && !output::is_stream(path) => OutputFile::staged(path, None),
            _ => OutputFile::create(path),
        }?;
        let contents = Contents {
            info: *info,
            format: destination.format,
            description: provenance.description.unwrap_or("Written by utdd").into(),
            started: provenance.started.unwrap_or_else(SystemTime::now),
            full_scale_volts: match (destination.scale(), provenance.full_scale_dbm) {
                (Scale::Volts { dbm_of }, Some(dbm)) => 10f64.powf((dbm - dbm_of(1.0)) / 20.0),
                _ => 1.0,
            },
            starts_with_frame: provenance.is_synthetic,
            samples: 0,
            energy: 0.0,
            peak_power: 0.0,
        };
        let limits_magnitude = matches!(destination.scale(), Scale::Magnitude);
        let mut file = Self {
            output,
            clipped_samples: 0,
            limits_magnitude,
            limited: Vec::with_capacity(piece_samples * usize::from(limits_magnitude)),
            encoding,
            max_samples: container.map_or(u64::MAX, |it| it.max_samples),
            bytes: vec![0; piece_samples * contents.frame_bytes() as usize],
            contents,
            end_byte: 0,
        };
        if let Encoding::Framed { header, trailer } = encoding {
            let header = header(&file.contents);
            file.end_byte = header.len() as u64;
            (file.output).append(&[header, trailer(&file.contents)].concat())?;
        }
        Ok(file)
    }

    pub fn format(&self) -> SampleFormat {
        self.contents.format
    }

    /// The length so far of each channel.
    pub fn samples(&self) -> u64 {
        self.contents.samples
    }

    /// Appends interleaved samples. After a failure the file ends with a whole sample.
    pub fn append(&mut self, samples: &[Complex32]) -> io::Result<()> {
        /// The largest that 16 bits hold in every direction.
        const MAX_MAGNITUDE: f32 = 32767.0 / 32768.0;
        let is_over = |sample: &&Complex32| sample.norm_sqr() > 1.0;
        let over = match self.limits_magnitude {
            true => samples.iter().filter(is_over).count(),
            false => 0,
        };
        if over == 0 {
            return self.store(samples);
        }
        self.clipped_samples += over as u64;
        let mut limited = std::mem::take(&mut self.limited);
        limited.clear();
        limited.extend(samples.iter().map(|sample| match is_over(&sample) {
            true => sample * (MAX_MAGNITUDE / sample.norm()),
            false => *sample,
        }));
        let written = self.store(&limited);
        self.limited = limited;
        written
    }

    fn store(&mut self, samples: &[Complex32]) -> io::Result<()> {
        let count = (samples.len() / self.contents.info.channels) as u64;
        if count > self.max_samples - self.contents.samples {
            return Err(io::Error::other("this kind of file holds no more"));
        }
        let length = if let Encoding::Lines(append) = self.encoding {
            self.bytes.clear();
            append(samples, self.contents.info.channels, &mut self.bytes);
            self.bytes.len()
        } else {
            let length = (count * self.contents.frame_bytes()) as usize;
            let bytes = &mut self.bytes[..length];
            self.clipped_samples += convert::encode(self.contents.format, samples, bytes) as u64;
            length
        };
        let written = match self.encoding {
            Encoding::Framed { header, trailer } => {
                let old_trailer_bytes = trailer(&self.contents).len();
                let grown = self.contents.with(samples);
                self.grow(length, old_trailer_bytes, &header(&grown), &trailer(&grown))
                    .map(|()| self.contents = grown)
            }
            _ => (self.output.file().write_all(&self.bytes[..length]))
                .map(|()| self.contents.samples += count),
        };
        match &written {
            Ok(()) => self.end_byte += length as u64,
            Err(cause) if cause.kind() == ErrorKind::BrokenPipe => {}
            // If this fails too, readers drop the part of a sample themselves.
            Err(_) => _ = self.cut_back(samples, length),
        }
        written
    }

    /// The old trailer and header stand until the last two small writes, so that a kill all but
    /// never finds them at odds.
    fn grow(
        &self,
        length: usize,
        old_trailer_bytes: usize,
        header: &[u8],
        trailer: &[u8],
    ) -> io::Result<()> {
        let (first, rest) = self.bytes[..length].split_at(old_trailer_bytes.min(length));
        self.write_at(self.end_byte + first.len() as u64, rest)?;
        self.write_at(self.end_byte + length as u64, trailer)?;
        self.write_at(self.end_byte, first)?;
        self.write_at(0, header)
    }

    fn write_at(&self, position: u64, bytes: &[u8]) -> io::Result<()> {
        let mut file = self.output.file();
        file.seek(SeekFrom::Start(position))?;
        file.write_all(bytes)
    }

    /// Keeps as many as there is room for of `samples`, whose `length` bytes were not all written.
    fn cut_back(&mut self, samples: &[Complex32], length: usize) -> io::Result<()> {
        // What was in a stream before this run is not known, and must not be cut.
        if output::is_stream(self.output.location()) {
            return Ok(());
        }
        let file = self.output.file();
        let room = file.metadata()?.len().saturating_sub(self.end_byte);
        let whole = |room: u64| {
            let frame_bytes = self.contents.frame_bytes();
            let count = room.min(length as u64) / frame_bytes;
            (count as usize, (count * frame_bytes) as usize)
        };
        let (count, length) = match self.encoding {
            Encoding::Lines(_) => {
                let written = &self.bytes[..room.min(length as u64) as usize];
                let lines = written.split_inclusive(|&it| it == b'\n');
                let lines = lines.filter(|it| it.ends_with(b"\n"));
                lines.fold((0, 0), |sum, line| (sum.0 + 1, sum.1 + line.len()))
            }
            Encoding::Framed { .. } => whole(room.saturating_sub(TRAILER_ROOM_BYTES)),
            Encoding::Bare | Encoding::Rearranged(_) => whole(room),
        };
        let kept = (self.contents).with(&samples[..count * self.contents.info.channels]);
        let mut file_bytes = self.end_byte + length as u64;
        if let Encoding::Framed { header, trailer } = self.encoding {
            let trailer = trailer(&kept);
            self.grow(length, length, &header(&kept), &trailer)?;
            file_bytes += trailer.len() as u64;
        }
        self.contents = kept;
        self.end_byte += length as u64;
        file.set_len(file_bytes)
    }

    /// Gives the file its final form and name.
    pub fn commit(&mut self) -> Result<()> {
        let Encoding::Rearranged(write) = self.encoding else {
            return self.output.commit().map(drop);
        };
        let bare = self.output.file();
        output::save(self.output.path(), |out| write(&self.contents, bare, out)).map(drop)
    }
}

impl Contents {
    /// These and the interleaved `samples`.
    fn with(&self, samples: &[Complex32]) -> Self {
        let powers = samples.iter().map(Complex32::norm_sqr);
        Self {
            samples: self.samples + (samples.len() / self.info.channels) as u64,
            energy: self.energy + f64::from(energy(samples)),
            peak_power: powers.fold(self.peak_power, f32::max),
            ..self.clone()
        }
    }
}
