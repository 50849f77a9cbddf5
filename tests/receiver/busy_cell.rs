//! Draws cells in service: users with the common bearers in both directions, each with its own frame
//! offset, attributes, numbering of combinations, level and uplink paths.

use std::fmt::Write;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use utdd::air::ChipRate;
use utdd::cell::Cell;
use utdd::sim::channel::Impairments;
use utdd::tx::Link;

use crate::air::{Air, noise, paths};

/// The TTI in milliseconds, the CRC, the coding and the formats of a transport channel.
type Transport = (usize, usize, &'static str, Vec<String>);

#[derive(Clone, Copy, PartialEq)]
enum Bearer {
    Signalling,
    Speech,
    Circuit,
    Packet,
}

impl Bearer {
    /// Its transport channels before the signalling, and their combinations.
    fn draw(self, rng: &mut Rng) -> (Vec<Transport>, Vec<Vec<usize>>) {
        let formats =
            |counts: &[usize], bits| counts.iter().map(|it| format!("{it}x{bits}")).collect();
        match self {
            Self::Signalling => (Vec::new(), vec![Vec::new()]),
            Self::Speech => {
                let classes: &[usize] = [
                    &[81, 103, 60][..],
                    &[81, 103, 60],
                    &[65, 99, 40],
                    &[75, 84],
                    &[55, 63],
                ]
                .choose(rng)
                .unwrap();
                let class_a = ["0x39".into(), "1x39".into(), format!("1x{}", classes[0])];
                let mut transports = vec![(20, 12, "conv-1/3", class_a.to_vec())];
                for (&bits, coding) in classes[1..].iter().zip(["conv-1/3", "conv-1/2"]) {
                    transports.push((20, 0, coding, formats(&[0, 1], bits)));
                }
                let with = |first, rest| [vec![first], vec![rest; classes.len() - 1]].concat();
                (transports, vec![with(0, 0), with(1, 0), with(2, 1)])
            }
            Self::Circuit => {
                let blocks = *[2, 4].choose(rng).unwrap();
                (
                    vec![(10 * blocks, 16, "turbo", formats(&[0, blocks], 640))],
                    vec![vec![0], vec![1]],
                )
            }
            Self::Packet => {
                let transport = (
                    *[20, 40].choose(rng).unwrap(),
                    16,
                    "turbo",
                    formats(&[0, 1, 2, 3, 4], 336),
                );
                (vec![transport], (0..5).map(|it| vec![it]).collect())
            }
        }
    }

    /// The codes at spreading factor 16 that it needs.
    fn leaves(self) -> usize {
        match self {
            Self::Signalling | Self::Speech => 2,
            Self::Circuit | Self::Packet => 8,
        }
    }
}

pub struct BusyCell {
    pub cell: Cell,
    /// The cell with each uplink channel alone.
    terminals: Vec<Cell>,
    seed: u64,
}

impl BusyCell {
    pub fn draw(chip_rate: ChipRate, users: usize, seed: u64) -> Self {
        let rng = &mut Rng::seed_from_u64(seed);
        let (letters, down_slots, up_slots) = match chip_rate {
            ChipRate::Low => ("DUUUDDD", [4, 5, 6], [1, 2, 3]),
            ChipRate::High => ("DDDDDDDDDDUUUUU", [2, 3, 6], [10, 12, 14]),
        };
        let head = format!(
            "[bch]\ndata = \"pn9\"\n[cell]\nchip_rate = {}\nparameter = {}\nfirst_sfn = {}\nslots = \"{letters}\"\n",
            chip_rate.mcps(),
            rng.random_range(0..128),
            8 * rng.random_range(0..512)
        );
        let bearers = [
            Bearer::Signalling,
            Bearer::Speech,
            Bearer::Speech,
            Bearer::Circuit,
            Bearer::Packet,
        ];
        let mut bearers: Vec<_> = (0..users).map(|_| *bearers.choose(rng).unwrap()).collect();
        bearers.sort_by_key(|it| std::cmp::Reverse(it.leaves()));
        let (mut text, mut terminals, mut next_leaf) = (head.clone(), Vec::new(), 0);
        for (user, bearer) in bearers.into_iter().enumerate() {
            let (leaves, frame_offset) = (bearer.leaves(), rng.random_range(0..8));
            let (place, first) = (next_leaf / 16, next_leaf % 16);
            next_leaf += leaves;
            let codes: Vec<_> = (first + 1..=first + leaves)
                .map(|it| format!("16/{it}"))
                .collect();
            let tpc = if chip_rate == ChipRate::Low {
                "tpc = \"UDD\"\n"
            } else {
                ""
            };
            let common = format!(
                "kind = \"dpch\"\nframe_offset = {frame_offset}\ntfci_bits = 16\npuncturing_limit = 0.48\n"
            );
            let down = format!(
                "name = \"down{user}\"\nslots = [{}]\ncodes = {codes:?}\n{tpc}",
                down_slots[place]
            );
            let up = format!(
                "name = \"up{user}\"\nslots = [{}]\ncodes = [\"{}/{}\"]\ntpc = \"UUD\"\n",
                up_slots[place],
                16 / leaves,
                first / leaves + 1
            );
            let drawn = bearer.draw(rng);
            for (link, own) in [down, up].into_iter().enumerate() {
                let power_db = rng.random_range(-3.0..0.0) - if link == 0 { 6.0 } else { 0.0 };
                let seed = 1 + 2 * user + link;
                let channel = format!(
                    "[[channel]]\n{own}{common}power_db = {power_db:.1}\nseed = {seed}\n{}",
                    transports(drawn.clone(), rng)
                );
                text += &channel;
                terminals
                    .extend((link == 1).then(|| Cell::parse(&format!("{head}{channel}")).unwrap()));
            }
        }
        Self {
            cell: Cell::parse(&text).unwrap(),
            terminals,
            seed,
        }
    }

    /// Both links at two samples a chip, and an SNR of 20 dB.
    pub fn air(&self, frames: u64) -> Air {
        let (rng, rate_hz) = (&mut Rng::seed_from_u64(self.seed), self.cell.chip_rate.hz());
        let chip_ns = 1e9 / rate_hz;
        let mut sent = |cell, link| {
            let first_ns = chip_ns * rng.random_range(0.0..1.0);
            let echo = (
                first_ns + chip_ns * rng.random_range(1.0..4.0),
                rng.random_range(-12.0..-5.0),
            );
            Air::at(cell, link, frames, 2.0 * rate_hz).through(Impairments {
                propagation: paths(&[(first_ns, 0.0), echo]),
                ..Impairments::default()
            })
        };
        let down = sent(&self.cell, Link::Down);
        let all = self
            .terminals
            .iter()
            .fold(down, |sum, it| sum.plus(sent(it, Link::Up)));
        all.through(Impairments {
            seed: self.seed,
            ..noise(20.0)
        })
    }
}

/// The rest of a channel that has these transport channels, and signalling after them.
fn transports((mut transports, own): (Vec<Transport>, Vec<Vec<usize>>), rng: &mut Rng) -> String {
    let signalling_ms = if transports.is_empty() { 10 } else { 40 };
    transports.push((
        signalling_ms,
        16,
        "conv-1/3",
        vec!["0x148".into(), "1x148".into()],
    ));
    let mut combinations: Vec<_> = (0..2)
        .flat_map(|last| own.iter().map(move |it| [&it[..], &[last]].concat()))
        .collect();
    combinations.shuffle(rng);
    let mut text = format!("combinations = {combinations:?}\n");
    let run = *[1, 2, 8].choose(rng).unwrap();
    let runs: Vec<_> = (0..24 / run)
        .map(|_| own.choose(rng).max(own.choose(rng)).unwrap())
        .collect();
    let count = transports.len();
    for (index, (tti_ms, crc_bits, coding, formats)) in transports.into_iter().enumerate() {
        let send: Vec<_> = match index + 1 == count {
            true => (0..7)
                .map(|it| usize::from(it < 2 || rng.random_bool(0.5)))
                .collect(),
            false => runs.iter().flat_map(|it| vec![it[index]; run]).collect(),
        };
        let rate_matching = rng.random_range(170..=200);
        write!(
            text,
            "[[channel.transport]]\nname = \"t{index}\"\ntti_ms = {tti_ms}\ncrc_bits = {crc_bits}\ncoding = \"{coding}\"\n\
             formats = {formats:?}\nrate_matching = {rate_matching}\nsend = {send:?}\n"
        )
        .unwrap();
    }
    text
}

/// A cell with one downlink or uplink channel that has `count` transport channels of random formats.
pub fn odd_cell(chip_rate: ChipRate, count: usize, seed: u64) -> Cell {
    let rng = &mut Rng::seed_from_u64(seed);
    loop {
        let (is_low, is_up) = (chip_rate == ChipRate::Low, rng.random_bool(0.3));
        let (letters, first_slot) = match (is_low, is_up) {
            (true, _) => ("DUUUDDD", if is_up { 1 } else { 4 }),
            (false, _) => ("DDDDDDDDDDUUUUU", if is_up { 10 } else { 3 }),
        };
        let slots: Vec<_> = (first_slot..)
            .take(*[1, 1, 2, 3].choose(rng).unwrap())
            .collect();
        let (width, first) = (1 << rng.random_range(0..3), 4 * rng.random_range(0..4));
        let codes: Vec<_> = match is_up {
            true => vec![format!("{}/{}", 16 / width, first / width + 1)],
            false => (first + 1..)
                .take(rng.random_range(1..=4))
                .map(|it| format!("16/{it}"))
                .collect(),
        };
        let tpc = if is_up || is_low && rng.random_bool(0.5) {
            "tpc = \"UD\""
        } else {
            ""
        };
        let mut text = format!(
            "[bch]\ndata = \"pn9\"\n[cell]\nchip_rate = {}\nparameter = {}\nslots = \"{letters}\"\n[[channel]]\nname = \"odd\"\nkind = \"dpch\"\n\
             slots = {slots:?}\ncodes = {codes:?}\nburst = {}\n{tpc}\ntfci_bits = {}\nframe_offset = {}\ninterleaving = {:?}\npuncturing_limit = {}\nseed = 1\n",
            chip_rate.mcps(),
            rng.random_range(0..128),
            if is_low { 1 } else { rng.random_range(1..=2) },
            [0, 4, 8, 16, 16, 32].choose(rng).unwrap(),
            rng.random_range(0..8),
            ["frame", "slot"].choose(rng).unwrap(),
            [0.64, 0.8, 1.0].choose(rng).unwrap(),
        );
        for index in 0..count {
            let (tti_ms, blocks) = (
                10 << rng.random_range(0..4),
                *[1, 1, 2, 3].choose(rng).unwrap(),
            );
            write!(
                text,
                "[[channel.transport]]\nname = \"t{index}\"\ntti_ms = {tti_ms}\ncrc_bits = {}\ncoding = {:?}\nformats = [\"{blocks}x{}\"]\nrate_matching = {}\n",
                [8, 12, 16, 16, 24].choose(rng).unwrap(),
                ["conv-1/2", "conv-1/3", "turbo"].choose(rng).unwrap(),
                2f64.powf(rng.random_range(4.5..10.5)) as usize,
                rng.random_range(150..=256),
            )
            .unwrap();
        }
        if let Ok(cell) = Cell::parse(&text) {
            return cell;
        }
    }
}
