//! The two uses that need the most memory. The radio needs `--features soapy`.

use std::path::Path;

use crate::child::{self, SENT_FILE, Usage};

const CHANNELS: usize = 256;

pub fn largest_cases(folder: &Path) {
    println!("\nmemory: tx with {CHANNELS} channels that each fill the cell for one TTI");
    for (what, tti_frames, size_step) in [
        ("10 ms, all alike", 1, 0),
        ("10 ms, no two alike", 1, 1),
        ("80 ms, no two alike", 8, 1),
    ] {
        let config = full_channels(tti_frames, size_step);
        std::fs::write(folder.join("cell.toml"), config).unwrap();
        let frames = CHANNELS * tti_frames;
        let line = format!("tx cell.toml --frames {frames} --out {SENT_FILE}");
        show(what, &child::least_of(folder, &line));
    }
    #[cfg(feature = "soapy")]
    recording(folder);
}

/// Each channel's blocks are `size_step` bits shorter than those of the one before.
fn full_channels(tti_frames: usize, size_step: usize) -> String {
    let full = include_str!("../../configs/full-cell.toml");
    let (head, channel) = full.split_at(full.find("[[channel]]").unwrap());
    let channel = |index: usize| {
        let start = index * tti_frames;
        let place = format!("name = \"c{index}\"\nstart = {start}\nduration = {tti_frames}");
        let format = format!("{}x{}", 4 * tti_frames, 5096 - index * size_step);
        (channel.replace("name = \"full\"", &place))
            .replace("tti_ms = 10", &format!("tti_ms = {}", 10 * tti_frames))
            .replace("4x5096", &format)
    };
    head.to_owned() + &(0..CHANNELS).map(channel).collect::<String>()
}

/// The virtual radio's stepped clock outruns the receiver, so every ring fills.
#[cfg(feature = "soapy")]
fn recording(folder: &Path) {
    let modules = folder.join(child::MODULES_FOLDER);
    std::os::unix::fs::symlink(&*crate::driver::MODULES, modules).unwrap();
    child::run(folder, "tx beacon --frames 8 --out air.cf32");
    let line = format!(
        "rx --device driver=virtual,hear=air.cf32@1912.4e6 --frequency 1912.4M --seconds 4 \
         --json --record {SENT_FILE}"
    );
    println!("\nmemory: rx --device --record at 7.68 Msps, with the virtual radio's own");
    show("4 s of a beacon", &child::least_of(folder, &line));
}

fn show(what: &str, usage: &Usage) {
    println!(
        "  {what:<19} {:.2} CPU s, {:.0} MB",
        usage.cpu_s, usage.peak_mb
    );
}
