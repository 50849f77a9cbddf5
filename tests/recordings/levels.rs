//! A level in dBm survives every conversion, or its loss is said.

use num_complex::Complex32;
use serde_json::json;
use utdd::capture;

use crate::files::*;
use crate::instruments::with_rate;
use crate::{complex, pattern, python, stretches};

/// Each kind of output with its flags, and whether it holds a calibration.
const OUTPUTS: [(&str, &str, bool); 9] = [
    ("sigmf-meta", "", true),
    ("8.sigmf-meta", "--new-format cs8", true),
    ("iq.tar", "", true),
    ("16.iq.tar", "--new-format cs16", true),
    ("mat", "", true),
    ("wv", "", false),
    ("npy", "", false),
    ("csv", "", false),
    ("cs16", "", false),
];

/// The mean power in dBFS, and the calibration.
fn level(folder: &Folder, name: &str) -> (f64, Option<f64>) {
    let mut recording = capture::open(&folder.path(name), &with_rate(Some(2.56e6))).unwrap();
    let samples = &stretches(&mut recording)[0].channels[0];
    (mean_db(samples), recording.full_scale_dbm())
}

fn mean_db(samples: &[Complex32]) -> f64 {
    let energy: f32 = samples.iter().map(Complex32::norm_sqr).sum();
    10.0 * f64::from(energy / samples.len() as f32).log10()
}

#[test]
fn every_pair_of_formats_keeps_the_level_or_says_that_it_cannot() {
    let (folder, values) = (
        Folder::new(),
        Vec::from_iter(pattern(500).iter().map(|it| it / 2)),
    );
    let meta = metadata(json!({"utdd:full_scale_dbm": 7}), json!([]));
    folder.put_pair("x", &meta, &cs16(&values));
    let true_dbm = mean_db(&complex(&values)) + 7.0;
    for (first, flags, is_calibrated) in OUTPUTS {
        folder
            .run(&format!("convert x a.{first} {flags}"))
            .succeeds();
        for (second, flags, can_hold) in OUTPUTS {
            let line =
                format!("convert a.{first} b.{second} --force --rate 2.56M --gain -2 {flags}");
            let said = folder.run(&line).succeeds().stderr;
            let (dbfs, full_scale_dbm) = level(&folder, &format!("b.{second}"));
            match (is_calibrated, full_scale_dbm) {
                (true, Some(dbm)) => {
                    assert!((dbfs + dbm - true_dbm).abs() < 0.02, "{line}");
                    assert!(!said.contains("calibrat"), "{line}: {said}");
                }
                (true, None) => {
                    let (_, advised) = said.split_once("--full-scale-dbm=").expect(&line);
                    let dbm: f64 = advised.lines().next().unwrap().parse().unwrap();
                    assert!(!can_hold && (dbfs + dbm - true_dbm).abs() < 0.02, "{line}");
                }
                (false, Some(_)) => assert!(said.contains("not calibrated"), "{line}"),
                (false, None) => assert!(!said.contains("calibrat"), "{line}: {said}"),
            }
        }
    }
    // Other readers get the volts: R&S's are RMS, and Keysight's are peak.
    let script = "import os, re, sys, tarfile, numpy as np, scipy.io, sigmf; os.chdir(sys.argv[1]); \
        sigmf.fromfile('a.sigmf-meta').validate(); \
        tar = tarfile.open('a.16.iq.tar'); xml, data = (tar.extractfile(it).read() for it in tar); \
        volts = np.frombuffer(data, '<i2') * float(re.search(b'\"V\">(.*?)<', xml)[1]); \
        print(2 * np.mean(volts**2) / 50, np.mean(abs(scipy.io.loadmat('a.mat')['Y'])**2) / 100)";
    for watts in python(&["-c", script, folder.path("").to_str().unwrap()]).split_whitespace() {
        assert!((10.0 * watts.parse::<f64>().unwrap().log10() + 30.0 - true_dbm).abs() < 0.01);
    }
}

#[test]
fn the_receivers_copy_keeps_the_level() {
    let folder = Folder::new();
    let meta = metadata(json!({"spike:scale_factor_mw": 10}), json!([]));
    folder.put_pair("x", &meta, &cs16(&pattern(500)));
    let (dbfs, dbm) = level(&folder, "x");
    assert_eq!(dbm, Some(-20.0));
    for name in ["y.sigmf-meta", "y.iq.tar", "y.mat"] {
        folder.run(&format!("rx x --record {name}")).exits(1);
        let (copy_dbfs, copy_dbm) = level(&folder, name);
        assert!((copy_dbfs + copy_dbm.unwrap() - dbfs + 20.0).abs() < 0.01);
    }
}

#[test]
fn real_volts_keep_their_power() {
    let (folder, hz) = (Folder::new(), 0.26 * std::f32::consts::TAU);
    let volts = Vec::from_iter((0..8000).flat_map(|n| (hz * n as f32).cos().to_le_bytes()));
    let xml = "<RS_IQ_TAR_FileFormat><Format>real</Format><DataType>float32</DataType>\
        <DataFilename>d</DataFilename></RS_IQ_TAR_FileFormat>";
    folder.put("x.iq.tar", tar(&[("x.xml", xml.as_bytes()), ("d", &volts)]));
    // A sine of 1 V peak has 10 mW in 50 ohms.
    let (dbfs, dbm) = level(&folder, "x.iq.tar");
    assert!((dbfs + dbm.unwrap() - 10.0).abs() < 0.05);
}

#[test]
fn a_waveform_is_limited_by_its_magnitude_and_the_advised_gain_fits() {
    let (folder, corner) = (Folder::new(), Complex32::new(0.9, 0.9));
    folder.put("x.cf32", bytemuck::cast_slice(&[corner; 100]));
    let convert =
        |flags: &str| folder.run(&format!("convert x.cf32 x.wv --rate 2M --force {flags}"));
    convert("")
        .says("100 samples were clipped")
        .says("give --gain -4");
    let mut clipped = capture::open(&folder.path("x.wv"), &with_rate(None)).unwrap();
    assert!((stretches(&mut clipped)[0].channels[0][0] - corner / corner.norm()).norm() < 1e-4);
    assert!(!String::from_utf8_lossy(&std::fs::read(folder.path("x.wv")).unwrap()).contains(",-"));
    convert("--gain -70").says("give --gain -4");
    assert!(!convert("--gain -4").succeeds().stderr.contains("warning"));
}
