//! The radio check's report, as text to paste and as JSON.

use std::sync::{Arc, Mutex, PoisonError};

use serde_json::{Map, Value, json};

use super::logging;
use super::output::Paint;
use super::words::listed;
use crate::selftest::{Check, Findings, Redactor, Verdict};

/// The warnings and errors that reach standard error, the driver's among them.
pub struct Warnings {
    seen: Arc<Mutex<Vec<String>>>,
    redactor: Redactor,
}

impl Warnings {
    const MAX: usize = 20;

    /// Starts to collect them. People paste all that the terminal shows, so from now on standard
    /// error loses its serial numbers too.
    pub fn collect(redactor: &Redactor) -> Self {
        let seen = Arc::<Mutex<Vec<String>>>::default();
        let (kept, hider) = (Arc::clone(&seen), redactor.clone());
        logging::rewrite_with(move |message| {
            // The first word is the label, with its colours.
            let (label, text) = message.split_once(' ').unwrap_or_default();
            let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
            let text = text.trim().replace('\n', " ");
            let is_warning = label.contains("warning:") || label.contains("error:");
            if is_warning && kept.len() < Self::MAX && !kept.contains(&text) {
                kept.push(text);
            }
            hider.redact(message)
        });
        Self {
            seen,
            redactor: redactor.clone(),
        }
    }

    /// Each once, without serial numbers.
    pub fn so_far(&self) -> Vec<String> {
        let seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        seen.iter().map(|it| self.redactor.redact(it)).collect()
    }
}

pub fn as_text(findings: &Findings, warnings: &[String], paint: Paint) -> String {
    let versions = &findings.versions;
    let mut text = format!("utdd {} on {}\n", versions.utdd, versions.system);
    if !versions.libraries.is_empty() {
        text += &format!("libraries: {}\n", listed(&versions.libraries));
    }
    text += &format!("device: {}\n\n", findings.device);
    let (mut passed, mut failed, mut unchecked) = (0, 0, 0);
    for check in &findings.checks {
        let (count, style, label, words) = match &check.verdict {
            Verdict::Pass { finding } => (&mut passed, Paint::GOOD, "pass", finding.clone()),
            Verdict::Fail { finding, remedy } => {
                let words = format!("{finding}\n{:18}remedy: {remedy}", "");
                (&mut failed, Paint::BAD, "FAIL", words)
            }
            Verdict::NotChecked { reason } => {
                let words = format!("not checked, because {reason}");
                (&mut unchecked, Paint::FAINT, "-   ", words)
            }
        };
        *count += 1;
        let (label, name) = (paint.styled(style, label), check.item.name());
        text += &format!("{label}  {name:<10}  {words}\n");
    }
    if !warnings.is_empty() {
        text += &format!("\nWarnings on the way:\n  {}\n", warnings.join("\n  "));
    }
    text + &format!("\n{passed} passed, {failed} failed, {unchecked} not checked.\n")
}

pub fn as_json(findings: &Findings, warnings: &[String]) -> Value {
    json!({
        "versions": findings.versions,
        "device": findings.device,
        "checks": findings.checks.iter().map(check_as_json).collect::<Value>(),
        "warnings": warnings,
        "failed": findings.failures().count(),
    })
}

fn check_as_json(check: &Check) -> Value {
    let texts = match &check.verdict {
        Verdict::Pass { finding } => vec![("result", "pass"), ("finding", finding)],
        Verdict::Fail { finding, remedy } => {
            vec![("result", "fail"), ("finding", finding), ("remedy", remedy)]
        }
        Verdict::NotChecked { reason } => vec![("result", "not_checked"), ("reason", reason)],
    };
    let mut object = Map::new();
    for (key, text) in [("name", check.item.name())].into_iter().chain(texts) {
        object.insert(key.into(), text.into());
    }
    for &(key, value) in &check.figures {
        // A count is written as a whole number.
        let is_whole = value.fract() == 0.0;
        let value = if is_whole {
            json!(value as i64)
        } else {
            json!(value)
        };
        object.insert(key.into(), value);
    }
    object.into()
}
