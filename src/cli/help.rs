//! `-h`: what most people need of each command, on one screen. `--help` has every flag.

use clap::{Arg, ArgAction, Command};

/// The short help of one command.
struct Brief {
    command: &'static str,
    /// The flags that are shown, or `""` for the arguments, each with one short line.
    flags: &'static [(&'static str, &'static str)],
    examples: [&'static str; 2],
}

/// The commands that `utdd -h` leaves out.
const RARE_COMMANDS: [&str; 5] = ["ue", "replay", "calibrate", "completions", "man"];

const CONFIG: (&str, &str) = ("", "A TOML file, or a name that `utdd example` lists");
const RECORDING: (&str, &str) = ("", "A recording, or - for standard input");
const DEVICE: (&str, &str) = ("device", "A radio, such as driver=uhd");
const FREQUENCY: (&str, &str) = ("frequency", "The carrier, such as 1912.4M");
const TX_GAIN: (&str, &str) = ("tx-gain", "The transmit gain; nothing is sent without it");
const RX_GAIN: (&str, &str) = ("rx-gain", "The receive gain");
const RATE: (&str, &str) = ("rate", "Samples a second, such as 7.68M");
const FORMAT: (&str, &str) = ("format", "How raw samples are stored: cf32, cs16, cs8, ...");
const SECONDS: (&str, &str) = ("seconds", "Stop after this many seconds");
const FRAMES: (&str, &str) = ("frames", "The length, in frames of 10 ms");
const SNR: (&str, &str) = ("snr", "Add white noise");
const FADING: (&str, &str) = ("fading", "Fade: 1, 2, 3, pa3, pb3, va30 or va120");
const JSON: (&str, &str) = ("json", "Print JSON");

const BRIEFS: [Brief; 17] = [
    Brief {
        command: "loopback",
        flags: &[
            CONFIG,
            FRAMES,
            SNR,
            FADING,
            ("blocks", "List every block with its bits"),
            ("terminal", "Add the test terminal, and close the loops"),
            JSON,
        ],
        examples: ["loopback", "loopback lcr-speech --snr 6 --fading 3"],
    },
    Brief {
        command: "example",
        flags: &[],
        examples: ["example", "example beacon > cell.toml"],
    },
    Brief {
        command: "check",
        flags: &[CONFIG, ("all", "List every combination of formats")],
        examples: ["check lcr-speech", "check cell.toml --all"],
    },
    Brief {
        command: "tx",
        flags: &[
            CONFIG,
            ("out", "Write SigMF, or .cs16, .wv, .mat, ... by name"),
            FRAMES,
            RATE,
            ("link", "Send down (the default), up or both"),
            ("loop", "Make a file that repeats without a seam"),
            SNR,
            DEVICE,
            FREQUENCY,
            TX_GAIN,
        ],
        examples: [
            "tx lcr-speech --link both --out cell",
            "tx beacon --device driver=uhd --frequency 1912.4M --tx-gain 40",
        ],
    },
    Brief {
        command: "rx",
        flags: &[
            RECORDING,
            ("config", "Decode this configuration's channels too"),
            ("discover", "Find the other channels from the signal"),
            RATE,
            FORMAT,
            JSON,
            ("pcap", "Write the cell's messages for Wireshark"),
            ("live", "Watch the spectrum, codes and errors"),
            DEVICE,
            FREQUENCY,
        ],
        examples: [
            "rx site.sigmf-data --discover --pcap site.pcap",
            "rx --device driver=uhd --frequency 1912.4M --live",
        ],
    },
    Brief {
        command: "analyze",
        flags: &[
            RECORDING,
            ("config", "Name and decode this configuration's channels"),
            RATE,
            FORMAT,
            JSON,
            ("report", "Write a page with the verdicts and the plots"),
            ("full-scale-dbm", "The power of a full-scale tone"),
            ("strict", "Exit with status 1 unless every verdict passes"),
            DEVICE,
            FREQUENCY,
        ],
        examples: [
            "analyze amplifier.iq.tar --report amplifier.html",
            "analyze capture.cs16 --rate 10.24M --strict --json",
        ],
    },
    Brief {
        command: "convert",
        flags: &[
            ("rate", "The input's rate, if the file does not tell"),
            ("format", "The input's format, if the file does not tell"),
            ("start", "Skip this many seconds"),
            SECONDS,
            ("new-rate", "Resample to this rate"),
            ("new-format", "Store the samples as cf32, cs16, cs8, ..."),
        ],
        examples: [
            "convert site.iq.tar site.wv --seconds 0.2 --new-rate 7.68M",
            "convert dump.bin dump --rate 10M --format cs16",
        ],
    },
    Brief {
        command: "sim",
        flags: &[
            CONFIG,
            ("from", "The first Ior/Ioc"),
            ("to", "The last Ior/Ioc"),
            ("step", "The distance between points"),
            ("channel", "The channel to measure"),
            ("blocks", "The most blocks at each point"),
            ("check", "Judge the receiver by the standard's limit"),
            ("csv", "Print comma-separated values"),
            ("plot", "Draw the error rates into this file"),
            FADING,
        ],
        examples: [
            "sim rmc-12k2 --blocks 400 --plot bler.svg",
            "sim lcr-speech --channel speech-up --fading pb3 --csv",
        ],
    },
    Brief {
        command: "ue",
        flags: &[
            CONFIG,
            SECONDS,
            ("send", "Send this file to the cell"),
            ("receive", "Write the cell's file here"),
            DEVICE,
            FREQUENCY,
            TX_GAIN,
        ],
        examples: [
            "ue lcr-terminal --device driver=uhd --frequency 2017.4M --tx-gain 40",
            "ue terminal --device driver=lime --uarfcn 9562 --tx-gain 40 --send a.bin",
        ],
    },
    Brief {
        command: "devices",
        flags: &[("device", "List only these, such as driver=uhd"), JSON],
        examples: ["devices", "devices --device driver=uhd --json"],
    },
    Brief {
        command: "selftest",
        flags: &[JSON, DEVICE, FREQUENCY, TX_GAIN, RX_GAIN],
        examples: [
            "selftest --device driver=uhd",
            "selftest --device driver=uhd --frequency 1912.4M --tx-gain 40",
        ],
    },
    Brief {
        command: "scan",
        flags: &[
            RECORDING,
            ("band", "A band of TS 25.102, a to f"),
            ("from", "The lowest carrier, such as 1900M"),
            ("to", "The highest carrier"),
            RATE,
            JSON,
            DEVICE,
            RX_GAIN,
        ],
        examples: ["scan band.sigmf-data", "scan --device driver=uhd --band a"],
    },
    Brief {
        command: "record",
        flags: &[
            ("out", "Write SigMF, or .cs16, .wv, .mat, ... by name"),
            SECONDS,
            RATE,
            FORMAT,
            DEVICE,
            FREQUENCY,
            RX_GAIN,
        ],
        examples: [
            "record --device driver=uhd --frequency 1912.4M --seconds 2 --out site",
            "record --device driver=lime --frequency 2017.4M --rate 10M --out a.cs16",
        ],
    },
    Brief {
        command: "replay",
        flags: &[
            RECORDING,
            ("loop", "Repeat it without a seam"),
            RATE,
            FORMAT,
            DEVICE,
            FREQUENCY,
            TX_GAIN,
        ],
        examples: [
            "replay cell --device driver=uhd --frequency 1912.4M --tx-gain 40",
            "replay cell.wv --loop --device driver=lime --uarfcn 9562 --tx-gain 40",
        ],
    },
    Brief {
        command: "calibrate",
        flags: &[RATE, JSON, DEVICE, FREQUENCY, TX_GAIN, RX_GAIN],
        examples: [
            "calibrate --device driver=uhd --frequency 1912.4M --tx-gain 40",
            "calibrate --device driver=lime --uarfcn 9562 --tx-gain 40 --rate 2.56M",
        ],
    },
    Brief {
        command: "completions",
        flags: &[],
        examples: [
            "completions bash > ~/.local/share/bash-completion/completions/utdd",
            "completions fish > ~/.config/fish/completions/utdd.fish",
        ],
    },
    Brief {
        command: "man",
        flags: &[("out", "Write every page into this folder")],
        examples: ["man rx | man -l -", "man --out ~/.local/share/man/man1"],
    },
];

/// `program` with each command's examples after its flags.
pub fn with_examples(program: Command) -> Command {
    BRIEFS.iter().fold(program, |program, brief| {
        let [first, second] = brief.examples;
        program.mut_subcommand(brief.command, |it| {
            it.after_help(format!("Examples:\n  utdd {first}\n  utdd {second}"))
        })
    })
}

/// `program` as `-h` shows it. It parses the same.
pub fn shortened(program: Command) -> Command {
    let program = (program.mut_args(|it| it.hide(true)))
        .about("Transmit, receive and measure 3GPP UTRA TDD: TD-CDMA and TD-SCDMA")
        .after_help("Examples:\n  utdd loopback\n  utdd rx site.sigmf-data --discover");
    let program = BRIEFS.iter().fold(program, |program, brief| {
        program.mut_subcommand(brief.command, |it| {
            let shortened = it.mut_args(|flag| brief.shorten(flag));
            with_help_flag(shortened, "Print this; --help lists every flag")
                .hide(RARE_COMMANDS.contains(&brief.command))
        })
    });
    with_help_flag(program, "Print this; --help lists every command")
        .disable_help_subcommand(true)
        .help_template("{about}\n\n{usage-heading} {usage}\n\nCommands:\n{subcommands}\n\n{options}{after-help}")
}

fn with_help_flag(command: Command, text: &'static str) -> Command {
    let flag = Arg::new("help").short('h').long("help");
    let flag = flag.action(ArgAction::HelpShort).help(text);
    (command.disable_help_flag(true)).arg(flag.help_heading(None))
}

impl Brief {
    fn shorten(&self, flag: Arg) -> Arg {
        let name = flag.get_long().unwrap_or_default();
        match self.flags.iter().find(|it| it.0 == name) {
            Some(&(_, text)) => (flag.help(text).help_heading(None))
                .hide_possible_values(true)
                .hide_default_value(true),
            None if flag.is_positional() => flag,
            None => flag.hide(true),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::program;

    #[test]
    fn each_command_has_a_brief_of_real_flags_and_examples_that_parse() {
        let program = program();
        let names = program.get_subcommands().map(Command::get_name);
        assert!(names.eq(BRIEFS.iter().map(|it| it.command)));
        for (brief, command) in BRIEFS.iter().zip(program.get_subcommands()) {
            for (name, _) in brief.flags {
                let mut flags = command.get_arguments();
                assert!(flags.any(|it| it.get_long().unwrap_or_default() == *name));
            }
            for example in brief.examples {
                let words = example.split(' ').take_while(|it| !["|", ">"].contains(it));
                let parsed =
                    (program.clone()).try_get_matches_from(["utdd"].into_iter().chain(words));
                assert!(parsed.is_ok(), "{example}: {parsed:?}");
            }
        }
    }
}
