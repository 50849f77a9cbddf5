//! The whole program: CPU time, memory and allocations, and each stage's slowest slots.
//!
//! `cargo bench --bench program [-- WORD]` runs the cases whose names hold the word.

mod band;
mod child;
#[cfg(feature = "soapy")]
#[allow(dead_code)]
#[path = "../../tests/radio/driver/mod.rs"]
mod driver;
mod memory;
mod stages;

use std::path::Path;

use child::{SENT_FILE, Usage, least_of};

/// The length of a short run. A long one is ten times that.
const SECONDS: u64 = 1;
/// An echo of -6 dB at 976 ns, and an SNR of 10 dB.
const ROUGH_CHANNEL: &str = "--echo 976:-6 --snr 10";

/// A cell that is sent as cs16 at two samples a chip, and received.
struct Case {
    name: &'static str,
    config: &'static str,
    channel: &'static str,
}

const CASES: [Case; 5] = [
    Case {
        name: "beacon",
        config: include_str!("../../configs/beacon.toml"),
        channel: ROUGH_CHANNEL,
    },
    Case {
        name: "full-cell",
        config: concat!(
            include_str!("../../configs/full-cell.toml"),
            "\n[bch]\ndata = \"pn9\"\n"
        ),
        channel: ROUGH_CHANNEL,
    },
    Case {
        name: "rmc-384k",
        config: include_str!("../../configs/rmc-384k.toml"),
        channel: "--snr 3",
    },
    Case {
        name: "lcr-full-cell",
        config: include_str!("lcr-full-cell.toml"),
        channel: "--echo 2928:-6 --snr 15",
    },
    Case {
        name: "hsdpa-peak",
        config: include_str!("../../configs/lcr-hsdpa-peak.toml"),
        channel: "--snr 28",
    },
];

fn main() {
    child::become_the_program_if_asked();
    let word = std::env::args().skip(1).find(|it| !it.starts_with('-'));
    let is_chosen = |name: &str| word.as_ref().is_none_or(|word| name.contains(word));
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    println!(
        "CPU time is that of all threads, user and system: the least of {} runs.",
        child::RUNS
    );
    for case in CASES.iter().filter(|case| is_chosen(case.name)) {
        throughput(case, folder.path());
    }
    if is_chosen("search") {
        search(folder.path());
    }
    if is_chosen("discovery") {
        discovery(folder.path());
    }
    if is_chosen("band") {
        band::nine_carriers(folder.path());
    }
    if is_chosen("wide-noise") && word.is_some() {
        band::wide_noise(folder.path());
    }
    if is_chosen("memory") {
        memory::largest_cases(folder.path());
    }
    // Last, because a child's peak memory starts from its parent's.
    if is_chosen("three-cells") {
        three_cells(folder.path());
    }
    if is_chosen("stages") {
        stages::slowest_slots(CASES[1].config);
    }
}

fn throughput(case: &Case, folder: &Path) {
    std::fs::write(folder.join("cell.toml"), case.config).unwrap();
    let send = |seconds: u64| format!("tx cell.toml --link both --format cs16 --seconds {seconds}");
    let lengths = [SECONDS, 10 * SECONDS];
    let sent =
        lengths.map(|seconds| least_of(folder, &format!("{} --out {SENT_FILE}", send(seconds))));
    let limited = lengths.map(|seconds| {
        least_of(
            folder,
            &format!("{} --crest-factor 7.5 --out {SENT_FILE}", send(seconds)),
        )
    });
    let received = lengths.map(|seconds| {
        child::run(
            folder,
            &format!("{} {} --out signal", send(seconds), case.channel),
        );
        least_of(folder, "rx signal --json --config cell.toml")
    });
    println!("\n{} ({})", case.name, case.channel);
    show("sent", &sent);
    show("limited", &limited);
    show("received", &received);
    println!("            {}", received[1].last_line);
}

fn show(verb: &str, [short, long]: &[Usage; 2]) {
    let added_frames = (9 * SECONDS * 100) as f64;
    println!(
        "  {verb:<9} {:5.1} s a CPU second, {:.0} MB; ten times the length: {:.1} times the time, \
         {:.2} times the memory, {:.2} allocations a frame",
        (10 * SECONDS) as f64 / long.cpu_s,
        long.peak_mb,
        long.cpu_s / short.cpu_s,
        long.peak_mb / short.peak_mb,
        long.allocations.saturating_sub(short.allocations) as f64 / added_frames,
    );
}

fn discovery(folder: &Path) {
    println!("\ndiscovery: 2 s at 1.28 Mcps and an SNR of 20 dB, with no configuration");
    let users = include_str!("../../configs/lcr-users.toml");
    let load = include_str!("../../configs/lcr-beacon.toml").to_owned()
        + "[[channel]]\nname = \"load\"\nkind = \"ocns\"\nslots = [4, 5, 6]\npower_db = -9\n"
        + &format!(
            "codes = {:?}",
            Vec::from_iter((1..=16).map(|it| format!("16/{it}")))
        );
    for (what, config) in [("five users", users), ("48 random codes", &load)] {
        std::fs::write(folder.join("cell.toml"), config).unwrap();
        child::run(
            folder,
            "tx cell.toml --link both --seconds 2 --snr 20 --format cs16 --out signal",
        );
        let usage = least_of(folder, "rx signal --json --discover");
        let summary: serde_json::Value = serde_json::from_str(&usage.last_line).unwrap();
        let found = summary["connections"].as_array().map_or(0, Vec::len);
        println!(
            "  {what:<16} {:.2} CPU s, {:.0} MB, {found} channels found",
            usage.cpu_s, usage.peak_mb
        );
    }
}

fn search(folder: &Path) {
    println!("\nsearch: 0.2 s at 7.68 Msps, at both chip rates, over 150 kHz each way");
    for (what, channel) in [
        ("a cell 149 kHz off", "--snr 0 --frequency-error 149k"),
        ("noise", "--snr -40"),
    ] {
        child::run(
            folder,
            &format!("tx beacon --frames 20 --format cs16 --out signal {channel}"),
        );
        let usage = least_of(folder, "rx signal --json");
        let summary: serde_json::Value = serde_json::from_str(&usage.last_line).unwrap();
        println!(
            "  {what:<19} {:.3} CPU s, {:.0} MB, cells found: {}",
            usage.cpu_s, usage.peak_mb, summary["cells"]
        );
    }
}

/// Three cells at 1.28 Mcps, each with 8 codes in three slots and its own configuration.
fn three_cells(folder: &Path) {
    const SECONDS: f64 = 4.0;
    let mut sum: Vec<f32> = Vec::new();
    for (parameter, gain, channel) in [
        (19, 0.5, "--snr 25"),
        (58, 0.35, "--frequency-error 40"),
        (85, 0.25, "--frequency-error -30"),
    ] {
        let config = include_str!("lcr-loaded-cell.toml")
            .replace("parameter = 19", &format!("parameter = {parameter}"))
            .replace("1x1281", &format!("1x{}", 1262 + parameter));
        std::fs::write(folder.join(format!("{parameter}.toml")), config).unwrap();
        let line = format!("tx {parameter}.toml --seconds {SECONDS} {channel} --out one.cf32");
        child::run(folder, &line);
        let bytes = std::fs::read(folder.join("one.cf32")).unwrap();
        let values = bytes.as_chunks().0.iter().map(|&it| f32::from_le_bytes(it));
        sum.resize(values.len(), 0.0);
        (sum.iter_mut().zip(values)).for_each(|(sum, value)| *sum += gain * value);
    }
    std::fs::write(folder.join("sum.cf32"), bytemuck::cast_slice(&sum)).unwrap();
    let configs = "--config 19.toml --config 58.toml --config 85.toml";
    let usage = least_of(
        folder,
        &format!("rx sum.cf32 --rate 2.56M --json {configs}"),
    );
    println!("\nthree-cells: {:.1} s a CPU second", SECONDS / usage.cpu_s);
    println!("  {}", usage.last_line);
}
