//! One signal in every form that must read the same.

use std::path::PathBuf;

use serde_json::json;

use crate::files::*;
use crate::python;

/// A file to open, and what has to be said of it.
pub struct Form {
    pub path: PathBuf,
    pub flags: Vec<&'static str>,
    pub knows_frequency: bool,
}

/// `values` (I and Q in turn) in every form.
pub fn every_form(folder: &Folder, values: &[i8]) -> Vec<Form> {
    let listed = [raw_forms(values), wav_forms(values), archive_forms(values)].concat();
    let files = listed
        .into_iter()
        .map(|(name, flags, knows_frequency, bytes)| Form {
            path: folder.put(name, bytes),
            flags: flags.split_whitespace().collect(),
            knows_frequency,
        });
    files
        .chain(edited_pairs(folder, values))
        .chain(by_sigmf_package(folder, values))
        .collect()
}

/// Name, flags, whether the frequency is known, and content.
type Listed = (&'static str, &'static str, bool, Vec<u8>);

fn raw_forms(values: &[i8]) -> Vec<Listed> {
    let rate = "--rate 2.56M";
    let (front, back) = values.split_at(1001);
    vec![
        ("a.cfile", rate, false, cf32(values)),
        ("a.FC64", rate, false, cf64(values)),
        ("a.Sc16", rate, false, cs16(values)),
        ("a.c32", rate, false, integers(values, 4, 24)),
        ("a.cs8", rate, false, cs8(values)),
        ("a.sc16q11", rate, false, integers(values, 2, 4)),
        ("g001_2017.4M_2560k.cu8", "", true, cu8(values)),
        (
            "gqrx_20240101_120000_2017400000_2560000_fc.raw",
            "",
            true,
            cf32(values),
        ),
        (
            "usrp_samples.dat",
            "--rate 2560000 --format sc16",
            false,
            cs16(values),
        ),
        (
            "misnamed_900M_1000k.cu8",
            "--rate 2.56e6 --format cs8 --frequency 2017.4M",
            true,
            cs8(values),
        ),
        ("b.cs16.GZ", rate, false, gzip(&cs16(values))),
        (
            "two-members.cs8.gz",
            rate,
            false,
            [gzip(&cs8(front)), gzip(&cs8(back))].concat(),
        ),
        ("cut.cf32", rate, false, [cf32(values), vec![1; 5]].concat()),
        ("narrow.sdriq", "", true, sdriq(16, &cs16(values))),
        (
            "wide-and-renamed.bin",
            "",
            true,
            sdriq(24, &integers(values, 4, 16)),
        ),
    ]
}

fn wav_forms(values: &[i8]) -> Vec<Listed> {
    let simple = |format: Vec<u8>, data: Vec<u8>| wav(&[&format, &chunk(b"data", &data)]);
    let (pcm16, samples) = (fmt(1, 2, 16), cs16(values));
    let (data, list) = (
        chunk(b"data", &samples),
        chunk(b"LIST", b"INFOISFT\x03\0\0\0ab\0"),
    );
    let mut wrong_rate = pcm16.clone();
    wrong_rate[12..16].copy_from_slice(&48_000u32.to_le_bytes());
    vec![
        (
            "HackRF_20240101_120000Z_2017400kHz_IQ.wav",
            "",
            true,
            simple(fmt(1, 2, 8), cu8(values)),
        ),
        (
            "SDRconnect_IQ_20250214_122829_2017400000HZ.WAV",
            "",
            true,
            wav(&[&pcm16, &data]),
        ),
        (
            "24.wav",
            "",
            false,
            simple(fmt(1, 2, 24), integers(values, 3, 16)),
        ),
        (
            "32.wav",
            "",
            false,
            simple(fmt(1, 2, 32), integers(values, 4, 24)),
        ),
        ("float.wav", "", false, simple(fmt(3, 2, 32), cf32(values))),
        ("double.wav", "", false, simple(fmt(3, 2, 64), cf64(values))),
        (
            "extensible-24-in-32.wav",
            "",
            false,
            simple(extensible_fmt(1, 32, 24), integers(values, 4, 24)),
        ),
        (
            "extensible-float.wav",
            "",
            false,
            simple(extensible_fmt(3, 32, 32), cf32(values)),
        ),
        ("rf64.wav", "", true, rf64(&pcm16, &samples, &binary_auxi())),
        (
            "header-beats-name_900MHz.wav",
            "",
            true,
            wav(&[&pcm16, &binary_auxi(), &data]),
        ),
        (
            "xml16.wav",
            "",
            true,
            wav(&[&pcm16, &chunk(b"auxi", &utf16(&auxi_xml())), &data]),
        ),
        (
            "xml8.wav",
            "",
            true,
            wav(&[&pcm16, &data, &list, &chunk(b"auxi", auxi_xml().as_bytes())]),
        ),
        (
            "chunks.wav",
            "",
            false,
            wav(&[
                &chunk(b"JUNK", &[9; 27]),
                &pcm16,
                &list,
                &data,
                &list,
                &chunk(b"id3 ", b"ID3"),
            ]),
        ),
        (
            "zero-length.wav",
            "",
            false,
            wav(&[&pcm16, &claiming(0, &samples)]),
        ),
        (
            "unknown-length.wav",
            "",
            false,
            wav(&[&pcm16, &claiming(u32::MAX, &samples)]),
        ),
        (
            "stale-length.wav",
            "",
            false,
            wav(&[&pcm16, &claiming(4000, &samples)]),
        ),
        (
            "cut-short.wav",
            "",
            false,
            wav(&[&pcm16, &claiming(1 << 30, &samples)]),
        ),
        (
            "trailer.wav.gz",
            "",
            false,
            gzip(&wav(&[&pcm16, &data, &list])),
        ),
        (
            "zero-length.wav.gz",
            "",
            false,
            gzip(&wav(&[&pcm16, &claiming(0, &samples)])),
        ),
        ("renamed-wav.cf32", "", false, wav(&[&pcm16, &data])),
        (
            "wrong-header.wav",
            "--rate 2.56M --format cs8",
            false,
            simple(wrong_rate, cs8(values)),
        ),
    ]
}

fn archive_forms(values: &[i8]) -> Vec<Listed> {
    let (text, data) = (plain_metadata().to_string(), cs16(values));
    let meta = text.as_bytes();
    let deep = format!("{}/x", "folder".repeat(30));
    vec![
        (
            "meta-first.sigmf",
            "",
            true,
            tar(&[
                ("._x.sigmf-meta", b"\0\x05"),
                ("x.sigmf-meta", meta),
                ("x.sigmf-data", &data),
            ]),
        ),
        (
            "deep.tar",
            "",
            true,
            tar(&[
                (&format!("{deep}.sigmf-data"), &data),
                (&format!("{deep}.sigmf-meta"), meta),
            ]),
        ),
        (
            "several.sigmf",
            "--member b",
            true,
            tar(&[
                ("a/a.sigmf-meta", meta),
                ("b/b.sigmf-meta", meta),
                ("a/a.sigmf-data", &[0; 64]),
                ("b/b.sigmf-data", &data),
            ]),
        ),
    ]
}

/// Pairs as editors and other tools leave them.
fn edited_pairs(folder: &Folder, values: &[i8]) -> Vec<Form> {
    let (text, data) = (plain_metadata().to_string(), cs16(values));
    let bare = |global| metadata(global, json!([])).to_string().into_bytes();
    let pairs: [Listed; 6] = [
        (
            "marked.v1.2",
            "",
            true,
            format!("\u{feff}{text}\r\n").into_bytes(),
        ),
        ("utf16", "", true, utf16(&format!("\u{feff}{text}"))),
        ("no-frequency", "", false, bare(json!({}))),
        (
            "no-rate",
            "--rate 2.56M",
            false,
            bare(json!({"core:sample_rate": null})),
        ),
        (
            "mislabelled",
            "--rate 2.56M --format cs16",
            false,
            bare(json!({"core:sample_rate": "fast", "core:datatype": "rf32_le"})),
        ),
        (
            "broken",
            "--rate 2.56M --format cs16",
            false,
            b"{\"global\": {".to_vec(),
        ),
    ];
    let form = |(stem, flags, knows_frequency, text): Listed| {
        folder.put(&format!("{stem}.sigmf-meta"), text);
        folder.put(&format!("{stem}.sigmf-data"), &data);
        Form {
            path: folder.path(stem),
            flags: flags.split_whitespace().collect(),
            knows_frequency,
        }
    };
    pairs.map(form).into()
}

fn by_sigmf_package(folder: &Folder, values: &[i8]) -> Vec<Form> {
    let names = python(&[
        concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/tests/recordings/make_sigmf.py"
        ),
        folder.put("source.cs8", cs8(values)).to_str().unwrap(),
        folder.path("").to_str().unwrap(),
        &RATE_HZ.to_string(),
        &FREQUENCY_HZ.to_string(),
    ]);
    let form = |name: &str| Form {
        path: folder.path(name),
        flags: if name == "three-channels" {
            vec!["--channel", "2"]
        } else {
            Vec::new()
        },
        knows_frequency: true,
    };
    names.lines().map(form).collect()
}
