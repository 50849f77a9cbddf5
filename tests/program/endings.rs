//! Every way in which a run ends early: signals, closed pipes and failing disks.

use std::io::Read;
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::Folder;
use crate::common::{Run, signal, spawn};

const ENDLESS: &str = "tx lcr-beacon --frames 4000000000";

impl Folder {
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
