//! The throughput of an HS-DSCH.

use crate::{number, sim, watched_points};

#[test]
fn a_block_is_sent_again_only_if_it_failed() {
    let flags = "--from 7 --to 17 --step 10 --blocks 40 --run-frames 64 --compare --json";
    let points = watched_points(&sim(&format!("lcr-frc-4-16qam {flags}")).succeeds());
    assert_eq!(points.len(), 4);
    for point in points {
        // At 7 dB a slot can carry 2.5 bits a symbol of the 2.76 that a block needs.
        let needed = if number(&point, "ior_ioc_db") < 10.0 {
            2.0
        } else {
            1.0
        };
        assert_eq!(
            number(&point, "transmissions"),
            needed * number(&point, "blocks"),
            "{point}"
        );
        assert_eq!(number(&point, "throughput_kbps"), 578.6 / needed);
        assert_eq!(number(&point, "bler"), needed - 1.0);
    }
}

#[test]
fn the_plot_has_the_throughput_and_an_estimate_is_called_one() {
    let folder = tempfile::tempdir().unwrap();
    let example = crate::common::utdd(["example", "lcr-frc-1-qpsk"]).succeeds();
    std::fs::write(
        folder.path().join("a.toml"),
        example.text().replace("processes = 4", "processes = 2"),
    )
    .unwrap();
    let line = "sim a.toml --fading pb3 --from 10 --to 10 --blocks 20 --run-frames 64 --plot a.svg";
    let run = crate::common::utdd_in(folder.path(), line)
        .succeeds()
        .says("is estimated");
    assert!(run.text().contains("kbit/s"));
    let picture = std::fs::read_to_string(folder.path().join("a.svg")).unwrap();
    assert!(picture.contains("throughput in kbit/s"));
}
