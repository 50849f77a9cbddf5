//! The findings as one HTML page. It has no script and loads nothing, and `maud` escapes every
//! text. Only the style and the plots, which hold none of others' words, go in as they are.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::findings::Findings;
use super::plots;
use super::summary::{self, Facts};
use super::tables::{self, Table, quoted};
use super::verdicts::{self, VerdictText};
use crate::error::Result;
use crate::measure::{CellFigures, Quantity, Standing, Verdict};

const STYLE: &str = include_str!("page.css");
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

pub fn write(findings: &Findings) -> Result<String> {
    let (title, source) = (summary::title(findings), quoted(&findings.source.name));
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { (title) ": " (source) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                header {
                    div {
                        h1 { (title) }
                        p #source { (source) }
                    }
                    @if findings.analysis.cell.is_some() {
                        @let (class, word) = overall(findings);
                        p #conclusion .(class) { strong { (word) } (verdicts::conclusion(findings)) }
                    }
                }
                main {
                    section #verdicts { @for verdict in &findings.verdicts { (card(verdict)) } }
                    @for note in verdicts::notes(findings) { p.note { (note) } }
                    section #identity { (list(&identity(findings))) }
                    section.plots {
                        (spectra(findings)?)
                        @if let Some(cell) = &findings.analysis.cell { (cell_plots(findings, cell)?) }
                        @if let Some(channels) = tables::channels(findings) { (table(&channels)) }
                    }
                    @if let Some(cell) = &findings.analysis.cell { (code_bars(cell)?) }
                    section #figures {
                        @for (title, facts) in summary::figures(findings) { div { h2 { (title) } (list(&facts)) } }
                    }
                    @for details in tables::details(findings) { (table(&details)) }
                }
                footer.note { "Measured by utdd " (env!("CARGO_PKG_VERSION")) ". Its docs/measurements.md defines each figure." }
            }
        }
    };
    Ok(page.into_string())
}

/// The class and the word for all verdicts together.
fn overall(findings: &Findings) -> (&'static str, &'static str) {
    match (findings.standing(), findings.count(Standing::CannotTell)) {
        (Standing::Fail, _) => ("fail", "Fail"),
        (Standing::Pass, 0) => ("pass", "Pass"),
        _ => ("open", "Cannot tell"),
    }
}

fn identity(findings: &Findings) -> Facts {
    let mut facts = summary::identity(findings);
    facts.extend(
        findings
            .source
            .description
            .as_deref()
            .map(|text| ("Description", quoted(text))),
    );
    facts
}

fn card(verdict: &Verdict) -> Markup {
    let VerdictText {
        name,
        result,
        value,
        limit,
        grade,
    } = VerdictText::of(verdict);
    let class = match verdict.standing {
        Standing::Pass => "pass",
        Standing::Fail => "fail",
        Standing::CannotTell | Standing::NotMeasured => "open",
    };
    html! {
        div.card.(class) {
            h3 { (name) }
            p.value { @if verdict.value.is_some() { (value) " " } span.result { (result) } }
            @if let Some(reason) = &verdict.left_out { p { (reason) } }
            p { (limit) " (" (grade) ")" }
        }
    }
}

fn list(facts: &Facts) -> Markup {
    html! { dl { @for (label, words) in facts { div { dt { (label) } dd { (words) } } } } }
}

fn table(table: &Table) -> Markup {
    html! {
        section.table {
            h2 { (table.title) }
            div.scroll { table {
                @for heading in &table.rows[..1] {
                    thead { tr { @for (column, cell) in heading.iter().enumerate() { th.text[column < table.text_columns] { (cell) } } } }
                }
                tbody { @for row in &table.rows[1..] {
                    tr { @for (column, cell) in row.iter().enumerate() { td.text[column < table.text_columns] { (cell) } } }
                } }
            } }
            @for note in &table.notes { p.note { (note) } }
        }
    }
}

fn figure(id: &str, title: &str, svg: &str, caption: &str) -> Markup {
    html! { figure id=(id) { h2 { (title) } (PreEscaped(svg)) figcaption.note { (caption) } } }
}

fn spectra(findings: &Findings) -> Result<Markup> {
    let (analysis, scale) = (&findings.analysis, findings.scale);
    let mut caption = format!(
        "Mean power in {:.1} kHz",
        analysis.spectrum.trace.resolution_hz / 1e3
    );
    caption += match analysis.cell {
        Some(_) => {
            ". Blue: within the bursts. Grey: in the pauses. Shaded: the carrier, and each neighbour with its ACLR."
        }
        None => ".",
    };
    let legend = "In 30 kHz, and further out in 1 MHz. Blue: within the bursts. Grey: in the pauses. \
                  Red: the limit. Ring: the worst margin.";
    Ok(html! {
        @if analysis.carriers.len() > 1 {
            (figure("band", "Band", &plots::band(analysis, scale)?, "All samples. Each carrier has its cell's parameter above it; a secondary is grey."))
        }
        (figure("spectrum", "Spectrum", &plots::spectrum(analysis, scale)?, &caption))
        @if let Some(mask) = findings.mask() {
            (figure("mask", "Spectrum emission mask", &plots::emission_mask(analysis, &mask, scale)?, legend))
        }
    })
}

fn code_bars(cell: &CellFigures) -> Result<Markup> {
    Ok(html! {
        section #code-bars {
            h2 { "Code power and code error" }
            p.note { "Wide bars: each code's power. Narrow bars: the error on each code. Both are against the slot's power." }
            div.bars { @for slot in &cell.slots { (PreEscaped(plots::code_bars(slot)?)) } }
        }
    })
}

fn cell_plots(findings: &Findings, cell: &CellFigures) -> Result<Markup> {
    let verdict = |quantity| findings.verdicts.iter().find(|it| it.quantity == quantity);
    let limit = verdict(Quantity::Evm).map(|it| it.limit);
    let off_limit = verdict(Quantity::TimeMask).and_then(|it| it.value.map(|_| it.limit));
    let mask = off_limit.map_or("", |_| " Red: the time mask.");
    let legend = format!(
        "Bars: all bursts. Marks: the worst burst. The limit, in red if it is near, is {} %.",
        limit.unwrap_or_default()
    );
    let notes = [legend].into_iter().chain(tables::left_out(cell));
    let relative = if cell.slots_are_relative {
        " The slots' true numbers are unknown."
    } else {
        ""
    };
    Ok(html! {
        (figure("power", "Power against time", &plots::power(cell, findings.scale, off_limit)?, &format!("Through the matched filter. Dark: the mean of all frames. Light: the highest.{mask}{relative}")))
        (figure("codes", "Code domain power", &plots::codes(cell)?, "Each code's power in dB against the beacon. A lower spreading factor is wider."))
        (figure("activity", "Codes against time", &plots::activity(cell)?, "In each slot, code 16/1 is at the top and 16/16 at the bottom. Blue: the downlink. Orange: the uplink. A paler code was on for a part of the time."))
        figure #constellations {
            h2 { "Constellations" }
            div.multiples.few[cell.slots.len() <= 2].many[cell.slots.len() > 6] {
                @for slot in &cell.slots { (PreEscaped(plots::constellation(slot)?)) }
            }
            figcaption.note {
                "I across and Q up, with every code scaled to a power of 1."
                @if cell.slots.iter().any(|it| it.symbols_are_equalised) { " * Equalised, because of echoes or a foreign modulation." }
            }
        }
        (figure("delays", "Delay profile", &plots::delays(cell)?, "Each midamble against its own strongest tap. Blue: the beacon. Orange: the uplink. Grey: the rest."))
        (figure("evm", "EVM by slot", &plots::evm(cell, limit)?, &notes.collect::<Vec<String>>().join(" ")))
        (figure("ccdf", "Power distribution (CCDF)", &plots::ccdf(cell)?, "Blue: the bursts. Grey: Gaussian noise."))
        @if cell.evm_percent.is_some() {
            (figure("in-burst", "Magnitude, phase and EVM in the burst", &plots::in_burst(cell.slots.iter())?, "One line for each slot, as a mean over its bursts."))
        }
        @if !cell.amplifier.is_empty() {
            (figure("amplifier", "AM/AM and AM/PM", &plots::amplifier(cell)?, "Gain and phase against those of small signals, in the strongest slot."))
        }
        @if !cell.equaliser.is_empty() {
            (figure("equaliser", "What the equaliser removed", &plots::equaliser(cell)?, "Frequency response and group delay, each against its mean."))
        }
    })
}
