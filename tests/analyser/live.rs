//! `rx --live` on a pseudo-terminal. What it draws is tested beside it, on a test terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Child;
use std::time::Instant;

use nix::pty::{Winsize, openpty};
use nix::sys::signal::Signal::SIGTERM;
use nix::sys::termios::tcgetattr;
use tempfile::TempDir;

use crate::common::{program, signal, utdd_in};

const ENTER_SCREEN: &str = "\x1b[?1049h";
const LEAVE_SCREEN: &str = "\x1b[?1049l";
const SHOW_CURSOR: &str = "\x1b[?25h";

/// Watches `frames` of a cell, and does `act` once the view is up. Returns the exit status, and
/// what was printed after the terminal was given back as it had been.
fn watch(
    frames: usize,
    flags: &[&str],
    act: impl FnOnce(&Child, &mut File),
) -> (Option<i32>, String) {
    let folder = TempDir::new().unwrap();
    utdd_in(
        &folder,
        &format!("tx lcr-beacon --frames {frames} --format cs8 --out sent"),
    )
    .succeeds();
    let pty = openpty(
        &Winsize {
            ws_row: 24,
            ws_col: 80,
            ws_xpixel: 0,
            ws_ypixel: 0,
        },
        None,
    )
    .unwrap();
    let (mut master, slave) = (File::from(pty.master), || pty.slave.try_clone().unwrap());
    let modes = tcgetattr(&master).unwrap();
    let mut command = program();
    command
        .current_dir(&folder)
        .args(["rx", "sent.sigmf-data", "--live"])
        .args(flags);
    let mut child = command
        .stdin(slave())
        .stdout(slave())
        .stderr(slave())
        .spawn()
        .unwrap();
    drop((command, pty.slave));

    let (mut shown, mut act, mut buffer) = (Vec::new(), Some(act), [0; 4096]);
    while let Ok(count @ 1..) = master.read(&mut buffer) {
        shown.extend(&buffer[..count]);
        if let Some(act) = act.take_if(|_| String::from_utf8_lossy(&shown).contains("Spectrum")) {
            act(&child, &mut master);
        }
    }
    let status = child.wait().unwrap().code();
    assert_eq!(tcgetattr(&master).unwrap(), modes);
    let shown = String::from_utf8_lossy(&shown);
    let (view, after) = shown
        .split_once(LEAVE_SCREEN)
        .unwrap_or_else(|| panic!("{shown}"));
    assert!(
        view.contains(ENTER_SCREEN) && view.ends_with(SHOW_CURSOR),
        "{view}"
    );
    (status, after.into())
}

#[test]
fn a_file_plays_no_faster_than_it_was_recorded_and_ends_with_the_totals() {
    let start = Instant::now();
    let (status, after) = watch(50, &[], |_, _| {});
    assert!(start.elapsed().as_secs_f64() > 0.49);
    assert_eq!(status, Some(0));
    assert!(after.contains("BCH"), "{after}");
}

#[test]
fn the_terminal_is_given_back_after_a_key_a_signal_and_an_error() {
    // Cut short, a run never comes to the last block.
    for (_, after) in [
        watch(400, &[], |_, keyboard| keyboard.write_all(b"q").unwrap()),
        watch(400, &[], |child, _| signal(child, SIGTERM)),
    ] {
        assert!(!after.contains("to 398"), "{after}");
    }
    let (status, after) = watch(50, &["--record", "/dev/full", "--force"], |_, _| {});
    assert_eq!(status, Some(3));
    assert!(after.contains("error"), "{after}");
}

#[test]
fn a_pipe_is_no_terminal() {
    utdd_in(".", "rx any.cf32 --live")
        .exits(2)
        .says("--live needs a terminal");
}
