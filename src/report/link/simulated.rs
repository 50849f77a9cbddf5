//! The report of a simulated link, whose true timing and SIR are known.

use serde_json::{Map, json};

use super::steps::{Figures, LinkReport};
use crate::air::ChipRate;
use crate::error::Result;
use crate::link::{End, LinkEnd, LinkEvent, LinkFiles, LoopMeasurements, Plan};
use crate::report::Outcome;
use crate::sim::duplex::{Simulation, SimulationObserver, TrueUplink};
use crate::sim::sweep::rounded;

/// The time at the end over which the loops' errors are taken.
const SETTLED_S: f64 = 1.0;

pub struct SimulationReport<'a> {
    pub link_report: LinkReport<'a>,
    /// The cell's, and the terminal's.
    pub files: &'a [LinkFiles; 2],
    pub sample_rate_hz: f64,
}

impl SimulationObserver for SimulationReport<'_> {
    fn hear(&mut self, role: LinkEnd, news: LinkEvent, now_s: f64) {
        let files = &self.files[usize::from(role == LinkEnd::Terminal)];
        self.link_report.hear(news, (files, role.receives()), now_s);
    }

    fn pause(&mut self, simulation: &Simulation) -> Result<bool> {
        let now_s = simulation.time_s();
        self.link_report
            .report
            .progress()
            .set_position((now_s * self.sample_rate_hz) as u64);
        self.link_report.pause(now_s, |terminal, seconds| {
            figures(simulation, terminal, seconds)
        })
    }
}

fn figures(simulation: &Simulation, terminal: usize, seconds: f64) -> Figures {
    let mut measurements = LoopMeasurements::default();
    simulation
        .node_b
        .read_measurements(terminal, &mut measurements);
    simulation
        .terminal
        .read_measurements(terminal, &mut measurements);
    Figures::new(measurements, simulation.truth(terminal, seconds))
}

/// Ends the output with the errors of the last second. There is no verdict if a terminal that had something to send was silent.
pub fn conclude(plan: &Plan, simulation: &Simulation, link_report: LinkReport) -> Result<Outcome> {
    let frame = |time_s: f64| (time_s * ChipRate::FRAMES_PER_SECOND as f64).round() as u64;
    let frames = frame(simulation.time_s() - SETTLED_S)..frame(simulation.time_s());
    let terminals = 0..plan.terminals().len();
    let active = terminals
        .clone()
        .filter(|&it| frames.clone().any(|frame| plan.terminal_sends(it, frame)));
    let truths: Option<Vec<_>> = active
        .map(|terminal| simulation.truth(terminal, SETTLED_S))
        .collect();
    let truths = truths.unwrap_or_default();
    let worst =
        |part: fn(&TrueUplink) -> f64| truths.iter().map(|it| part(it).abs()).reduce(f64::max);
    let (timing_chips, sir_db) = (worst(|it| it.late_chips), worst(|it| it.sir_error_db));
    let advance_chips = truths
        .iter()
        .map(|it| it.advance_chips / truths.len() as f64)
        .reduce(|sum, it| sum + it);
    let more = [
        ("uplink_timing_error_chips", timing_chips),
        ("uplink_sir_error_db", sir_db),
        ("timing_advance_chips", advance_chips),
    ];
    let more = Map::from_iter(more.map(|(key, value)| (key.to_owned(), json!(value.map(rounded)))));
    let verdict = match timing_chips.zip(sir_db) {
        Some((timing_chips, sir_db)) => format!(
            "\nOver the last second, every uplink was within {timing_chips:.2} chips and {sir_db:.1} dB of its target.\n"
        ),
        None => "\nNot every terminal sent its channel in the last second, so the loops cannot be judged.\n".into(),
    };
    let figures: Vec<_> = terminals
        .map(|terminal| figures(simulation, terminal, SETTLED_S))
        .collect();
    link_report.finish(&figures, more, &verdict)
}
