//! A cell and a terminal, joined by a reciprocal channel that neither is told anything of.

use std::collections::VecDeque;
use std::sync::Arc;

use super::channel::{Channel, Impairments, Signal};
use crate::cell::power_from_db;
use crate::dsp::{decibels, raised_cosine};
use crate::error::Result;
use crate::link::{End, LEAD_MS, LinkEnd, LinkEvent, NodeB, Plan, SentBurst, Terminal, Transfer};
use crate::pipeline::Stop;
use crate::stream::SampleBlock;

/// The blocks that make up the lead: each end hears the other no sooner than a radio would let it.
const BLOCKS_A_LEAD: usize = 4;

/// The longest time over which the truth can be averaged.
const KEPT_S: f64 = 1.0;

/// What lies between the two ends.
#[derive(Debug, Clone, Default)]
pub struct Scenario {
    /// The downlink as the terminal hears it before any step, without the delay. The uplink takes
    /// the same paths; the errors of carrier and clock are the terminal's own.
    pub impairments: Impairments,
    /// One way, at the start.
    pub delay_s: f64,
    /// What the delay gains in a second. The carrier does not move with it.
    pub drift: f64,
    /// Between the samples of one end and those of the other.
    pub path_loss_db: f64,
    /// What is later added to that loss.
    pub step_db: f64,
    /// When it is added.
    pub step_s: f64,
    /// How much noisier the cell's receiver is than the terminal's.
    pub cell_noise_db: f64,
}

impl Scenario {
    fn power_gain(&self, time_s: f64) -> f32 {
        let step_db = if time_s >= self.step_s {
            self.step_db
        } else {
            0.0
        };
        power_from_db(-self.path_loss_db - step_db)
    }
}

/// How a terminal's bursts truly reached the cell, as the channel's own paths and noise say.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct TrueUplink {
    /// By how much the first path was late.
    pub late_chips: f64,
    /// The SIR, less the target.
    pub sir_error_db: f64,
    /// How early the bursts were sent.
    pub advance_chips: f64,
}

/// Both ends and both directions, a quarter of a lead at a time.
pub struct Simulation {
    /// The cell.
    pub node_b: NodeB,
    /// Its terminals.
    pub terminal: Terminal,
    plan: Arc<Plan>,
    scenario: Scenario,
    sample_rate_hz: f64,
    steps: u64,
    down: OneWayChannel,
    up: OneWayChannel,
    /// The time up to which the terminal has received, on its own clock.
    terminal_now: u64,
    sent: SampleBlock,
    /// The recent bursts of each terminal, each with its time.
    truths: Vec<VecDeque<(f64, TrueUplink)>>,
}

/// One direction: its channel, and the blocks that have been sent and are not yet due.
struct OneWayChannel {
    channel: Channel,
    under_way: VecDeque<SampleBlock>,
}

impl Simulation {
    /// Both ends at time 0. `transfers` are the cell's and the terminal's.
    ///
    /// # Errors
    /// [`Error::Input`](crate::error::Error::Input) if the sample rate cannot hold the signal.
    pub fn new(
        plan: Arc<Plan>,
        scenario: Scenario,
        sample_rate_hz: f64,
        transfers: [Transfer; 2],
    ) -> Result<Self> {
        let (heard, antennas) = (&scenario.impairments, plan.cell.antennas());
        // One seed gives the same paths between the same antennas, whichever of them sends.
        let way = |antennas, receivers, impairments: Impairments| {
            let signal = Signal {
                chip_rate: plan.cell.chip_rate,
                sample_rate_hz,
                antennas,
                reference_power: plan.level.powi(2) * power_from_db(-scenario.path_loss_db),
            };
            let impairments = Impairments {
                propagation: impairments.propagation.clone().delayed(scenario.delay_s),
                receive_antennas: Some(receivers),
                clock_error_ppm: impairments.clock_error_ppm - 1e6 * scenario.drift,
                ..impairments
            };
            OneWayChannel {
                channel: Channel::new(&impairments, signal),
                under_way: vec![SampleBlock::default(); BLOCKS_A_LEAD].into(),
            }
        };
        let mirrored = Impairments {
            snr_db: heard.snr_db.map(|snr_db| snr_db - scenario.cell_noise_db),
            frequency_error_hz: -heard.frequency_error_hz,
            clock_error_ppm: -heard.clock_error_ppm / (1.0 + 1e-6 * heard.clock_error_ppm),
            ..heard.clone()
        };
        let (down, up) = (way(antennas, 1, heard.clone()), way(1, antennas, mirrored));
        let truths = vec![VecDeque::new(); plan.terminals().len()];
        let [of_cell, of_terminal] = transfers;
        Ok(Self {
            node_b: NodeB::new(plan.clone(), sample_rate_hz, 0, of_cell)?,
            terminal: Terminal::new(plan.clone(), sample_rate_hz, of_terminal)?,
            down,
            up,
            sample_rate_hz,
            steps: 0,
            terminal_now: 0,
            sent: SampleBlock::default(),
            truths,
            plan,
            scenario,
        })
    }

    /// The time up to which both ends have received.
    pub fn time_s(&self) -> f64 {
        Self::seconds(self.steps.saturating_sub(BLOCKS_A_LEAD as u64))
    }

    fn seconds(steps: u64) -> f64 {
        steps as f64 * LEAD_MS / (1e3 * BLOCKS_A_LEAD as f64)
    }

    /// Moves both ends on. `tell` gets what the cell has to say, and what the terminal has.
    pub fn step(&mut self, tell: &mut dyn FnMut(LinkEnd, LinkEvent)) {
        let gain = self.scenario.power_gain(Self::seconds(self.steps));
        let samples = |steps| (Self::seconds(steps) * self.sample_rate_hz) as u64;
        let (until, lead) = (samples(self.steps + 1), samples(BLOCKS_A_LEAD as u64));
        self.steps += 1;

        let mut of_cell = |news: LinkEvent| tell(LinkEnd::Cell, news);
        self.node_b.receive(&self.up.under_way[0], &mut of_cell);
        self.node_b.transmit(0..until, &mut self.sent, &mut of_cell);

        let arrived = &self.down.under_way[0];
        self.terminal_now = self.terminal_now.max(arrived.end_sample());
        self.terminal
            .receive(arrived, &mut |news| tell(LinkEnd::Terminal, news));
        self.down.carry(&mut self.sent, gain);

        let (uplink, truths) = (&self.up.channel, &mut self.truths);
        let mut of_terminal = |news: LinkEvent| match news {
            LinkEvent::Sent(burst) => {
                let (time_s, truth) = judge(
                    &burst,
                    &self.plan,
                    &self.scenario,
                    uplink,
                    self.sample_rate_hz,
                );
                let recent = &mut truths[burst.terminal];
                recent
                    .drain(..recent.partition_point(|(earlier_s, _)| *earlier_s < time_s - KEPT_S));
                recent.push_back((time_s, truth));
            }
            news => tell(LinkEnd::Terminal, news),
        };
        self.terminal.transmit(
            self.terminal_now..self.terminal_now + lead,
            &mut self.sent,
            &mut of_terminal,
        );
        self.up.carry(&mut self.sent, gain);
    }

    /// The mean over the last `seconds`, 1 at most, of terminal number `terminal`, if it sent any.
    pub fn truth(&self, terminal: usize, seconds: f64) -> Option<TrueUplink> {
        let recent = || {
            self.truths[terminal]
                .iter()
                .filter(|(time_s, _)| *time_s >= self.time_s() - seconds)
        };
        let count = recent().count();
        let mean = |part: fn(&TrueUplink) -> f64| {
            recent().map(|(_, truth)| part(truth)).sum::<f64>() / count as f64
        };
        (count > 0).then(|| TrueUplink {
            late_chips: mean(|truth| truth.late_chips),
            sir_error_db: mean(|truth| truth.sir_error_db),
            advance_chips: mean(|truth| truth.advance_chips),
        })
    }
}

impl OneWayChannel {
    /// Sends `sent` on its way, in the place of the block that has just been received.
    fn carry(&mut self, sent: &mut SampleBlock, power_gain: f32) {
        let gain = power_gain.sqrt();
        sent.channels
            .iter_mut()
            .flatten()
            .for_each(|sample| *sample *= gain);
        self.under_way.rotate_left(1);
        self.channel
            .process(sent, &mut self.under_way[BLOCKS_A_LEAD - 1]);
    }
}

/// When `burst` is due at the cell, and how it comes.
fn judge(
    burst: &SentBurst,
    plan: &Plan,
    scenario: &Scenario,
    uplink: &Channel,
    sample_rate_hz: f64,
) -> (f64, TrueUplink) {
    let chip_rate_hz = plan.cell.chip_rate.hz();
    let due_s = burst.chip as f64 / chip_rate_hz;
    let paths = |antenna| uplink.paths_at((due_s * sample_rate_hz) as u64, 0, antenna);
    // Paths that lie close together add up as far as their pulses overlap.
    let power = |antenna| {
        let pairs = paths(antenna).flat_map(|one| paths(antenna).map(move |other| (one, other)));
        let overlaps = pairs.map(|(one, other)| {
            f64::from((one.gain * other.gain.conj()).re)
                * raised_cosine((one.delay_s - other.delay_s) * chip_rate_hz)
        });
        overlaps.sum::<f64>()
    };
    let gain = (0..uplink.receive_antennas()).map(power).sum::<f64>()
        * f64::from(scenario.power_gain(due_s));
    let noise = f64::from(uplink.noise_power()) * chip_rate_hz / sample_rate_hz;
    let delay_s = paths(0)
        .map(|path| path.delay_s)
        .fold(f64::INFINITY, f64::min);
    let truth = TrueUplink {
        late_chips: (burst.start_s + delay_s - due_s) * chip_rate_hz,
        sir_error_db: decibels(burst.symbol_energy * gain / noise)
            - plan
                .cell
                .loops
                .target_sir_db(plan.uplink_of(burst.terminal)),
        advance_chips: burst.advance_chips,
    };
    (due_s, truth)
}

/// A run that waits for its files gives up when they have not moved for this long.
const STALLED_S: f64 = 5.0;

/// Is told how a simulation goes.
pub trait SimulationObserver {
    /// Takes in what one end reports at about `now_s`.
    fn hear(&mut self, role: LinkEnd, news: LinkEvent, now_s: f64);

    /// Called after each step. Returns `false` to end the run.
    fn pause(&mut self, simulation: &Simulation) -> Result<bool>;
}

impl Simulation {
    /// Runs for `seconds` and, if it `waits_for_files`, for as long after that as they move.
    pub fn run(
        &mut self,
        seconds: f64,
        waits_for_files: bool,
        observer: &mut dyn SimulationObserver,
        stop: &Stop,
    ) -> Result<()> {
        let (mut moved_s, mut received_bytes) = (0.0, 0);
        let mut goes_on = Ok(true);
        while goes_on == Ok(true) && !stop.is_requested() {
            let now_s = self.time_s();
            let transfers = [self.node_b.transfer(), self.terminal.transfer()];
            let bytes = transfers.iter().map(|it| it.received_bytes()).sum();
            if bytes > received_bytes {
                (moved_s, received_bytes) = (now_s, bytes);
            }
            let waits = waits_for_files
                && transfers.iter().any(|it| it.is_sending())
                && now_s < moved_s + STALLED_S;
            if now_s >= seconds && !waits {
                break;
            }
            self.step(&mut |role, news| observer.hear(role, news, now_s));
            goes_on = observer.pause(self);
        }
        let now_s = self.time_s();
        self.node_b
            .finish(&mut |news| observer.hear(LinkEnd::Cell, news, now_s));
        self.terminal
            .finish(&mut |news| observer.hear(LinkEnd::Terminal, news, now_s));
        goes_on.map(drop)
    }
}
