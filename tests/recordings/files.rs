//! Builders of the files that recorders write. They share no code with the reader.

use std::io::Write;
use std::path::{Path, PathBuf};

use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};
use tempfile::TempDir;

pub const RATE_HZ: u32 = 2_560_000;
pub const FREQUENCY_HZ: u32 = 2_017_400_000;

/// A temporary folder.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    /// A SigMF pair; returns its metadata file.
    pub fn put_pair(&self, stem: &str, metadata: &Value, data: &[u8]) -> PathBuf {
        self.put(&format!("{stem}.sigmf-data"), data);
        self.put(&format!("{stem}.sigmf-meta"), metadata.to_string())
    }
}

/// Metadata for ci16_le with these `global` fields laid over it; a null removes one.
pub fn metadata(global: Value, captures: Value) -> Value {
    let mut all =
        json!({"core:datatype": "ci16_le", "core:version": "1.2.0", "core:sample_rate": RATE_HZ});
    let fields = all.as_object_mut().unwrap();
    fields.extend(global.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    json!({"global": all, "captures": captures, "annotations": []})
}

pub fn plain_metadata() -> Value {
    metadata(
        json!({}),
        json!([{"core:sample_start": 0, "core:frequency": FREQUENCY_HZ}]),
    )
}

pub fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

/// 8-bit values, which every format holds exactly, as little-endian integers.
pub fn integers(values: &[i8], bytes: usize, shift: u32) -> Vec<u8> {
    values
        .iter()
        .flat_map(|&value| {
            (i32::from(value) << shift)
                .to_le_bytes()
                .into_iter()
                .take(bytes)
        })
        .collect()
}

pub fn cs16(values: &[i8]) -> Vec<u8> {
    integers(values, 2, 8)
}

pub fn cs8(values: &[i8]) -> Vec<u8> {
    integers(values, 1, 0)
}

pub fn cu8(values: &[i8]) -> Vec<u8> {
    values
        .iter()
        .map(|&value| (i16::from(value) + 128) as u8)
        .collect()
}

pub fn cf32(values: &[i8]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|&value| (f32::from(value) / 128.0).to_le_bytes())
        .collect()
}

pub fn cf64(values: &[i8]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|&value| (f64::from(value) / 128.0).to_le_bytes())
        .collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (path, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        builder.append_data(&mut header, path, *bytes).unwrap();
    }
    builder.into_inner().unwrap()
}

pub fn sdriq(bits: u32, data: &[u8]) -> Vec<u8> {
    let frequency = u64::from(FREQUENCY_HZ).to_le_bytes();
    let header = [
        &RATE_HZ.to_le_bytes()[..],
        &frequency,
        &[7; 8],
        &bits.to_le_bytes(),
        &[0; 4],
    ]
    .concat();
    [&header[..], &crc32fast::hash(&header).to_le_bytes(), data].concat()
}

pub fn wav(chunks: &[&[u8]]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

pub fn rf64(format: &[u8], data: &[u8], trailer: &[u8]) -> Vec<u8> {
    let sizes = [0, data.len() as u64, 0].map(u64::to_le_bytes);
    let ds64 = chunk(b"ds64", &[sizes.as_flattened(), &[0; 4]].concat());
    [
        b"RF64\xff\xff\xff\xffWAVE",
        &ds64[..],
        format,
        &claiming(u32::MAX, data),
        trailer,
    ]
    .concat()
}

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [
        id,
        &(body.len() as u32).to_le_bytes(),
        body,
        &[0][..body.len() % 2],
    ]
    .concat()
}

/// A `data` chunk whose header claims `size`.
pub fn claiming(size: u32, data: &[u8]) -> Vec<u8> {
    [b"data", &size.to_le_bytes(), data].concat()
}

pub fn fmt(tag: u16, channels: u16, bits: u16) -> Vec<u8> {
    let frame_bytes = channels * bits / 8;
    let fields: [&[u8]; 6] = [
        &tag.to_le_bytes(),
        &channels.to_le_bytes(),
        &RATE_HZ.to_le_bytes(),
        &(RATE_HZ * u32::from(frame_bytes)).to_le_bytes(),
        &frame_bytes.to_le_bytes(),
        &bits.to_le_bytes(),
    ];
    chunk(b"fmt ", &fields.concat())
}

pub fn extensible_fmt(tag: u8, bits: u16, valid_bits: u8) -> Vec<u8> {
    let guid_tail = b"\0\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71";
    chunk(
        b"fmt ",
        &[
            &fmt(0xfffe, 2, bits)[8..],
            &[22, 0, valid_bits, 0, 3, 0, 0, 0, tag],
            guid_tail,
        ]
        .concat(),
    )
}

pub fn binary_auxi() -> Vec<u8> {
    let time = [2024u16, 1, 1, 1, 12, 0, 0, 0]
        .map(u16::to_le_bytes)
        .concat();
    chunk(
        b"auxi",
        &[&time[..], &time, &FREQUENCY_HZ.to_le_bytes(), &[0; 128]].concat(),
    )
}

pub fn auxi_xml() -> String {
    format!(
        "<?xml version=\"1.0\"?><SDR-XML-Root><Definition RadioModel=\"x\" RadioCenterFreq=\"{FREQUENCY_HZ}\"/></SDR-XML-Root>"
    )
}

pub fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}
