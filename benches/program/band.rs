//! A whole band: nine carriers of 1.28 Mcps at 19.2 Msps, and noise as wide.

use std::path::Path;

use crate::child::{self, least_of};

pub fn nine_carriers(folder: &Path) {
    println!("\nband: nine carriers at 19.2 Msps, search included");
    let loaded = include_str!("lcr-loaded-cell.toml");
    let beacon = include_str!("../../configs/lcr-beacon.toml");
    for (what, config) in [("beacons", beacon), ("loaded", loaded)] {
        let (mut scene, mut configs) = (String::new(), String::new());
        for number in 0..9 {
            let parameter = format!("parameter = {}", 3 + 13 * number);
            let lines = config
                .lines()
                .map(|line| match line.starts_with("parameter") {
                    true => &parameter,
                    false => line,
                });
            let name = format!("{number}.toml");
            std::fs::write(folder.join(&name), Vec::from_iter(lines).join("\n")).unwrap();
            scene += &format!(
                "[[cell]]\nconfig = {name:?}\noffset = {}\npower_db = -{number}\ndelay_us = {}\n",
                1_600_000 * (number - 4) + 400_000,
                500 * number
            );
            configs += &format!(" --config {name}");
        }
        std::fs::write(folder.join("scene.toml"), scene).unwrap();
        let flags = if what == "loaded" { &configs } else { "" };
        for seconds in [2.0, 8.0] {
            let send = "tx scene.toml --rate 19.2M --format cs16 --snr 25 --out signal";
            child::run(folder, &format!("{send} --seconds {seconds}"));
            let usage = least_of(folder, &format!("rx signal --json {flags}"));
            println!(
                "  {what}, {seconds} s: {:.2} CPU seconds a second, {:.0} MB\n    {}",
                usage.cpu_s / seconds,
                usage.peak_mb,
                usage.last_line
            );
        }
    }
}

/// Ten minutes, in pieces with a seed each, so that no file is large.
pub fn wide_noise(folder: &Path) {
    let mut cells = 0;
    for seed in 0..60 {
        let send = "tx lcr-beacon --rate 19.2M --format cs8 --snr -40 --seconds 10 --out signal";
        child::run(folder, &format!("{send} --seed {seed}"));
        let summary = child::run(folder, "rx signal --json").last_line;
        let summary: serde_json::Value = serde_json::from_str(&summary).unwrap();
        cells += summary["cells"].as_u64().unwrap();
    }
    println!("\nwide-noise: {cells} cells in 10 minutes at 19.2 Msps");
}
