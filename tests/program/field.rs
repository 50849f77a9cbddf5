//! What `utdd rx` and `utdd loopback` say of neighbours, interferers and moving carriers.

use serde_json::{Value, json};

use crate::Folder;

fn number(event: &Value, key: &str) -> f64 {
    event[key].as_f64().unwrap()
}

#[test]
fn each_fault_can_be_added_and_is_survived() {
    let folder = Folder::new();
    let run = |flags: &str| {
        let line = format!("loopback lcr-speech --frames 24 --frequency-error 0 {flags}");
        folder.run(&line).succeeds()
    };
    run("--frequency-drift 2000");
    run("--train");
    run("--impulses 1000:35").says("blanked");
    let spiky = "tx lcr-beacon --frames 8 --snr 20 --impulses 1000:35 --out spiky";
    folder.run(spiky).succeeds();
    folder.run("scan spiky").succeeds().says("blanked");
    assert!(run("--tone 200k:15").text().contains("tone"));

    let found = run("--tone=-200k:15 --dc 10 --hum 50 --json").events("interference");
    let of_kind = |kind: &str| found.iter().find(|it| it["kind"] == kind);
    let tone = of_kind("tone").unwrap();
    assert!(
        (number(tone, "frequency_hz") + 200e3).abs() < 100.0,
        "{tone}"
    );
    assert!(of_kind("moving_dc").is_some(), "{found:?}");
    assert_eq!(run("--json").events("interference"), [] as [Value; 0]);
}

#[test]
fn each_of_two_cells_has_its_own_configuration_and_measurements() {
    let folder = Folder::new();
    let example = folder.run("example lcr-three-cells").succeeds();
    let mut sum = vec![0f32; 2 * 24 * 25_600];
    for (parameter, gain) in [(19, 1.0), (58, 0.5)] {
        let config =
            (example.text()).replace("parameter = 19", &format!("parameter = {parameter}"));
        std::fs::write(folder.path().join(format!("{parameter}.toml")), config).unwrap();
        let line = format!("tx {parameter}.toml --frames 24 --snr 30 --seed {parameter} --out -");
        let sent = folder.run(&line).succeeds();
        let values = (sent.stdout.as_chunks().0.iter()).map(|&it| f32::from_le_bytes(it));
        (sum.iter_mut().zip(values)).for_each(|(sum, value)| *sum += gain * value);
    }
    std::fs::write(folder.path().join("sum.cf32"), bytemuck::cast_slice(&sum)).unwrap();

    let line = "rx sum.cf32 --rate 2.56M --config 19.toml";
    let run = folder
        .run(&format!("{line} --config 58.toml --json"))
        .succeeds();
    let of = |kind: &str, parameter: u8| {
        let mut events = run.events(kind);
        events.retain(|it| it["parameter"] == parameter);
        events
    };
    for parameter in [19, 58] {
        let blocks = of("block", parameter);
        let speech = blocks.iter().filter(|it| it["transport"] == "dtch");
        assert_eq!(speech.filter(|it| it["crc_ok"] == true).count(), 12);
    }
    assert_eq!(run.events("summary")[0]["never_heard"], json!([]));
    let [strong, weak] = [19, 58].map(|parameter| of("measurement", parameter).remove(0));
    let apart_db = number(&strong, "rscp_dbfs") - number(&weak, "rscp_dbfs");
    assert!((apart_db - 6.0).abs() < 0.5, "{strong} {weak}");
    assert!(number(&weak, "timing_chips").abs() < 0.1, "{weak}");

    assert!(folder.run(line).succeeds().text().contains("RSCP"));
    folder
        .run(&format!("{line} --config 19.toml"))
        .exits(2)
        .says("19");
}
