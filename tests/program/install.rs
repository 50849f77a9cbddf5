//! `scripts/install`, on a PATH where all that could change the system is a stub that logs.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use crate::Folder;
use crate::common::{Run, project_file};

/// A system without SoapySDR, whose `cargo` installs the program under test.
fn system() -> Folder {
    let folder = Folder::new();
    let bin = folder.path().join("bin");
    fs::create_dir(&bin).unwrap();
    for tool in ["bash", "cat", "dirname", "install", "ln", "mkdir"] {
        let path = std::env::var_os("PATH").unwrap();
        let mut places = std::env::split_paths(&path).map(|place| place.join(tool));
        symlink(places.find(|it| it.exists()).unwrap(), bin.join(tool)).unwrap();
    }
    let log = r#"echo "${0##*/} $*" >> "$HOME/log""#;
    let cargo = r#"root=${!#}; mkdir -p "$root/bin"; ln -sf "$UTDD" "$root/bin/utdd""#;
    for (name, body) in [
        ("apt-get", format!("{log}; exit ${{APT_STATUS:-0}}")),
        ("udevadm", log.into()),
        ("sudo", format!("{log}; \"$@\"")),
        ("cargo", format!("{log}; {cargo}")),
        ("id", "echo 1000".into()),
        ("uname", "echo Linux".into()),
    ] {
        // A child writes it: a file that any thread here holds open for writing cannot be run.
        let script = format!("#!/usr/bin/env bash\n{body}\n");
        let mut write = Command::new("tee");
        Run::with_input(write.arg(bin.join(name)), script.as_bytes()).succeeds();
        fs::set_permissions(bin.join(name), fs::Permissions::from_mode(0o755)).unwrap();
    }
    folder
}

fn install(system: &Folder, line: &str) -> Command {
    let mut command = Command::new(project_file("scripts/install"));
    command
        .current_dir(system.path())
        .env_clear()
        .env("PATH", system.path().join("bin"))
        .env("HOME", system.path())
        .env("UTDD", env!("CARGO_BIN_EXE_utdd"))
        .args(["--prefix", "my prefix", "--udev-dir", "rules"])
        .args(line.split_whitespace());
    command
}

fn assert_untouched(system: &Folder) {
    for name in ["log", "my prefix", "rules"] {
        assert!(!system.path().join(name).exists(), "{name}");
    }
}

#[test]
fn a_dry_run_names_only_the_drivers_that_were_asked_for() {
    let system = system();
    let line = "--dry-run --driver lime --driver=uhd";
    let run = Run::of(&mut install(&system, line)).succeeds();
    let words = run.text().split_whitespace();
    let modules: Vec<_> = words.filter(|it| it.contains("-module-")).collect();
    assert_eq!(modules, ["soapysdr-module-lms7", "soapysdr-module-uhd"]);
    for driver in ["remote", "all", "uhd,remote", ""] {
        Run::of(&mut install(&system, &format!("--driver {driver}"))).exits(2);
    }
    assert_untouched(&system);
}

#[test]
fn it_does_what_it_said_and_installs_no_driver_unasked() {
    let system = system();
    let run = Run::of(&mut install(&system, "")).succeeds();
    let log = String::from_utf8(system.read("log")).unwrap();
    for line in log.lines() {
        assert!(run.text().replace('\\', "").contains(line), "{line}");
    }
    assert!(log.contains("sudo apt-get install -y --no-install-recommends"));
    assert!(log.contains("libsoapysdr-dev") && log.contains("--features soapy"));
    assert!(!log.contains("module") && !log.contains("sudo cargo"));
    let rules = fs::read(project_file("udev/60-utdd.rules")).unwrap();
    assert_eq!(system.read("rules/60-utdd.rules"), rules);
    for file in [
        "man/man1/utdd.1",
        "bash-completion/completions/utdd",
        "zsh/site-functions/_utdd",
        "fish/vendor_completions.d/utdd.fish",
    ] {
        let text = system.read(&format!("my prefix/share/{file}"));
        assert!(String::from_utf8(text).unwrap().contains("selftest"));
    }
}

#[test]
fn the_plan_comes_first_and_a_failed_step_ends_it() {
    let system = system();
    let run = Run::of(install(&system, "").env("APT_STATUS", "100")).exits(100);
    assert!(run.text().contains("60-utdd.rules") && !run.text().contains("Installed"));
    assert!(!system.path().join("my prefix").exists());
}
