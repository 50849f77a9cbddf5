//! Every way in which a run ends early: signals, closed pipes and failing disks.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Stdio};
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::Folder;
use crate::common::{Run, signal, spawn};

const ENDLESS: &str = "tx lcr-beacon --frames 4000000000";

impl Folder {
    /// An endless transmitter, and a receiver with these flags that it is piped into.
    fn endless_pair(&self, flags: &str) -> (Child, Child) {
        let mut tx = spawn(&mut self.command(&format!("{ENDLESS} --snr 20 --out -")));
        let mut rx = self.command(&format!("rx - --rate 2.56M --format cf32 {flags}"));
        rx.stdin(tx.stdout.take().unwrap());
        (
            tx,
            rx.stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        )
    }

    /// Waits until the file `name` has something in it.
    fn await_content(&self, name: &str) {
        let is_filled = || (self.path().join(name).metadata()).is_ok_and(|it| it.len() > 0);
        for _ in 0..30_000 {
            if is_filled() {
                return;
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        panic!("{name} stayed empty");
    }
}

#[test]
fn a_signal_leaves_whole_frames_and_their_metadata() {
    for ending in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        let folder = Folder::new();
        let child = spawn(&mut folder.command(&format!("{ENDLESS} --format cs8 --out a")));
        folder.await_content("a.sigmf-data");
        signal(&child, ending);
        Run::wait(child).succeeds().says("Wrote");
        assert_eq!(folder.read("a.sigmf-data").len() % (2 * 25_600), 0);
        assert_eq!(
            folder.json("a.sigmf-meta")["global"]["core:datatype"],
            "ci8"
        );
    }
}

#[test]
fn a_closed_pipe_ends_the_transmitter_without_an_error() {
    let folder = Folder::new();
    let mut child = spawn(&mut folder.command(&format!("{ENDLESS} --out -")));
    (child.stdout.take().unwrap().read_exact(&mut [0; 1000])).unwrap();
    assert!(!Run::wait(child).succeeds().stderr.contains("error"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_ends_every_thread_of_the_transmitter() {
    let run = Folder::new().run(&format!("{ENDLESS} --snr 20 --out /dev/full"));
    run.exits(3).says("No space left");
}

#[test]
fn a_closed_pipe_ends_the_receiver_and_so_the_transmitter() {
    let folder = Folder::new();
    for flags in ["--json", "--pcap -"] {
        let (tx, mut rx) = folder.endless_pair(flags);
        rx.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
        assert!(!Run::wait(rx).succeeds().stderr.contains("error"));
        Run::wait(tx).succeeds();
    }
}

#[test]
fn ctrl_c_gives_the_summary_and_a_recording_that_decodes() {
    let folder = Folder::new();
    let (tx, mut rx) = folder.endless_pair("--json --record a");
    let mut lines = BufReader::new(rx.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    assert!(lines.any(|line| line.contains(r#""event":"bch""#)));
    signal(&rx, Signal::SIGINT);
    assert!(lines.last().unwrap().contains(r#""event":"summary""#));
    Run::wait(rx).succeeds().says("Recorded");
    Run::wait(tx).succeeds();
    folder.run("rx a").succeeds();
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_ends_every_thread_of_the_receiver() {
    let folder = Folder::new();
    for flags in ["--record /dev/full", "--pcap /dev/full"] {
        let (tx, rx) = folder.endless_pair(flags);
        Run::wait(rx).exits(3).says("No space left");
        Run::wait(tx).succeeds();
    }
}
