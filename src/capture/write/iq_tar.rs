//! Rohde & Schwarz's `.iq.tar`: a tar file of parameters in XML, and of interleaved samples.

use std::time::UNIX_EPOCH;

use super::{Container, Contents, Encoding, Scalar, Scale};
use crate::capture::level::dbm_of_rms;
use crate::capture::sigmf::rfc3339;

pub(super) const CONTAINER: Container = Container {
    suffix: ".iq.tar",
    scalars: &[
        Scalar::F32,
        Scalar::F64,
        Scalar::I8,
        Scalar::I16,
        Scalar::I32,
    ],
    has_one_channel: false,
    max_samples: u64::MAX,
    scale: Scale::Volts { dbm_of: dbm_of_rms },
    encoding: Encoding::Framed { header, trailer },
};

const BLOCK_BYTES: u64 = 512;
/// Blanks after the XML make up this length.
const XML_BYTES: usize = 2048;

fn header(contents: &Contents) -> Vec<u8> {
    let (info, scalar) = (contents.info, contents.format.scalar);
    let family = scalar.full_scale().map_or("float", |_| "int");
    let data_type = format!("{family}{}", 8 * scalar.bytes());
    let data_name = format!("File.complex.{}ch.{data_type}", info.channels);
    let date = rfc3339(contents.started).unwrap_or("1970-01-01T00:00:00".into());
    let frequency = info.frequency_hz.map_or(String::new(), |hz| {
        format!(
            "  <UserData><RohdeSchwarz><SpectrumAnalyzer><CenterFrequency unit=\"Hz\">{hz}\
             </CenterFrequency></SpectrumAnalyzer></RohdeSchwarz></UserData>\n"
        )
    });
    // The schema fixes the order of the elements.
    let xml = format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<RS_IQ_TAR_FileFormat fileFormatVersion="1" xsi:noNamespaceSchemaLocation="RsIqTar.xsd" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Name>utdd</Name>
  <Comment>{comment}</Comment>
  <DateTime>{date:.19}</DateTime>
  <Samples>{samples}</Samples>
  <Clock unit="Hz">{clock}</Clock>
  <Format>complex</Format>
  <DataType>{data_type}</DataType>
  <ScalingFactor unit="V">{step}</ScalingFactor>
  <NumberOfChannels>{channels}</NumberOfChannels>
  <DataFilename>{data_name}</DataFilename>
{frequency}</RS_IQ_TAR_FileFormat>
"#,
        comment = contents.comment(),
        samples = contents.samples,
        clock = info.sample_rate_hz,
        step = contents.full_scale_volts / f64::from(scalar.full_scale().unwrap_or(1.0)),
        channels = info.channels,
    );
    let member = |name: &str, bytes: u64| {
        let since_epoch = contents.started.duration_since(UNIX_EPOCH);
        let mut header = tar::Header::new_ustar();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_entry_type(tar::EntryType::Regular);
        header.set_size(bytes);
        header.set_mode(0o644);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(since_epoch.unwrap_or_default().as_secs());
        header.set_cksum();
        header.as_bytes().to_vec()
    };
    [
        member("File.xml", XML_BYTES as u64),
        format!("{xml:XML_BYTES$}").into(),
        member(&data_name, contents.data_bytes()),
    ]
    .concat()
}

/// The rest of the last block, and the two empty blocks that end an archive.
fn trailer(contents: &Contents) -> Vec<u8> {
    let padding = contents.data_bytes().wrapping_neg() % BLOCK_BYTES;
    vec![0; (padding + 2 * BLOCK_BYTES) as usize]
}
