//! The findings for a terminal.

use std::fmt::Write;

use super::findings::Findings;
use super::summary::Facts;
use super::verdicts::{self, VerdictText};
use super::{summary, tables};
use crate::measure::Standing;
use crate::report::output::{Paint, table};

pub fn write(findings: &Findings, paint: Paint) -> String {
    let mut text = String::new();
    let heading = |text: &mut String, title: &str| {
        let gap = if text.is_empty() { "" } else { "\n" };
        writeln!(text, "{gap}{}", paint.styled(Paint::HEADING, title)).ok();
    };
    heading(&mut text, &summary::title(findings));
    list(&mut text, &summary::identity(findings), 11);
    if !findings.verdicts.is_empty() {
        heading(
            &mut text,
            &format!("Verdicts: {}", verdicts::conclusion(findings)),
        );
        list_verdicts(&mut text, findings, paint);
    }
    for (title, facts) in summary::figures(findings) {
        heading(&mut text, title);
        list(&mut text, &facts, 22);
    }
    for it in tables::details(findings)
        .into_iter()
        .chain(tables::channels(findings))
    {
        heading(&mut text, it.title);
        text += &table(paint, it.text_columns, &it.rows);
        for note in it.notes {
            writeln!(text, "  {}", paint.styled(Paint::FAINT, note)).ok();
        }
    }
    text
}

fn list(text: &mut String, facts: &Facts, label_width: usize) {
    for (label, words) in facts {
        writeln!(text, "  {label:<label_width$}  {words}").ok();
    }
}

fn list_verdicts(text: &mut String, findings: &Findings, paint: Paint) {
    let measured = findings.verdicts.iter().filter(|it| it.value.is_some());
    let width = measured
        .map(|it| VerdictText::of(it).result.len())
        .max()
        .unwrap_or(0);
    for verdict in &findings.verdicts {
        let VerdictText {
            name,
            result,
            value,
            limit,
            grade,
        } = VerdictText::of(verdict);
        let words = match (&verdict.left_out, verdict.standing) {
            (Some(reason), _) => paint.styled(Paint::FAINT, format_args!("{result}: {reason}")),
            (None, standing) => {
                let style = match standing {
                    Standing::Pass => Paint::GOOD,
                    Standing::Fail => Paint::BAD,
                    _ => Paint::FAINT,
                };
                format!(
                    "{}  {value:>13}   {limit} ({grade})",
                    paint.styled(style, format_args!("{result:<width$}"))
                )
            }
        };
        writeln!(text, "  {name:<22}  {words}").ok();
    }
    for note in verdicts::notes(findings) {
        writeln!(text, "  {}", paint.styled(Paint::FAINT, note)).ok();
    }
}
