//! The page, in a real browser.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::column;
use crate::common::{Run, program};
use crate::signal::{LOW, Signal};

const NAME: &str = "<img src=x onerror=alert(1)>&amp;.sigmf-meta";
const DESCRIPTION: &str = "</dd><script>console.error('ran')</script><b>\"bold\"</b>";
const CHANNEL: &str = "<b>c0";

/// What `inspect.html` finds of the report in `folder`, at each width.
fn inspect(folder: &Path) -> Vec<Value> {
    fs::write(folder.join("inspect.html"), include_str!("inspect.html")).unwrap();
    let mut chromium = Command::new("chromium");
    chromium.current_dir(folder).arg(format!(
        "--user-data-dir={}",
        folder.join("profile").display()
    ));
    // Its sandbox does not start as root, nor in most containers.
    chromium.args([
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--allow-file-access-from-files",
    ]);
    chromium.args([
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]);
    let run = Run::of(chromium.args(["--enable-logging=stderr", "--dump-dom", "inspect.html"]))
        .succeeds();
    assert!(!run.stderr.contains(":CONSOLE"), "{}", run.stderr);
    let found = run.text().split_once("<pre id=\"found\">").unwrap().1;
    serde_json::from_str(found.split_once("</pre>").unwrap().0).unwrap()
}

#[test]
fn every_plot_is_drawn_at_two_widths_and_markup_stays_text() {
    let folder = Signal::usual(LOW, 4.0).noisy(1e-3).saved();
    let (folder, global) = (
        folder.path(),
        json!({
            "core:datatype": "cf32_le", "core:sample_rate": 5.12e6, "core:version": "1.0.0", "core:description": DESCRIPTION,
        }),
    );
    fs::write(
        folder.join(NAME),
        json!({ "global": global, "captures": [], "annotations": [] }).to_string(),
    )
    .unwrap();
    fs::rename(
        folder.join("signal.cf32"),
        folder.join(NAME.replace("meta", "data")),
    )
    .unwrap();
    let config = fs::read_to_string(folder.join("cell.toml")).unwrap();
    fs::write(folder.join("cell.toml"), config.replace("c0", CHANNEL)).unwrap();
    let arguments = [
        "analyze",
        NAME,
        "--config",
        "cell.toml",
        "--full-scale-dbm=50",
        "--report",
        "report.html",
    ];
    Run::of(program().current_dir(folder).args(arguments)).succeeds();

    let pages = inspect(folder);
    assert_eq!(pages.len(), 2);
    for page in pages {
        let plots = &page["plots"];
        assert_eq!(
            column(plots, "id"),
            "spectrum mask power codes activity constellations delays evm ccdf in-burst amplifier"
        );
        let wanted = [
            (1, "(MHz)"),
            (2, "filter"),
            (2, "(ms)"),
            (6, "dB"),
            (6, "time (s)"),
            (200, "slot 3"),
            (1, "(µs)"),
            (2, "(%)"),
            (1, "(dB)"),
            (2, "(µs)"),
            (1, "(dB)"),
        ];
        for (plot, (marks, words)) in plots.as_array().unwrap().iter().zip(wanted) {
            assert!(
                plot["width"].as_f64() > Some(120.0) && plot["marks"].as_u64() >= Some(marks),
                "{plot}"
            );
            assert!(plot["text"].as_str().unwrap().contains(words), "{plot}");
        }
        assert_eq!(
            [&page["overflows"], &page["foreign"], &page["loaded"]],
            [&json!(false), &json!(0), &json!(0)]
        );
        assert!(page["title"].as_str().unwrap().ends_with(NAME));
        let text = page["text"].as_str().unwrap();
        let order = [
            "Cell 37",
            NAME,
            "EVM, worst slot",
            DESCRIPTION,
            "Spectrum",
            "Decoded channels",
            CHANNEL,
        ];
        let places = order.map(|words| {
            text.find(words)
                .unwrap_or_else(|| panic!("no `{words}` in\n{text}"))
        });
        assert!(places.is_sorted(), "{text}");
    }
}
