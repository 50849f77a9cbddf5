//! SDRangel's `.sdriq`: a 32-byte header, then samples.

use super::bytes::little_endian;
use super::format::{SampleFormat, Scalar};
use super::layout::Layout;

pub(super) const HEADER_BYTES: usize = 32;

/// Whether `head` starts with a header whose checksum holds, whatever the file is called.
pub(super) fn is_intact(head: &[u8]) -> bool {
    head.len() >= HEADER_BYTES
        && u64::from(crc32fast::hash(&head[..28])) == little_endian(&head[28..32])
        && matches!(little_endian(&head[20..24]), 16 | 24)
}

pub(super) fn layout(head: &[u8]) -> Layout {
    let mut layout = Layout::raw(HEADER_BYTES as u64);
    if is_intact(head) {
        let is_wide = little_endian(&head[20..24]) == 24;
        layout.format = Ok(Some(SampleFormat::little(if is_wide {
            Scalar::Q23
        } else {
            Scalar::I16
        })));
        layout.sample_rate_hz = Ok(Some(little_endian(&head[..4]) as f64));
        layout.captures[0].frequency_hz = Some(little_endian(&head[4..12]) as f64);
    } else {
        let reason = "the .sdriq header is damaged (its CRC or its sample size is wrong)";
        layout.format = Err(format!(
            "{reason}; SDRangel writes cs16, or sc32q23 for 24 bits"
        ));
        layout.sample_rate_hz = Err(reason.to_owned());
    }
    layout
}
