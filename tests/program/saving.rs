//! The files that `utdd rx` writes.

use crate::{Folder, TALKING_CELL};

#[test]
fn a_file_sent_as_transport_data_comes_back() {
    let folder = Folder::new();
    let message: Vec<u8> = (0..=255).cycle().step_by(7).take(155).collect();
    folder.write("message.bin", &message);
    // Blocks that end within a byte.
    let config = TALKING_CELL.replace(r#"["1x160"]"#, "[\"1x155\"]\ndata = \"message.bin\"");
    folder.write("cell.toml", config);
    folder
        .run("tx cell.toml --frames 8 --snr 20 --out a")
        .succeeds();
    let run = folder.run("rx a --config cell.toml --save-data down=- --save-data up/data=up.bin");
    assert_eq!(run.stdout, message);
    run.succeeds()
        .says("Saved 8 blocks")
        .says("up.bin is empty")
        .says("Cell 42");
}

#[test]
fn a_recording_is_a_copy_with_its_bursts_marked() {
    let folder = Folder::new();
    folder
        .run("tx cell.toml --frames 6 --snr 20 --out a")
        .succeeds();
    let run = folder.run("rx a --record b --annotate --json").succeeds();
    assert!(run.events("burst").is_empty());
    assert!(folder.read("a.sigmf-data") == folder.read("b.sigmf-data"));
    folder
        .run("rx a --annotate")
        .succeeds()
        .says("Marked 12 bursts");

    let annotations = folder.json("b.sigmf-meta")["annotations"].take();
    assert_eq!(annotations, folder.json("a.sigmf-meta")["annotations"]);
    // Slot 2 of the second frame, without its guard.
    let burst = &annotations[3];
    assert!(
        burst["core:sample_start"]
            .as_u64()
            .unwrap()
            .abs_diff(17 * 5120)
            <= 1,
        "{burst}"
    );
    assert!(
        burst["core:sample_count"]
            .as_u64()
            .unwrap()
            .abs_diff(2 * 2464)
            <= 1
    );
    assert!(
        burst["core:comment"]
            .as_str()
            .unwrap()
            .contains("16/1, 16/2")
    );

    folder
        .run("rx a --record b --force --seconds 0.05")
        .succeeds();
    assert_eq!(folder.read("b.sigmf-data").len(), 384_000 * 8);
}

#[test]
fn a_paging_cell_gives_a_pcap_and_a_configuration_that_decodes_it() {
    let folder = Folder::new();
    folder
        .run("tx lcr-paging --frames 140 --snr 20 --out a")
        .succeeds();
    let run = folder
        .run("rx a --json --pcap a.pcap --save-config learnt.toml")
        .succeeds();
    assert!(!run.events("paging_message").is_empty() && !run.text().contains("00101012"));
    assert!(!run.events("common_channels").is_empty());
    let again = folder.run("rx a --json --config learnt.toml").succeeds();
    let configured = again.events("block");
    assert!(run.events("block").iter().all(|it| configured.contains(it)));
    assert!(!run.events("block").is_empty());

    let piped = folder.run("rx a --pcap -").succeeds().says("PLMN 001-01");
    assert!(piped.stdout == folder.read("a.pcap") && piped.stdout.len() > 70 * 75);
}

#[test]
fn no_configuration_is_saved_without_sib5() {
    let folder = Folder::new();
    folder
        .run("tx cell.toml --frames 6 --snr 20 --out a")
        .succeeds();
    folder
        .run("rx a --save-config learnt.toml")
        .succeeds()
        .says("no SIB5");
    assert!(!folder.path().join("learnt.toml").exists());
}
