//! The writer and the annotator, judged by the `sigmf` package.

use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::json;
use utdd::Error;
use utdd::capture::{self, Annotation, Annotations, Overrides, SampleFormat, WriteOptions, Writer};
use utdd::stream::{SampleBlock, SampleSink, StreamInfo};

use crate::files::*;
use crate::{complex, pattern, python, stretches};

const INFO: StreamInfo = StreamInfo {
    sample_rate_hz: 1e6,
    channels: 1,
    frequency_hz: Some(2e9),
    total_samples: None,
};

/// Validates each pair, with warnings as errors, and saves the samples beside it as `STEM.read`.
pub fn check_with_sigmf_package(meta_paths: &[&Path]) {
    let script = "import sigmf, sys, warnings\n\
        warnings.simplefilter('error')\n\
        for path in sys.argv[1:]:\n \
            recording = sigmf.fromfile(path)\n \
            recording.validate()\n \
            recording.read_samples().astype('<c8').tofile(path.replace('.sigmf-meta', '.read'))";
    let paths = meta_paths.iter().map(|path| path.to_str().unwrap());
    python(&["-c", script].into_iter().chain(paths).collect::<Vec<_>>());
}

fn block(first_sample: u64, retuned_to_hz: Option<f64>, values: &[i8]) -> SampleBlock {
    SampleBlock {
        first_sample,
        retuned_to_hz,
        channels: vec![complex(values)],
    }
}

fn burst(first_sample: u64) -> Annotation {
    Annotation {
        first_sample,
        samples: 100,
        band_hz: Some((-1e5, 1e5)),
        label: "slot 2".into(),
        comment: String::new(),
    }
}

#[test]
fn the_sigmf_package_reads_what_we_write() {
    let (folder, values) = (Folder::new(), pattern(40_000));
    let samples = complex(&values);
    let channels: Vec<_> = (0..2)
        .map(|index| samples.iter().skip(index).step_by(2).copied().collect())
        .collect();
    let paths = ["cf32", "cs16", "cs8", "cu8", "cs16_be", "cs32"].map(|format| {
        let path = folder.path(&format!("{format}.sigmf-meta"));
        let options = WriteOptions {
            format: format.parse().ok(),
            cell_config: Some("[cell]\nparameter = 42\n".into()),
            started: Some(UNIX_EPOCH + Duration::from_secs(1_700_000_000)),
            ..WriteOptions::default()
        };
        let mut writer = Writer::create(
            &path,
            &StreamInfo {
                channels: 2,
                ..INFO
            },
            options,
        )
        .unwrap();
        writer
            .write(&SampleBlock {
                channels: channels.clone(),
                ..SampleBlock::default()
            })
            .unwrap();
        writer.finish().unwrap();
        path
    });
    check_with_sigmf_package(&paths.each_ref().map(|path| path.as_path()));
    for path in paths {
        assert!(
            std::fs::read(path.with_extension("read")).unwrap() == cf32(&values),
            "{path:?}"
        );
        let recording = capture::open(&path, &Overrides::default()).unwrap();
        assert_eq!(recording.cell_config(), Some("[cell]\nparameter = 42\n"));
    }
}

#[test]
fn gaps_and_retunes_are_on_the_disk_before_the_recording_is_finished() {
    let (folder, values) = (Folder::new(), pattern(1000));
    let (path, annotations) = (folder.path("x.sigmf-meta"), Annotations::default());
    let options = WriteOptions {
        annotations: annotations.clone(),
        ..WriteOptions::default()
    };
    let mut writer = Writer::create(&path, &INFO, options).unwrap();
    let blocks = [
        block(0, None, &values),
        block(1500, None, &values),
        block(2500, Some(2.1e9), &values),
    ];
    for block in &blocks {
        assert!(writer.write(block).unwrap());
    }
    assert!(stretches(&mut capture::open(&path, &Overrides::default()).unwrap()) == blocks);

    [3450, 1200, 1600]
        .into_iter()
        .for_each(|time| annotations.add(burst(time)));
    writer.finish().unwrap();
    check_with_sigmf_package(&[&path]);
    let saved = read_json(&path);
    let outline = |it: &serde_json::Value| {
        json!([
            it["core:sample_start"],
            it["core:sample_count"],
            it["core:freq_lower_edge"]
        ])
    };
    let outlines: Vec<_> = saved["annotations"]
        .as_array()
        .unwrap()
        .iter()
        .map(outline)
        .collect();
    assert_eq!(
        outlines,
        [json!([1100, 100, 1.9999e9]), json!([2950, 50, 2.0999e9])]
    );
}

#[test]
fn annotating_keeps_all_else_and_replaces_only_our_own() {
    let folder = Folder::new();
    let mut original = metadata(
        json!({"core:offset": 50, "core:author": "Zoë"}),
        json!([{"core:sample_start": 50}]),
    );
    original["annotations"] = json!([{"core:sample_start": 2700, "core:label": "theirs"}]);
    let path = folder.put_pair("x", &original, &cs16(&pattern(9000)));
    for time in [5, 20] {
        let recording = capture::open(
            &path,
            &Overrides {
                start_s: Some(0.001),
                ..Overrides::default()
            },
        )
        .unwrap();
        let annotations = Annotations::default();
        annotations.add(burst(time));
        assert_eq!(recording.annotator().unwrap().save(&annotations), Ok(1));
    }
    let mut saved = read_json(&path);
    let ours = saved["annotations"].as_array_mut().unwrap().remove(0);
    assert_eq!(ours["core:sample_start"], 50 + 2560 + 20);
    assert_eq!(saved, original);
}

#[test]
fn no_name_or_link_lets_an_input_be_overwritten() {
    let folder = Folder::new();
    let path = folder.put_pair("x", &plain_metadata(), &[1; 64]);
    std::fs::hard_link(folder.path("x.sigmf-data"), folder.path("hard.cs16")).unwrap();
    std::os::unix::fs::symlink(&path, folder.path("soft.sigmf-meta")).unwrap();
    let inputs = capture::open(&path, &Overrides::default())
        .unwrap()
        .files()
        .to_vec();
    for name in ["x", "./x.sigmf-data", "hard.cs16", "soft"] {
        let options = WriteOptions {
            overwrite: true,
            inputs: inputs.clone(),
            ..WriteOptions::default()
        };
        let refusal = Writer::create(&folder.path(name), &INFO, options).err();
        assert!(
            matches!(refusal, Some(Error::Input(why)) if why.contains("is an input")),
            "{name}"
        );
    }
    assert_eq!(std::fs::read(folder.path("x.sigmf-data")).unwrap(), [1; 64]);
    assert_eq!(read_json(&path), plain_metadata());
}

#[test]
fn a_name_that_would_mislead_or_destroy_is_refused() {
    let folder = Folder::new();
    folder.put("old.sigmf-meta", "{}");
    for (name, words) in [
        ("old", "the option `force`"),
        ("x.cf32", "means cf32, but the option `format` says cs16"),
        ("x.wav", "only read"),
    ] {
        let options = WriteOptions {
            format: Some(SampleFormat::CS16),
            ..WriteOptions::default()
        };
        let refusal = Writer::create(&folder.path(name), &INFO, options).err();
        assert!(
            matches!(refusal, Some(Error::Input(why)) if why.contains(words)),
            "{name}"
        );
    }
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn annotating_keeps_the_spelling_of_every_number() {
    let folder = Folder::new();
    let path = folder.put_pair("x", &plain_metadata(), &cs16(&pattern(9000)));
    let global = r#""global": {"core:datatype": "ci16_le", "core:sample_rate": 2.56e6,
        "my:id": 123456789012345678901234567890, "my:annotations": [0.10000000000000000001]}"#;
    let theirs = r#"{"core:sample_start": 9, "my:id": 18446744073709551617, "core:label": "]\""}"#;
    let lists = [
        (String::new(), 2),
        (r#", "annotations": null"#.into(), 2),
        (r#", "annotations": [ ]"#.into(), 2),
        (format!(r#", "annotations": [{theirs}], "z": 1"#), 3),
    ];
    for (list, count) in lists {
        folder.put("x.sigmf-meta", format!("{{{global}{list}}}"));
        let annotations = Annotations::default();
        annotations.add(burst(20));
        annotations.add(burst(5));
        let recording = capture::open(&path, &Overrides::default()).unwrap();
        assert_eq!(recording.annotator().unwrap().save(&annotations), Ok(2));
        let text = std::fs::read_to_string(&path).unwrap();
        assert!(text.contains(global) && text.contains(theirs) == (count == 3));
        let saved = read_json(&path)["annotations"].as_array().unwrap().clone();
        assert_eq!(saved.len(), count);
        assert!(saved.is_sorted_by_key(|it| it["core:sample_start"].as_u64()));
    }
}
