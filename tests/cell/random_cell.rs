//! Draws valid cell configurations, at both chip rates, whose every block can be decoded.
//!
//! The draws are valid by construction and never consult the parser, so they also test it.

use std::fmt::Write;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The TOML of a cell with one antenna and at least one channel. Even seeds are 3.84 Mcps, odd
/// seeds 1.28 Mcps. Every channel is allocated for a whole TTI within the first 16 frames.
pub fn random_cell(seed: u64) -> String {
    let mut draw = Draw {
        rng: Xoshiro256PlusPlus::seed_from_u64(seed),
        low_rate: seed % 2 == 1,
        text: String::new(),
        channels: 0,
    };
    let mut cell = draw.cell();
    for _ in 0..draw.rng.random_range(1..=3) {
        let uplink = draw.rng.random_bool(0.5);
        let pool = if uplink {
            &mut cell.uplink
        } else {
            &mut cell.downlink
        };
        let slots = pool.split_off(pool.len().saturating_sub(draw.pick(&[1, 1, 2, 3])));
        if !slots.is_empty() {
            draw.fill_slots(&cell, slots, uplink);
        }
    }
    if draw.channels == 0 || draw.rng.random_bool(0.25) {
        draw.beside_the_beacon(cell.pccpch_slot);
    }
    draw.text
}

struct Draw {
    rng: Xoshiro256PlusPlus,
    low_rate: bool,
    text: String,
    channels: usize,
}

struct CellPlan {
    /// The slots that are still free, shuffled.
    downlink: Vec<usize>,
    uplink: Vec<usize>,
    pccpch_slot: usize,
    shifts: usize,
    shifts_burst2: usize,
}

struct Place {
    kind: &'static str,
    uplink: bool,
    slots: Vec<usize>,
    /// Spreading factor and number.
    codes: Vec<(usize, usize)>,
    burst: usize,
    midamble: String,
}

impl Draw {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.rng).unwrap()
    }

    fn set(&mut self, key: &str, value: impl std::fmt::Debug) {
        writeln!(self.text, "{key} = {value:?}").unwrap();
    }

    fn cell(&mut self) -> CellPlan {
        let (mut beacons, mut sch) = (vec![0], String::new());
        let mut letters: Vec<char> = if self.low_rate {
            let last_uplink = self.rng.random_range(1..=5);
            (0..7)
                .map(|slot| {
                    if (1..=last_uplink).contains(&slot) {
                        'U'
                    } else {
                        'D'
                    }
                })
                .collect()
        } else {
            let case = self.pick(&[1, 2]);
            let slot = self.rng.random_range(0..if case == 1 { 15 } else { 7 });
            beacons = [slot, slot + 8][..case].to_vec();
            sch = format!("\n[sch]\ncase = {case}\nslot = {slot}\n");
            (0..15)
                .map(|_| self.pick(&['D', 'D', 'D', 'U', 'U', '-']))
                .collect()
        };
        beacons.iter().for_each(|&slot| letters[slot] = 'D');
        let shifts = match self.low_rate {
            true => self.pick(&[2, 4, 6, 8, 8, 10, 12, 14, 16]),
            false => self.pick(&[4, 8, 16]),
        };
        let shifts_burst2 = self.pick(&[3, 6]);
        let (parameter, cycling) = (self.rng.random_range(0..128), self.rng.random_bool(0.5));
        let first_sfn = self.pick(&[0, 8, 1000, 4080, 4088]);
        self.text += "[cell]\n";
        self.set("chip_rate", if self.low_rate { 1.28 } else { 3.84 });
        self.set("parameter", parameter);
        self.set("slots", String::from_iter(&letters));
        self.set("midambles", shifts);
        if !self.low_rate {
            self.set("midambles_burst2", shifts_burst2);
        }
        self.set("cycling", cycling);
        self.set("first_sfn", first_sfn);
        self.text += &sch;
        self.text += "\n[bch]\ndata = \"pn9\"\n";
        let mut free = |letter| {
            let is_free = |slot: &usize| letters[*slot] == letter && !beacons.contains(slot);
            let mut slots: Vec<_> = (0..letters.len()).filter(is_free).collect();
            slots.shuffle(&mut self.rng);
            slots
        };
        CellPlan {
            downlink: free('D'),
            uplink: free('U'),
            pccpch_slot: beacons[0],
            shifts,
            shifts_burst2,
        }
    }

    /// Gives `slots` to one, two or four channels, each with its own branch of the code tree.
    fn fill_slots(&mut self, cell: &CellPlan, mut slots: Vec<usize>, uplink: bool) {
        slots.sort_unstable();
        let burst = if self.low_rate {
            1
        } else {
            self.pick(&[1, 2, 3][..2 + usize::from(uplink)])
        };
        let shifts = if burst == 2 {
            cell.shifts_burst2
        } else {
            cell.shifts
        };
        let has_default = !self.low_rate || shifts.is_power_of_two();
        if uplink && has_default && (self.low_rate || burst == 3) && self.rng.random_bool(0.3) {
            let code = (
                self.pick(&[8, 16, 4][..2 + usize::from(self.low_rate)]),
                self.rng.random_range(1..=4),
            );
            slots.truncate(1);
            let midamble = "default".into();
            return self.channel(Place {
                kind: "prach",
                uplink,
                slots,
                codes: vec![code],
                burst,
                midamble,
            });
        }
        let branches = self.pick(&[1, 1, 2, 4][..3 + usize::from(shifts >= 4)]);
        let allocations = ["default", "specific", "common"];
        let allocation =
            self.pick(&allocations[usize::from(!has_default)..3 - usize::from(uplink)]);
        for branch in 0..branches {
            let codes = self.codes(uplink, branch, branches);
            let kind = match codes[0].0 {
                _ if uplink => self.pick(&["dpch", "pusch"]),
                16 => self.pick(&["dpch", "pdsch", "s-ccpch"]),
                _ => self.pick(&["dpch", "pdsch"]),
            };
            let midamble = match allocation {
                "specific" if !self.low_rate && shifts == 4 => (1 + 2 * branch).to_string(),
                "specific" => (shifts - branch).to_string(),
                named => named.into(),
            };
            self.channel(Place {
                kind,
                uplink,
                slots: slots.clone(),
                codes,
                burst,
                midamble,
            });
        }
    }

    /// Codes under `branches`/(`branch` + 1).
    fn codes(&mut self, uplink: bool, branch: usize, branches: usize) -> Vec<(usize, usize)> {
        let width = 16 / branches;
        if uplink {
            let parts = self.pick(&[1, 1, 2]);
            let mut under = |part| {
                let (root, index) = (branches * parts, branch * parts + part);
                let below = 1 << self.rng.random_range(0..=(16 / root).ilog2());
                (
                    root * below,
                    index * below + self.rng.random_range(1..=below),
                )
            };
            (0..parts).map(&mut under).collect()
        } else if branches == 1 && self.rng.random_bool(0.25) {
            vec![(1, 1)]
        } else {
            let mut codes: Vec<_> = (1..=width)
                .map(|leaf| (16, branch * width + leaf))
                .collect();
            codes.shuffle(&mut self.rng);
            codes.truncate(self.rng.random_range(1..=width));
            codes
        }
    }

    fn beside_the_beacon(&mut self, slot: usize) {
        let first = self.rng.random_range(5..=14);
        let codes = (first..first + self.rng.random_range(1..=3))
            .map(|number| (16, number))
            .collect();
        let midamble = "default".into();
        self.channel(Place {
            kind: "s-ccpch",
            uplink: false,
            slots: vec![slot],
            codes,
            burst: 1,
            midamble,
        });
    }

    fn channel(&mut self, place: Place) {
        let is_prach = place.kind == "prach";
        let symbol_bits = if self.low_rate && self.rng.random_bool(0.25) {
            3
        } else {
            2
        };
        let tfci_symbols = if is_prach {
            0
        } else {
            self.pick(&[0, 2, 4, 8, 16])
        };
        let may_control = !is_prach && place.kind != "s-ccpch" && (self.low_rate || place.uplink);
        let has_control = may_control && (place.uplink || self.rng.random_bool(0.5));
        let power_db = f64::from(self.rng.random_range(-6..=0));

        self.channels += 1;
        self.text += "\n[[channel]]\n";
        self.set("name", format!("c{}", self.channels));
        self.set("kind", place.kind);
        self.set("slots", &place.slots);
        self.set(
            "codes",
            Vec::from_iter(
                place
                    .codes
                    .iter()
                    .map(|(factor, number)| format!("{factor}/{number}")),
            ),
        );
        self.set("burst", place.burst);
        self.set("modulation", if symbol_bits == 3 { "8psk" } else { "qpsk" });
        match place.midamble.parse::<usize>() {
            Ok(shift) => self.set("midamble", shift),
            Err(_) => self.set("midamble", &place.midamble),
        }
        self.set("power_db", power_db);
        self.set("tfci_bits", tfci_symbols * symbol_bits);
        if tfci_symbols > 0 && self.rng.random_bool(0.5) {
            self.set("tfci_slots", &place.slots);
        }
        if has_control {
            self.control();
        }
        if is_prach && !self.low_rate && self.rng.random_bool(0.5) {
            self.set("basic_midamble", "reversed");
        }
        match self.rng.random_range(0..8) {
            0 => self.text += "frames = { period = 16, offset = 8, length = 8 }\n",
            1 => self.text += "start = 8\nduration = 16\n",
            _ => {}
        }
        let interleaving = self.pick(&["frame", "slot"]);
        self.set("interleaving", interleaving);

        // No more than the true capacity: signalling is counted in every slot, at 16 chips a symbol.
        let data_chips = if self.low_rate {
            2 * 704
        } else {
            [1952, 2208, 1856][place.burst - 1]
        };
        let lowest_factor = place.codes.iter().map(|code| code.0).min().unwrap();
        let symbols: usize = place.codes.iter().map(|code| data_chips / code.0).sum();
        let signalling = (tfci_symbols + 4 * usize::from(has_control)) * 16 / lowest_factor;
        let capacity = (symbols - signalling) * symbol_bits * place.slots.len();
        let combinations = match tfci_symbols {
            0 => 1,
            2 => 2,
            4 => 4,
            _ => 27,
        };
        self.transports(capacity, combinations, is_prach);
    }

    fn control(&mut self) {
        let tpc = self.pick(&["U", "UD", "DDU"]);
        self.set("tpc", tpc);
        if self.low_rate {
            let size = self.pick(&["one", "16/sf"]);
            self.set("control_symbols", size);
        }
    }

    /// Transport channels that fit `capacity` bits a frame, punctured no more than their codes
    /// can bear, with at most `combinations` combinations.
    fn transports(&mut self, capacity: usize, mut combinations: usize, is_prach: bool) {
        const CODINGS: [(&str, usize); 4] = [
            ("conv-1/2", 76),
            ("conv-1/3", 56),
            ("none", 100),
            ("turbo", 56),
        ];
        let count = if is_prach {
            1
        } else {
            self.rng.random_range(1..=(capacity / 240).clamp(1, 3))
        };
        let has_room_for_turbo = capacity / count >= 400;
        let codings: Vec<_> = (0..count)
            .map(|_| self.pick(&CODINGS[..3 + usize::from(has_room_for_turbo)]))
            .collect();
        let weights: Vec<usize> = (0..count)
            .map(|_| self.rng.random_range(160..=256))
            .collect();
        let lowest_percent = codings.iter().map(|coding| coding.1).max().unwrap();
        let percent = self.rng.random_range(lowest_percent..=100);
        self.set("puncturing_limit", percent as f64 / 100.0);

        for (index, (&(coding, _), weight)) in codings.iter().zip(&weights).enumerate() {
            let tti_ms = match is_prach {
                true => self.pick(&[10, 5][..1 + usize::from(self.low_rate)]),
                false => self.pick(&[10, 20, 40, 80]),
            };
            let frame_bits =
                capacity * 100 * weights.iter().min().unwrap() / (percent * weight * count);
            let room = frame_bits * tti_ms / 10;
            let crc_bits = if room < 200 {
                8
            } else {
                self.pick(&[0, 8, 12, 16, 16, 24])
            };
            let format_count = self.rng.random_range(1..=combinations.min(3));
            combinations /= format_count;
            let formats: Vec<_> = (0..format_count)
                .map(|format| self.format(coding, crc_bits, room, format == 0 && format_count > 1))
                .collect();
            let mut send: Vec<_> = (0..self.rng.random_range(0..4))
                .map(|_| self.rng.random_range(0..format_count))
                .collect();
            send.push(format_count - 1);
            self.text += "\n[[channel.transport]]\n";
            self.set("name", format!("t{index}"));
            self.set("tti_ms", tti_ms);
            self.set("coding", coding);
            self.set("crc_bits", crc_bits);
            self.set("rate_matching", weight);
            self.set("formats", formats);
            self.set("send", send);
        }
    }

    /// A format of at most `room` coded bits.
    fn format(&mut self, coding: &str, crc_bits: usize, room: usize, may_be_empty: bool) -> String {
        let coded_bits = |bits: usize| match coding {
            "conv-1/2" => 2 * (bits + 9 * bits.div_ceil(504)),
            "conv-1/3" => 3 * (bits + 9 * bits.div_ceil(504)),
            "turbo" => 3 * (bits.max(40) + 5 * bits.div_ceil(5114)),
            _ => bits,
        };
        let mut blocks = self.pick(&[1, 1, 2, 3, 5]);
        let mut block_bits = self.rng.random_range(1..=room.min(12_000));
        while coded_bits(blocks * (block_bits + crc_bits)) > room {
            assert!(blocks * block_bits > 1, "no room for one bit");
            if block_bits < 20 && blocks > 1 {
                blocks -= 1;
            } else {
                block_bits = block_bits * 9 / 10;
            }
        }
        if may_be_empty && self.rng.random_bool(0.5) {
            blocks = 0;
        }
        format!("{blocks}x{block_bits}")
    }
}
