//! The findings for a terminal.

use std::fmt::Write;

use super::findings::Findings;
use super::tables::{self, Facts, VerdictText};
use crate::measure::Standing;
use crate::report::output::{Paint, table};

pub fn write(findings: &Findings, paint: Paint) -> String {
    let mut text = String::new();
    let heading = |text: &mut String, title: &str| {
        let gap = if text.is_empty() { "" } else { "\n" };
        writeln!(text, "{gap}{}", paint.styled(Paint::HEADING, title)).ok();
    };
    heading(&mut text, &tables::title(findings));
    list(&mut text, &tables::identity(findings), 11);
    if !findings.verdicts.is_empty() {
        heading(
            &mut text,
            &format!("Verdicts: {}", tables::conclusion(findings)),
        );
        verdicts(&mut text, findings, paint);
    }
    for (title, facts) in tables::figures(findings) {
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

fn verdicts(text: &mut String, findings: &Findings, paint: Paint) {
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
                let style = if standing == Standing::Pass {
                    Paint::GOOD
                } else {
                    Paint::BAD
                };
                format!(
                    "{}  {value:>11}   {limit} ({grade})",
                    paint.styled(style, result)
                )
            }
        };
        writeln!(text, "  {name:<22}  {words}").ok();
    }
    for note in tables::verdict_notes(findings) {
        writeln!(text, "  {}", paint.styled(Paint::FAINT, note)).ok();
    }
}
