//! An old file gives way only to a result, and two outputs never share a file.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::time::Duration;

use crate::common::{Run, program, spawn};
use crate::containers::shell;
use crate::files::*;
use crate::signal::*;

const OLD: [&str; 6] = [
    "k.cf32",
    "k.bin",
    "k.html",
    "k.svg",
    "k.sigmf-data",
    "k.sigmf-meta",
];

fn folder_with_old_files() -> Folder {
    let folder = Folder::new();
    folder.run("tx lcr-speech --frames 6 --out in").succeeds();
    folder.put("noise.cs16", cs16(&crate::pattern(30_000)));
    for name in OLD {
        folder.put(name, "old");
    }
    folder
}

fn listing(folder: &Folder) -> BTreeMap<String, Option<Vec<u8>>> {
    let entries = fs::read_dir(folder.path("")).unwrap().map(Result::unwrap);
    let entry = |it: fs::DirEntry| {
        (
            it.file_name().into_string().unwrap(),
            fs::read(it.path()).ok(),
        )
    };
    entries.map(entry).collect()
}

#[test]
fn a_run_without_a_result_changes_nothing() {
    let folder = folder_with_old_files();
    fs::hard_link(folder.path("k.bin"), folder.path("hard")).unwrap();
    symlink("new", folder.path("dangling")).unwrap();
    folder.put("utdd.1", "old");
    let before = listing(&folder);
    let terminal = "loopback lcr-terminal --terminal --send-up k.html --send-down k.svg --force";
    for (script, status, words) in [
        (
            "utdd rx in --record k.cf32 --force --pcap nodir/x",
            3,
            "a folder that exists",
        ),
        (
            "utdd rx in --record new --save-config nodir/x",
            3,
            "a folder that exists",
        ),
        (
            "utdd rx in --save-data a/b=k.bin --save-data c/d=nodir/u",
            3,
            "nodir/u",
        ),
        (
            "utdd rx noise.cs16 --rate 2.56M --pcap k.bin",
            1,
            "k.bin is unchanged",
        ),
        (
            "utdd rx noise.cs16 --rate 2.56M --save-data a=k.bin",
            1,
            "k.bin is unchanged",
        ),
        (
            "utdd analyze noise.cs16 --rate 2.56M --report k.html",
            1,
            "k.html is unchanged",
        ),
        (
            "utdd rx in --record r --pcap r.sigmf-data",
            2,
            "two outputs",
        ),
        (
            "utdd rx in --record r.sigmf-data --save-config ./r.sigmf-meta",
            2,
            "two outputs",
        ),
        (
            "utdd rx in --pcap k.bin --save-config hard",
            2,
            "two outputs",
        ),
        (
            "utdd rx in --pcap new --save-config dangling",
            2,
            "two outputs",
        ),
        ("utdd rx in --pcap - --record /dev/stdout", 2, "two outputs"),
        (
            "utdd rx in --json --pcap k.bin >>k.bin",
            2,
            "needs standard output",
        ),
        (
            "utdd rx in --record k --force >>k.sigmf-meta",
            2,
            "redirect",
        ),
        (
            &format!("utdd {terminal} --receive-up new --receive-down dangling"),
            2,
            "two outputs",
        ),
        (
            "limit 1; utdd analyze in --report k.html",
            3,
            "cannot write k.html",
        ),
        (
            "limit 1; utdd rx in --annotate",
            3,
            "no annotation was added",
        ),
        ("limit 0; utdd rx in --pcap k.bin", 3, "cannot write k.bin"),
        (
            "limit 99; utdd tx lcr-beacon --out k",
            3,
            "no file was changed",
        ),
        (
            "limit 99; utdd convert in k.cf32 --force",
            3,
            "no file was changed",
        ),
        ("limit 9; utdd man --out .", 3, "cannot write"),
        (
            "limit 1; utdd sim lcr-speech --ideal --from 9 --to 9 --run-frames 8 --blocks 1 --plot k.svg",
            3,
            "cannot write k.svg",
        ),
    ] {
        println!("{script}");
        let run = shell(&folder, script).exits(status).says(words);
        assert!(!run.stderr.contains("Saved") && !run.stderr.contains("Wrote"));
        assert!(listing(&folder) == before, "{:?}", listing(&folder).keys());
    }
}

#[test]
fn a_configuration_that_could_not_be_saved_is_not_called_saved() {
    let folder = Folder::new();
    folder.put("k.toml", "old");
    let script = "limit 0; utdd loopback lcr-pch-fach --blind --save-config k.toml";
    let run = shell(&folder, script).exits(3).says("cannot write k.toml");
    assert!(!run.stderr.contains("Saved"));
    assert_eq!(fs::read(folder.path("k.toml")).unwrap(), b"old");
}

#[test]
fn a_result_goes_through_a_link_and_keeps_the_permissions() {
    let folder = folder_with_old_files();
    symlink("k.cf32", folder.path("link.cf32")).unwrap();
    for name in OLD {
        fs::set_permissions(folder.path(name), fs::Permissions::from_mode(0o640)).unwrap();
    }
    let names: Vec<_> = listing(&folder).into_keys().collect();
    folder
        .run("rx in --record link.cf32 --force --pcap k.bin")
        .succeeds();
    folder.run("tx lcr-speech --frames 6 --out k").succeeds();
    folder.run("analyze k --report k.html").succeeds();
    let after = listing(&folder);
    assert!(after.keys().eq(&names) && folder.path("link.cf32").is_symlink());
    assert!(
        after["k.cf32"] == after["in.sigmf-data"]
            && after["k.sigmf-meta"] == after["in.sigmf-meta"]
    );
    for name in OLD.into_iter().filter(|it| *it != "k.svg") {
        let file = folder.path(name).metadata().unwrap();
        assert!(
            file.len() > 24 && file.permissions().mode() & 0o777 == 0o640,
            "{name}"
        );
    }
}

#[test]
fn pipes_and_descriptors_get_the_bytes_and_nothing_else() {
    let folder = folder_with_old_files();
    let script = "utdd rx in --pcap plain && mkfifo fifo && { cat fifo >a & utdd rx in --pcap fifo; wait; } \
        && utdd rx in --pcap /dev/stdout | cat >b && utdd rx in --pcap c >c \
        && utdd rx in --pcap /dev/fd/3 --record /dev/null --save-config /dev/null 3>>k.bin && test -p fifo";
    shell(&folder, script).succeeds();
    let read = |name| fs::read(folder.path(name)).unwrap();
    assert!(
        ["a", "b", "c"]
            .into_iter()
            .all(|name| read(name) == read("plain"))
    );
    assert_eq!(read("k.bin"), [b"old".to_vec(), read("plain")].concat());
}

#[test]
fn a_recording_that_is_cut_short_lies_readable_beside_the_old_one() {
    let folder = folder_with_old_files();
    let run = shell(&folder, "limit 2100; utdd rx in --record k --force").exits(3);
    let (_, kept) = run.stderr.trim_end().split_once("were saved in ").unwrap();
    assert!(sfns(&blocks(&folder.run(&format!("rx {kept} --json")))).starts_with(&[0, 2]));

    let mut tx = program();
    tx.current_dir(folder.path(""));
    let mut child = spawn(tx.args("tx lcr-beacon --out k --frames 10000".split(' ')));
    let partial = format!("k.partial-{}.sigmf-data", child.id());
    let is_long = || (folder.path(&partial).metadata()).is_ok_and(|it| it.len() > 1_000_000);
    while !is_long() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().unwrap();
    assert_eq!(Run::wait(child).status, None);
    let run = folder.run(&format!("rx {partial} --json --seconds 0.04"));
    assert_eq!(sfns(&blocks(&run)), [0, 2]);
    for name in OLD {
        assert_eq!(fs::read(folder.path(name)).unwrap(), b"old");
    }
}
