//! Mutated metadata, headers and archives give samples or a printable refusal, never a panic.
//!
//! `UTDD_MUTATION_CASES=1000000` makes a long run, and caps each case at 2 s and the whole
//! process at 200 MB; add `--test-threads 1`.

use std::os::unix::fs::FileExt;
use std::time::Duration;

use cpu_time::ThreadTime;
use nix::sys::resource::{Resource, setrlimit};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};
use utdd::capture::{self, Overrides};
use utdd::stream::{SampleBlock, SampleSource};
use utdd::{Error, Result};

use crate::files::*;
use crate::instruments::{forms, with_rate};
use crate::pattern;

/// Values at which sizes and counts tend to break, as binary, octal and JSON.
const TOKENS: [&[u8]; 14] = [
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\xff\xff\xff\xff\x7f",
    b"\x01\0",
    b"\x80\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff",
    b"77777777777",
    b"data",
    b"ds64",
    b"x",
    b"L",
    b"\x1b[2J",
    b"[[[[",
    b"1e308",
    b"\xef\xbb\xbf",
];

#[derive(Debug, Clone)]
enum Edit {
    Overwrite(Index, Vec<u8>),
    Insert(Index, Vec<u8>),
    Delete(Index, usize),
    Cut(Index),
}

fn edits(most: usize) -> impl Strategy<Value = Vec<Edit>> {
    let bytes = || {
        prop_oneof![
            any::<u8>().prop_map(|byte| vec![byte]),
            select(&TOKENS[..]).prop_map(Vec::from)
        ]
    };
    let edit = prop_oneof![
        12 => (any::<Index>(), bytes()).prop_map(|(at, bytes)| Edit::Overwrite(at, bytes)),
        1 => (any::<Index>(), bytes()).prop_map(|(at, bytes)| Edit::Insert(at, bytes)),
        1 => (any::<Index>(), 1..9usize).prop_map(|(at, count)| Edit::Delete(at, count)),
        1 => any::<Index>().prop_map(Edit::Cut),
    ];
    prop::collection::vec(edit, 0..=most)
}

fn edited(mut bytes: Vec<u8>, edits: &[Edit]) -> Vec<u8> {
    for edit in edits {
        let (at, removed, added) = match edit {
            Edit::Overwrite(at, new) => (at, new.len(), &new[..]),
            Edit::Insert(at, new) => (at, 0, &new[..]),
            Edit::Delete(at, count) => (at, *count, &[][..]),
            Edit::Cut(at) => (at, bytes.len(), &[][..]),
        };
        let start = at.index(bytes.len() + 1);
        bytes.splice(
            start..bytes.len().min(start + removed),
            added.iter().copied(),
        );
    }
    bytes
}

/// Metadata with every key that is read, a few of them set to awkward values.
fn mutated_metadata() -> impl Strategy<Value = Vec<u8>> {
    let global = [
        "datatype",
        "sample_rate",
        "num_channels",
        "offset",
        "dataset",
        "trailing_bytes",
        "metadata_only",
    ];
    let capture = [
        "sample_start",
        "header_bytes",
        "global_index",
        "frequency",
        "datetime",
    ];
    let mut places = ["/global", "/captures", "/captures/1"]
        .map(String::from)
        .to_vec();
    places.extend(global.map(|key| format!("/global/core:{key}")));
    places.extend(
        (0..3).flat_map(|index| capture.map(|key| format!("/captures/{index}/core:{key}"))),
    );
    let awkward = json!([
        null,
        true,
        0,
        1,
        3,
        64,
        65,
        1000,
        -1,
        0.5,
        1e9,
        1e308,
        u64::MAX,
        i64::MAX,
        (1u64 << 53) - 1,
        1u64 << 32,
        [],
        {},
        "",
        "\u{1b}[2J",
        "cu8",
        "cf64_be",
        "rf32_le",
        "..",
        "x.sigmf-meta",
        "9999-12-31T23:59:59.9Z",
        "1970-01-01T00:00:00Z",
        "7,68M"
    ]);
    let change = (select(places), select(awkward.as_array().unwrap().clone()));
    let capture = |start: u64| json!({"core:sample_start": start, "core:header_bytes": 2, "core:global_index": null, "core:frequency": 2e9, "core:datetime": "2024-01-01T00:00:00Z"});
    let mut valid = metadata(json!({}), json!([capture(0), capture(5), capture(9)]));
    for key in &global[2..] {
        valid["global"][format!("core:{key}")] = Value::Null;
    }
    (prop::collection::vec(change, 0..5), edits(1)).prop_map(move |(changes, edits)| {
        let mut document = valid.clone();
        for (place, value) in changes {
            document
                .pointer_mut(&place)
                .into_iter()
                .for_each(|old| *old = value.clone());
        }
        edited(document.to_string().into_bytes(), &edits)
    })
}

/// Opens `name` in `folder` with each content that `contents` draws, and reads it to its end.
fn survive(folder: &Folder, name: &str, contents: impl Strategy<Value = Vec<u8>>) {
    survive_cases(folder, name, 1500, contents);
}

fn survive_cases(
    folder: &Folder,
    name: &str,
    cases: u32,
    contents: impl Strategy<Value = Vec<u8>>,
) {
    let long_run = std::env::var("UTDD_MUTATION_CASES")
        .ok()
        .map(|cases| cases.parse().unwrap());
    if long_run.is_some() {
        setrlimit(Resource::RLIMIT_DATA, 200_000_000, 200_000_000).unwrap();
    }
    let cases = long_run.unwrap_or(cases);
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Config::default()
    };
    let path = folder.path(name);
    let file = std::fs::File::create(&path).unwrap();
    let readable = std::cell::Cell::new(0);
    let outcome = TestRunner::new(config).run(&contents, |bytes| {
        file.write_all_at(&bytes, 0).unwrap();
        file.set_len(bytes.len() as u64).unwrap();
        let start = ThreadTime::now();
        let text = match read_and_diagnose(&path) {
            Ok(diagnosis) => {
                readable.set(readable.get() + 1);
                diagnosis
            }
            Err(Error::Input(refusal)) => refusal,
            Err(other) => return Err(TestCaseError::fail(other.to_string())),
        };
        prop_assert!(
            !text.contains(char::is_control) && text.len() < 5000,
            "{text:?}"
        );
        prop_assert!(long_run.is_none() || start.elapsed() < Duration::from_secs(2));
        Ok(())
    });
    outcome.unwrap();
    println!("{name}: {} of {cases} were readable", readable.get());
    assert!(
        (cases / 20..cases).contains(&readable.get()),
        "the mutations must reach both outcomes"
    );
}

fn read_and_diagnose(path: &std::path::Path) -> Result<String> {
    let mut recording = capture::open(path, &Overrides::default())
        .or_else(|_| capture::open(path, &with_rate(Some(2.56e6))))?;
    let (mut block, mut time) = (SampleBlock::default(), 0);
    while recording.read(&mut block)? {
        assert!(
            block.first_sample >= time
                && block
                    .channels
                    .iter()
                    .flatten()
                    .all(|sample| sample.is_finite())
        );
        time = block.end_sample();
    }
    let diagnosis = recording.recording_monitor().diagnose();
    Ok(diagnosis.assumed + &diagnosis.findings.concat())
}

/// A quarter of the files are gzipped, and those may be damaged again.
fn sometimes_gzipped(plain: impl Strategy<Value = Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    (plain, prop::option::weighted(0.25, edits(1))).prop_map(|(bytes, outer)| match outer {
        Some(edits) => edited(gzip(&bytes), &edits),
        None => bytes,
    })
}

#[test]
fn sigmf_metadata() {
    let folder = Folder::new();
    folder.put("x.sigmf-data", cs16(&pattern(64)));
    survive(&folder, "x.sigmf-meta", mutated_metadata());
}

#[test]
fn wav_and_sdriq_headers() {
    let samples = cs16(&pattern(12));
    let data = chunk(b"data", &samples);
    let valid = vec![
        wav(&[&fmt(1, 2, 16), &data, &chunk(b"LIST", b"abc")]),
        wav(&[
            &extensible_fmt(3, 32, 32),
            &binary_auxi(),
            &claiming(0, &samples),
        ]),
        wav(&[
            &fmt(1, 4, 24),
            &chunk(b"auxi", auxi_xml().as_bytes()),
            &data,
        ]),
        rf64(&fmt(1, 2, 8), &samples, &chunk(b"id3 ", b"ID3")),
        sdriq(24, &samples),
    ];
    let mutated = (select(valid), edits(4)).prop_map(|(bytes, edits)| edited(bytes, &edits));
    survive(&Folder::new(), "x.wav", sometimes_gzipped(mutated));
}

#[test]
fn the_files_of_instruments() {
    let folder = Folder::new();
    let names = forms(&folder, &pattern(16))
        .into_iter()
        .map(|[name, ..]| name);
    for name in names
        .filter(|name| !["B.C16", "spike.iq"].contains(&name.as_str()) && !name.starts_with("urh"))
        .chain(["B.TXT".into(), "spike.xml".into()])
    {
        let valid = std::fs::read(folder.path(&name)).unwrap();
        let mutated = edits(4).prop_map(move |edits| edited(valid.clone(), &edits));
        survive_cases(&folder, &name, 150, mutated);
    }
}

#[test]
fn archives() {
    let metadata =
        prop_oneof![3 => Just(plain_metadata().to_string().into_bytes()), 1 => mutated_metadata()];
    let mutated = (metadata, any::<[bool; 3]>(), edits(8)).prop_map(
        |(meta, [data_first, long, mend], edits)| {
            let stem = "x".repeat(if long { 120 } else { 1 });
            let (meta_name, data_name) =
                (format!("{stem}.sigmf-meta"), format!("{stem}.sigmf-data"));
            let mut members = [(&meta_name[..], &meta[..]), (&data_name[..], &[7; 64][..])];
            members.rotate_left(data_first.into());
            let mut pax = tar::Builder::new(Vec::new());
            pax.append_pax_extensions([
                ("path", members[0].0.as_bytes()),
                ("size", members[0].1.len().to_string().as_bytes()),
            ])
            .unwrap();
            let mut bytes = [&pax.get_ref()[..], &tar(&members)].concat();
            bytes[257..263].copy_from_slice(b"ustar\0");
            bytes.truncate(bytes.len() - 1024);
            mend_checksums(&mut bytes);
            let mut bytes = edited(bytes, &edits);
            if mend {
                mend_checksums(&mut bytes);
            }
            bytes
        },
    );
    survive(&Folder::new(), "x.sigmf", sometimes_gzipped(mutated));
}

/// Lets a mutated header past the checksum, to the code behind it.
fn mend_checksums(archive: &mut [u8]) {
    for block in archive
        .chunks_exact_mut(512)
        .filter(|block| &block[257..262] == b"ustar")
    {
        let mut header = tar::Header::from_byte_slice(block).clone();
        header.set_cksum();
        block.copy_from_slice(header.as_bytes());
    }
}
