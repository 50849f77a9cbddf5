//! Events that wait to be reported, with copies of what they borrowed.

use super::broadcast::Broadcast;
use super::burst::Burst;
use super::discovery::Discovered;
use super::event::{
    Block, Commands, Control, Event, Fpach, HsControl, HsReport, Indicators, Skipped, Summary,
};
use super::frame::Frame;
use super::measurement::Measurement;
use crate::air::Command;

/// Events in their order, and their totals. It is refilled, not reallocated.
#[derive(Debug, Default)]
pub struct EventQueue {
    items: Vec<Item>,
    names: String,
    bits: Vec<u8>,
    indicators: Vec<u16>,
    commands: Vec<Command>,
    /// The length of each list that an item has in one of those, in the order of use.
    lengths: Vec<usize>,
    /// Of all that was pushed since it was last [drained](Self::drain) or appended to another.
    pub(super) totals: Summary,
}

#[derive(Debug)]
enum Item {
    /// Its lists are empty.
    Event(Event<'static>),
    Burst(Burst),
    Measurement(Measurement),
    Broadcast(Frame, Broadcast),
    Discovered(Frame, Discovered),
}

/// Gives each list of an event another place.
trait Lists<'a> {
    fn name(&mut self, name: &str) -> &'a str;
    fn bits(&mut self, bits: &[u8]) -> &'a [u8];
    fn indicators(&mut self, indicators: &[u16]) -> &'a [u16];
    fn commands(&mut self, commands: &[Command]) -> &'a [Command];
}

impl EventQueue {
    pub(super) fn push(&mut self, event: Event) {
        self.totals.count(&event);
        let item = match event {
            Event::Burst(it) => Item::Burst(it.clone()),
            Event::Measurement(it) => Item::Measurement(*it),
            Event::Broadcast(frame, it) => Item::Broadcast(frame, it.clone()),
            Event::Discovered(frame, it) => Item::Discovered(frame, it.clone()),
            _ => {
                return relocated(event, self)
                    .into_iter()
                    .for_each(|it| self.items.push(Item::Event(it)));
            }
        };
        self.items.push(item);
    }

    pub(super) fn push_burst(&mut self, burst: Burst) {
        self.items.push(Item::Burst(burst));
    }

    /// Takes all of `other`, and leaves it empty.
    pub(super) fn append(&mut self, other: &mut Self) {
        self.items.append(&mut other.items);
        self.names.push_str(&other.names);
        other.names.clear();
        self.bits.append(&mut other.bits);
        self.indicators.append(&mut other.indicators);
        self.commands.append(&mut other.commands);
        self.lengths.append(&mut other.lengths);
        self.totals.add(std::mem::take(&mut other.totals));
    }

    /// Reports its events, and is then empty.
    pub fn drain(&mut self, mut report: impl FnMut(Event)) {
        let mut rest = Unread {
            names: &self.names,
            bits: &self.bits,
            indicators: &self.indicators,
            commands: &self.commands,
            lengths: self.lengths.iter(),
        };
        for item in self.items.drain(..) {
            match &item {
                Item::Event(event) => relocated(*event, &mut rest)
                    .into_iter()
                    .for_each(&mut report),
                Item::Burst(it) => report(Event::Burst(it)),
                Item::Measurement(it) => report(Event::Measurement(it)),
                Item::Broadcast(frame, it) => report(Event::Broadcast(*frame, it)),
                Item::Discovered(frame, it) => report(Event::Discovered(*frame, it)),
            }
        }
        self.names.clear();
        self.bits.clear();
        self.indicators.clear();
        self.commands.clear();
        self.lengths.clear();
        self.totals = Summary::default();
    }
}

impl Lists<'static> for EventQueue {
    fn name(&mut self, name: &str) -> &'static str {
        self.lengths.push(name.len());
        self.names.push_str(name);
        ""
    }

    fn bits(&mut self, bits: &[u8]) -> &'static [u8] {
        keep(bits, &mut self.bits, &mut self.lengths)
    }

    fn indicators(&mut self, indicators: &[u16]) -> &'static [u16] {
        keep(indicators, &mut self.indicators, &mut self.lengths)
    }

    fn commands(&mut self, commands: &[Command]) -> &'static [Command] {
        keep(commands, &mut self.commands, &mut self.lengths)
    }
}

fn keep<T: Copy>(values: &[T], store: &mut Vec<T>, lengths: &mut Vec<usize>) -> &'static [T] {
    lengths.push(values.len());
    store.extend_from_slice(values);
    &[]
}

/// The lists of the items that have not been reported yet.
struct Unread<'a> {
    names: &'a str,
    bits: &'a [u8],
    indicators: &'a [u16],
    commands: &'a [Command],
    lengths: std::slice::Iter<'a, usize>,
}

impl<'a> Lists<'a> for Unread<'a> {
    fn name(&mut self, _: &str) -> &'a str {
        let name;
        (name, self.names) = self.names.split_at(self.lengths.next().map_or(0, |it| *it));
        name
    }

    fn bits(&mut self, _: &[u8]) -> &'a [u8] {
        take(&mut self.bits, self.lengths.next())
    }

    fn indicators(&mut self, _: &[u16]) -> &'a [u16] {
        take(&mut self.indicators, self.lengths.next())
    }

    fn commands(&mut self, _: &[Command]) -> &'a [Command] {
        take(&mut self.commands, self.lengths.next())
    }
}

fn take<'a, T>(store: &mut &'a [T], length: Option<&usize>) -> &'a [T] {
    length
        .and_then(|&it| store.split_off(..it))
        .unwrap_or_default()
}

/// `event` with its lists where `lists` puts them, unless it borrows more than lists.
fn relocated<'a>(event: Event, lists: &mut impl Lists<'a>) -> Option<Event<'a>> {
    let mut block = |it: Block| Block {
        frame: it.frame,
        subframe: it.subframe,
        channel: lists.name(it.channel),
        transport: lists.name(it.transport),
        index: it.index,
        transmissions: it.transmissions,
        crc_ok: it.crc_ok,
        bits: lists.bits(it.bits),
        signalling: it.signalling,
    };
    Some(match event {
        Event::Bch(it) => Event::Bch(block(it)),
        Event::Block(it) => Event::Block(block(it)),
        Event::Paging(it) => Event::Paging(Indicators {
            frame: it.frame,
            channel: lists.name(it.channel),
            indicators: lists.indicators(it.indicators),
        }),
        Event::Control(it) => {
            let [tpc, ss] = [it.tpc, it.ss].map(|commands| {
                commands.map(|it| Commands {
                    majority: lists.commands(it.majority),
                    symbols: lists.commands(it.symbols),
                })
            });
            Event::Control(Control {
                frame: it.frame,
                channel: lists.name(it.channel),
                tfci: it.tfci,
                special_burst: it.special_burst,
                tpc,
                ss,
            })
        }
        Event::Fpach(it) => Event::Fpach(Fpach {
            frame: it.frame,
            subframe: it.subframe,
            channel: lists.name(it.channel),
            answer: it.answer,
        }),
        Event::Skipped(it) => Event::Skipped(Skipped {
            frame: it.frame,
            channel: lists.name(it.channel),
            transport: lists.name(it.transport),
            ttis: it.ttis,
            reason: it.reason,
        }),
        Event::HsControl(it) => Event::HsControl(HsControl {
            frame: it.frame,
            subframe: it.subframe,
            channel: lists.name(it.channel),
            block_bits: it.block_bits,
            assignment: it.assignment,
        }),
        Event::HsReport(it) => Event::HsReport(HsReport {
            frame: it.frame,
            subframe: it.subframe,
            channel: lists.name(it.channel),
            recommended_bits: it.recommended_bits,
            report: it.report,
        }),
        Event::Cell(it) => Event::Cell(it),
        Event::Lost(it) => Event::Lost(it),
        Event::Regained(it) => Event::Regained(it),
        Event::Jump(it) => Event::Jump(it),
        Event::Access(it) => Event::Access(it),
        Event::Gap(it) => Event::Gap(it),
        Event::Summary(it) => Event::Summary(it),
        Event::Loop(it) => Event::Loop(it),
        Event::Interference(it) => Event::Interference(it),
        Event::Carrier(it) => Event::Carrier(it),
        Event::Burst(_) | Event::Measurement(_) | Event::Broadcast(..) | Event::Discovered(..) => {
            return None;
        }
    })
}

impl Summary {
    fn count(&mut self, event: &Event) {
        match event {
            Event::Cell(_) => self.cells += 1,
            Event::Skipped(skipped) => self.ttis_skipped += skipped.ttis,
            Event::Bch(block) | Event::Block(block) => match block.crc_ok {
                Some(true) => self.blocks_ok += 1,
                Some(false) => self.blocks_failed += 1,
                None => self.blocks_unchecked += 1,
            },
            _ => {}
        }
    }

    pub(super) fn add(&mut self, other: Self) {
        self.cells += other.cells;
        self.blocks_ok += other.blocks_ok;
        self.blocks_failed += other.blocks_failed;
        self.blocks_unchecked += other.blocks_unchecked;
        self.ttis_skipped += other.ttis_skipped;
        self.malformed_messages += other.malformed_messages;
        self.blanked_samples += other.blanked_samples;
    }
}
