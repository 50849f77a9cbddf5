//! The analyser, and the main figures of its result.

use super::Cell;
use super::checks::{check, check_frequency};
use crate::air::{CellParameter, ChipRate, Code};
use crate::error::{Error, Result};
use crate::measure::{self, Limits, Quantity, SlotFigures, Standing};
use crate::report::analysis::{Findings, Source, json};
use crate::report::events::tally::Tally;
use crate::rx::{Alphabet, Settings, Span};
use crate::stream::{SampleBlock, SampleSource, StreamInfo};

/// What an [`Analyser`] may be told. Each field is a flag of `utdd analyze`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct AnalyserOptions {
    /// The cell whose channels are named and decoded.
    pub cell: Option<Cell>,
    /// The cell to measure. Otherwise that of `cell`, or the strongest.
    pub parameter: Option<CellParameter>,
    /// Where the one carrier to measure should lie in the samples. Otherwise all are measured.
    pub offset_hz: Option<f64>,
    /// Whether echoes and filter ripple are taken out before the error is measured.
    pub equalise: bool,
    /// The power of a full-scale tone, which the limits in dBm need.
    pub full_scale_dbm: Option<f64>,
    /// Limits that replace the standard's, each with the [name](Verdict::name) of its figure.
    pub limits: Vec<(String, f64)>,
    /// Whether [`Analysis::passes`] needs all that was measured of every carrier to pass.
    pub strict: bool,
}

/// Measures a transmitter, in the first channel of a stream.
///
/// ```
/// use utdd::{Analyser, AnalyserOptions, Cell, Link, Transmitter};
///
/// let mut cell = Transmitter::new(&Cell::example("lcr-speech")?, Link::Down, 5.12e6, 6)?;
/// let analysis = Analyser::run(&mut cell, &AnalyserOptions::default())?;
/// assert!(analysis.evm_percent.is_some_and(|percent| percent < 1.0));
/// assert!(analysis.passes);
/// # Ok::<(), utdd::Error>(())
/// ```
pub struct Analyser {
    analyser: measure::Analyser,
    tally: Tally,
    limits: Limits,
    cell: Option<Cell>,
}

/// What an [`Analyser`] found. `docs/measurements.md` defines each figure; one is `None` if the samples
/// cannot give it. [`to_json`](Self::to_json) has these and many more.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Analysis {
    /// The chip rate and the parameter of the cell that was measured.
    pub cell: Option<(ChipRate, CellParameter)>,
    /// The composite EVM.
    pub evm_percent: Option<f64>,
    /// That of the worst slot.
    pub peak_code_domain_error_db: Option<f64>,
    /// How far the carrier is from where it should be.
    pub frequency_error_hz: Option<f64>,
    /// The power of the P-CCPCH, against which the others are given.
    pub beacon_power_dbfs: Option<f64>,
    /// The width that holds 99 % of the power.
    pub occupied_bandwidth_hz: Option<f64>,
    /// The leakage ratio of the worse first neighbour.
    pub aclr_db: Option<f64>,
    /// The slots in which something was sent.
    pub slots: Vec<SlotAnalysis>,
    /// The figures against their limits. `docs/measurements.md` says how well each is known.
    pub verdicts: Vec<Verdict>,
    /// Whether some verdict is a pass and none a failure: the answer of `utdd analyze --check`.
    pub passes: bool,
    json: serde_json::Value,
}

/// One slot of an [`Analysis`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SlotAnalysis {
    /// Its number.
    pub slot: usize,
    /// The power of all its codes.
    pub power_db: f64,
    /// Its composite EVM.
    pub evm_percent: Option<f64>,
    /// From the left of the code tree to the right.
    pub codes: Vec<CodeAnalysis>,
}

/// One code of a [`SlotAnalysis`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CodeAnalysis {
    /// The code.
    pub code: Code,
    /// Its modulation.
    pub modulation: Alphabet,
    /// Its power.
    pub power_db: f64,
    /// The error on its symbols.
    pub evm_percent: Option<f64>,
}

/// One figure of an [`Analysis`] against its limit.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Verdict {
    /// The figure, by its name in `utdd analyze --limit`.
    pub name: &'static str,
    /// How it stands.
    pub standing: Standing,
    /// What was measured.
    pub value: Option<f64>,
    /// The most or the least that it may be.
    pub limit: f64,
}

impl Analyser {
    /// An analyser for a stream.
    ///
    /// # Errors
    /// [`Error::Input`] if the stream's rate cannot hold a cell, a limit has an unknown name, or a
    /// limit or a level has an impossible value.
    pub fn new(stream: &StreamInfo, options: &AnalyserOptions) -> Result<Self> {
        check(
            "full_scale_dbm",
            options.full_scale_dbm.unwrap_or(0.0),
            -400.0..=400.0,
        )?;
        check_frequency(stream)?;
        let settings = Settings {
            cell: options.cell.as_ref().map(|cell| cell.0.clone()),
            parameter: options.parameter,
            offset_hz: options.offset_hz.unwrap_or(0.0),
            span: options.offset_hz.map_or(Span::Band, |_| Span::Carrier),
            ..Settings::default()
        };
        let own = (options.limits.iter()).map(|(name, value)| Quantity::with_limit(name, *value));
        Ok(Self {
            analyser: measure::Analyser::new(stream, &settings, options.equalise)?,
            tally: Tally::default(),
            limits: Limits {
                own: own.collect::<Result<_, _>>().map_err(Error::Input)?,
                sender: None,
                full_scale_dbm: options.full_scale_dbm,
                is_strict: options.strict,
            },
            cell: options.cell.clone(),
        })
    }

    /// Takes the next samples.
    pub fn process(&mut self, block: &SampleBlock) {
        self.analyser
            .process(block, |event| _ = self.tally.count(event));
    }

    /// Ends the stream.
    pub fn finish(mut self) -> Analysis {
        let analysis = self.analyser.finish(|event| _ = self.tally.count(event));
        let cell = self.cell.as_ref().map(|cell| &*cell.0);
        Analysis::of(&Findings::new(
            Source::default(),
            analysis,
            self.tally,
            self.limits,
            cell,
        ))
    }

    /// Measures all of `source`.
    ///
    /// # Errors
    /// Those of [`new`](Self::new), and of reading.
    pub fn run(source: &mut impl SampleSource, options: &AnalyserOptions) -> Result<Analysis> {
        let (mut analyser, mut block) =
            (Self::new(&source.info(), options)?, SampleBlock::default());
        while source.read(&mut block)? {
            analyser.process(&block);
        }
        Ok(analyser.finish())
    }
}

impl Analysis {
    fn of(findings: &Findings) -> Self {
        let (cell, spectrum) = (findings.analysis.cell.as_ref(), &findings.analysis.spectrum);
        let verdict = |it: &measure::Verdict| Verdict {
            name: it.quantity.name(),
            standing: it.standing,
            value: it.value,
            limit: it.limit,
        };
        Self {
            cell: cell.map(|it| (it.chip_rate, it.parameter)),
            evm_percent: cell.and_then(|it| it.evm_percent),
            peak_code_domain_error_db: cell.and_then(|it| it.peak_code_domain_error_db),
            frequency_error_hz: cell.map(|it| it.frequency_error_hz),
            beacon_power_dbfs: cell.map(|it| it.beacon_power_dbfs),
            occupied_bandwidth_hz: spectrum.occupied_bandwidth_hz,
            aclr_db: spectrum.aclr_db,
            slots: cell
                .iter()
                .flat_map(|it| &it.slots)
                .map(SlotAnalysis::of)
                .collect(),
            verdicts: findings.verdicts.iter().map(verdict).collect(),
            passes: findings.passes(),
            json: json::object(findings),
        }
    }

    /// The object that `utdd analyze --json` prints.
    pub fn to_json(&self) -> String {
        self.json.to_string()
    }
}

impl SlotAnalysis {
    fn of(slot: &SlotFigures) -> Self {
        let codes = slot.codes.iter().map(|it| CodeAnalysis {
            code: it.code,
            modulation: it.modulation,
            power_db: it.power_db,
            evm_percent: it.evm_percent,
        });
        Self {
            slot: slot.slot,
            power_db: slot.power_db,
            evm_percent: slot.evm_percent,
            codes: codes.collect(),
        }
    }
}
