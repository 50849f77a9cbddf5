//! The versions that a bug report needs.

use std::collections::BTreeSet;
use std::env::consts::{ARCH, OS};
use std::fs;

use crate::text::printable;

/// SoapySDR, and the libraries behind its driver modules.
const LIBRARIES: [&str; 8] = [
    "libSoapySDR",
    "libuhd",
    "libLimeSuite",
    "libbladeRF",
    "libiio",
    "libhackrf",
    "librtlsdr",
    "libusb",
];

/// The software in use.
#[derive(Debug, Clone, serde::Serialize)]
pub struct Versions {
    /// This program's.
    pub utdd: &'static str,
    /// The operating system, the processor's architecture and the kernel.
    pub system: String,
    /// The file names of the radio libraries that are loaded, which end in their versions.
    pub libraries: BTreeSet<String>,
}

impl Versions {
    /// The `soapysdr` crate tells no version, so Linux is asked. Other systems list no library.
    pub(super) fn in_use() -> Self {
        let read = |path| fs::read_to_string(path).unwrap_or_default();
        let (kernel, maps) = (read("/proc/sys/kernel/osrelease"), read("/proc/self/maps"));
        let files = maps.lines().filter_map(|line| line.rsplit('/').next());
        let is_wanted = |file: &&str| LIBRARIES.iter().any(|name| file.starts_with(name));
        Self {
            utdd: env!("CARGO_PKG_VERSION"),
            system: printable(format!("{OS} {ARCH} {kernel}").trim()),
            libraries: files.filter(is_wanted).map(printable).collect(),
        }
    }
}
