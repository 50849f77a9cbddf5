//! Error rates against Ior/Ioc.

use std::num::NonZeroUsize;

use super::checks::check;
use super::{Cell, ChannelOptions};
use crate::air::CellParameter;
use crate::coding::Effort;
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::report::words::listed;
use crate::sim::sweep::{ErrorRates, Experiment, Neighbour, ReceiverKind, Reception, Sweep};

/// What [`simulate`] may be told. Each field is a flag of `utdd sim`, and has its default.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// The channel whose Ior/Ioc is set and whose blocks end a point. Otherwise the downlink's first.
    pub channel: Option<String>,
    /// Which of its transport channels. Otherwise the first.
    pub transport: Option<String>,
    /// A point ends once this many blocks were sent.
    pub blocks: u64,
    /// It also ends once this many were lost.
    pub errors: u64,
    /// The frames of each run, 8 to 4096. A point is made of whole runs, each with a new receiver.
    pub run_frames: u64,
    /// The channel and the seed. The SNR is each point's own, and must not be given.
    pub impairments: ChannelOptions,
    /// Synchronous cells: each one's parameter, its codes in the downlink's slots, and the power of
    /// each code in dB over the noise.
    pub neighbours: Vec<(CellParameter, usize, f64)>,
    /// Whether the receiver is handed the true timing, frequency and channel.
    pub ideal: bool,
    /// Whether the real and the ideal receiver both get the same samples.
    pub compare: bool,
    /// Whether to give up on a block at its first failed CRC.
    pub plain_decoder: bool,
    /// The threads, which change no result. Otherwise one a core.
    pub threads: Option<NonZeroUsize>,
}

impl Default for SimulationOptions {
    fn default() -> Self {
        Self {
            channel: None,
            transport: None,
            blocks: Sweep::BLOCKS,
            errors: Sweep::ERRORS,
            run_frames: Experiment::RUN_FRAMES,
            impairments: ChannelOptions::default(),
            neighbours: Vec::new(),
            ideal: false,
            compare: false,
            plain_decoder: false,
            threads: None,
        }
    }
}

/// Sends `cell` through a simulated channel to the receiver, as `utdd sim` does. At each of
/// `ior_ioc_db` in turn, it gives the error rates of every transport channel, the BCH last.
///
/// `goes_on` is asked every few milliseconds, on any thread. Once it says no, the points so far are
/// returned, and the last may have fewer blocks.
///
/// ```
/// use utdd::{Cell, SimulationOptions, simulate};
///
/// let mut options = SimulationOptions::default();
/// (options.blocks, options.run_frames) = (1, 16);
/// let rates = simulate(&Cell::example("lcr-rmc-12k2")?, &[-10.0, 10.0], &options, || true)?;
/// let speech = rates.iter().filter(|it| it.transport == "dtch");
/// assert_eq!(Vec::from_iter(speech.map(|it| it.bler)), [1.0, 0.0]);
/// # Ok::<(), utdd::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`] if an option is out of range, or the cell has several carriers.
pub fn simulate(
    cell: &Cell,
    ior_ioc_db: &[f64],
    options: &SimulationOptions,
    goes_on: impl Fn() -> bool + Sync,
) -> Result<Vec<ErrorRates>> {
    for &db in ior_ioc_db {
        check("ior_ioc_db", db, Sweep::RANGE_DB)?;
    }
    check("blocks", options.blocks as f64, 1.0..=f64::INFINITY)?;
    check("errors", options.errors as f64, 1.0..=f64::INFINITY)?;
    let experiment = options.experiment(cell)?;
    experiment.warn();
    let sweep = Sweep {
        experiment: &experiment,
        swept: options.swept(&experiment)?,
        errors: options.errors,
        blocks: options.blocks,
        threads: options.threads,
    };
    let points = sweep.measure(ior_ioc_db, goes_on, |_, _| {})?;
    Ok(points.iter().flat_map(|it| experiment.rates(it)).collect())
}

impl SimulationOptions {
    fn experiment(&self, cell: &Cell) -> Result<Experiment> {
        if self.impairments.snr_db.is_some() {
            return Err(Error::Input(format!(
                "the sweep sets the noise, so {} has no place; give it as Ior/Ioc",
                OptionName("snr_db")
            )));
        }
        check(
            "run_frames",
            self.run_frames as f64,
            8.0..=Experiment::MAX_RUN_FRAMES as f64,
        )?;
        let neighbour = |&(parameter, codes, code_power_db): &(_, usize, f64)| {
            check("neighbours", codes as f64, 1.0..=16.0)?;
            check("neighbours", code_power_db, -40.0..=60.0)?;
            Ok(Neighbour {
                parameter,
                codes,
                code_power_db,
            })
        };
        let neighbours = self
            .neighbours
            .iter()
            .map(neighbour)
            .collect::<Result<Vec<_>>>()?;
        let chip_rate = cell.chip_rate();
        let rate_hz = Reception::sample_rate_hz(chip_rate);
        let impairments =
            (self.impairments).impairments(chip_rate, rate_hz, chip_rate.bandwidth_hz())?;
        let receivers = ReceiverKind::chosen(self.ideal, self.compare);
        Experiment::new((*cell.0).clone(), impairments, receivers, self.run_frames)?
            .with_effort(Effort::plain_if(self.plain_decoder))
            .beside(&neighbours)
    }

    fn swept(&self, experiment: &Experiment) -> Result<usize> {
        let found = experiment.find(self.channel.as_deref(), self.transport.as_deref());
        found.ok_or_else(|| {
            let trchs = experiment.trchs().iter();
            Error::Input(format!(
                "no transport channel of that name sends a block; choose a channel and a transport from {}",
                listed(trchs.map(|it| format!("{} / {}", it.channel, it.transport)))
            ))
        })
    }
}
