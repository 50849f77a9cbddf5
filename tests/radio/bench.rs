//! A folder with a virtual radio in it, and ways to judge what that radio did.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use num_complex::Complex32;

use crate::common::{Run, program};
use crate::driver::{Log, MODULES};

/// A B2xx and a LimeSDR, and both again as drivers that the program does not know.
pub const RADIOS: [&str; 4] = [
    USRP,
    LIME,
    "personality=usrp,nameless=1",
    "personality=lime,nameless=1",
];
pub const USRP: &str = "personality=usrp";
pub const LIME: &str = "personality=lime";
pub const N210: &str = "personality=n210";
pub const BLADERF: &str = "personality=bladerf";
pub const PLUTO: &str = "personality=pluto";
pub const HACKRF: &str = "personality=hackrf";
pub const CARRIER: &str = "--frequency 1912.4M";
/// The samples in a frame at 7.68 Msps.
pub const FRAME: usize = 76_800;

pub struct Bench(tempfile::TempDir);

/// A burst as it went out, with its time in samples since the radio started.
#[derive(Debug, Default)]
pub struct Burst {
    pub tick: usize,
    /// The channels in turn, as in a file.
    pub samples: Vec<Complex32>,
    pub has_end: bool,
}

impl Bench {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Makes `command` run here, and find the virtual radio.
    pub fn prepare(&self, mut command: Command) -> Command {
        command
            .current_dir(&self.0)
            .env("SOAPY_SDR_PLUGIN_PATH", &*MODULES);
        command
    }

    /// `utdd` with the arguments in `line`, on a virtual radio with the arguments in `radio`.
    pub fn command(&self, radio: &str, line: &str) -> Command {
        let mut command = self.prepare(program());
        command.args(line.split_whitespace());
        command.args(["--device", &format!("driver=virtual,log=log,{radio}")]);
        command
    }

    pub fn run(&self, radio: &str, line: &str) -> Run {
        Run::of(&mut self.command(radio, line))
    }

    /// Runs a command that transmits, and keeps what goes on the air.
    pub fn send(&self, radio: &str, line: &str) -> Run {
        self.run(
            &format!("air=air,{radio}"),
            &format!("{line} {CARRIER} --tx-gain 20"),
        )
    }

    /// Runs a command that needs no radio.
    pub fn offline(&self, line: &str) -> Run {
        crate::common::utdd_in(&self.0, line).succeeds()
    }

    /// Writes the file `name` with the `tx` command in `line`, and returns its samples.
    pub fn waveform(&self, line: &str, name: &str) -> Vec<Complex32> {
        self.offline(&format!("{line} --out {name}"));
        self.samples(name)
    }

    pub fn samples(&self, name: &str) -> Vec<Complex32> {
        from_bytes(&fs::read(self.path(name)).unwrap())
    }

    pub fn write(&self, name: &str, samples: &[Complex32]) {
        fs::write(self.path(name), bytemuck::cast_slice(samples)).unwrap();
    }

    pub fn log(&self) -> Log {
        Log::read(&self.path("log"))
    }

    /// Waits until a running radio has logged `event`.
    pub fn wait_for(&self, event: &str) {
        let began = Instant::now();
        while self.log().values(event).is_empty() {
            assert!(began.elapsed() < Duration::from_secs(120), "no `{event}`");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    pub fn bursts(&self) -> Vec<Burst> {
        let bytes = fs::read(self.path("air")).unwrap();
        let (mut rest, mut bursts, mut next) = (&bytes[..], Vec::<Burst>::new(), None);
        while let Some((header, after)) = rest.split_first_chunk::<32>() {
            let [tick, length, channels, has_end] =
                bytemuck::pod_read_unaligned::<[u64; 4]>(header).map(|n| n as usize);
            let (packet, after) = after.split_at(8 * length * channels);
            let packet: Vec<Complex32> = from_bytes(packet);
            if next != Some(tick) {
                bursts.push(Burst {
                    tick,
                    ..Burst::default()
                });
            }
            let burst = bursts.last_mut().unwrap();
            burst
                .samples
                .extend((0..packet.len()).map(|n| packet[n % channels * length + n / channels]));
            burst.has_end = has_end == 1;
            (rest, next) = (after, (!burst.has_end).then_some(tick + length));
        }
        bursts
    }

    /// All that went out on `channels` antennas from the first burst on, with zeros between bursts.
    pub fn air(&self, channels: usize) -> Vec<Complex32> {
        let (bursts, mut air) = (self.bursts(), Vec::new());
        for burst in &bursts {
            air.resize((burst.tick - bursts[0].tick) * channels, Complex32::ZERO);
            air.extend(&burst.samples);
        }
        air
    }

    /// Asserts that the radio was used by the rules, silenced and released.
    #[track_caller]
    pub fn was_left_tidy(&self) {
        let log = self.log();
        for misuse in ["left_open", "empty_write"] {
            assert!(log.values(misuse).is_empty(), "{misuse}");
        }
        for way in ["rx", "tx"] {
            let count = |what| log.values(&format!("{way}_{what}")).len();
            assert_eq!(count("activate"), count("deactivate"));
        }
        assert_eq!(log.0.last().unwrap().0, "released");
    }
}

fn from_bytes(bytes: &[u8]) -> Vec<Complex32> {
    bytes
        .chunks_exact(8)
        .map(bytemuck::pod_read_unaligned)
        .collect()
}

/// `samples` without the zeros at either end.
pub fn trimmed(samples: &[Complex32]) -> &[Complex32] {
    let is_signal = |sample: &Complex32| *sample != Complex32::ZERO;
    let first = samples
        .iter()
        .position(is_signal)
        .expect("there is a signal");
    &samples[first..=samples.iter().rposition(is_signal).unwrap()]
}

/// The final value of one of the radio's counters.
pub fn counter(run: &Run, name: &str) -> u64 {
    let line = run.stderr.lines().rfind(|line| line.starts_with("radio: "));
    let counts = line.unwrap_or_else(|| panic!("no counters in:\n{}", run.stderr))
        ["radio: ".len()..]
        .split(", ");
    let mut counts = counts.filter_map(|count| count.strip_prefix(name));
    counts
        .next()
        .map_or(0, |count| count.trim().parse().unwrap())
}
