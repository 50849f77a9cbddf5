//! `[paging]`: whom the cell pages, and in which frames (TS 25.304 clause 8).

use super::announce::{Announcement, PagingChannels, pch};
use crate::air::Sfn;
use crate::cell::document::{Checked, Table, Value};
use crate::cell::page::PagingTiming;
use crate::cell::{Cell, Channel, DataSource, Frames, Network, Page, Payload, limits};
use crate::coding::TransportChannel;
use crate::rrc::Domain;
use crate::rrc::identity::{digits, is_test_country};
use crate::rrc::paging::{
    IdlePage, PagedIdentity, PagingCause, PagingRecord, PagingType1, PcchMessage,
};
use crate::rrc::per::{Int, List, Per, Word};
use crate::rrc::sib5::PagingGap;

const SUBCHANNEL_FRAMES: usize = 2;
const IMSIS_PER_DRX_INDEX: u64 = 8192;

/// The `[paging]` table.
pub(super) struct Paging<'a> {
    pub timing: PagingTiming,
    identities: Vec<Identity<'a>>,
}

/// One `[[paging.identity]]`.
struct Identity<'a> {
    table: Table<'a>,
    digits: String,
    imsi: u64,
    record: PagingRecord,
}

impl<'a> Paging<'a> {
    pub fn read(root: &Table<'a>, network: &Network) -> Checked<Self> {
        let keys = ["drx_frames", "gap_frames", "subchannels", "identity"];
        let table = root.section("paging", &keys)?;
        let usual = PagingTiming::default();
        let timing = PagingTiming {
            drx_frames: table.read("drx_frames", usual.drx_frames, |value| {
                value.numbered([64, 128, 256, 512], |frames| frames)
            })?,
            gap: table.read("gap_frames", usual.gap, |value| {
                value.numbered(PagingGap::ALL, PagingGap::frames)
            })?,
            subchannels: table.read("subchannels", usual.subchannels, |value| {
                Ok(Int::clamped(value.integer(1..=8)? as i64))
            })?,
        };
        let keys = ["imsi", "tmsi", "domain", "cause"];
        let identities = (table
            .sections("identity", &keys, limits::PAGED_IDENTITIES)?
            .into_iter())
        .map(|table| Identity::read(table, network))
        .collect::<Checked<_>>()?;
        Ok(Self { timing, identities })
    }

    /// Puts the pages on the PICHs and PCHs of `cell`, whose channels came from `tables`.
    pub fn schedule(
        &self,
        announced: &Announcement,
        tables: &[Table],
        cell: &mut Cell,
    ) -> Checked<()> {
        let Some(first) = self.identities.first() else {
            return Ok(());
        };
        let pchs = announced.paging.len() as u64;
        if pchs == 0 {
            let fix = match announced.omissions.first() {
                Some((channel, why)) => {
                    format!("channel \"{}\": {why}", cell.channels[*channel].name)
                }
                None => "`utdd example paging` prints a cell that has both".into(),
            };
            let message = format!("paging needs a PCH and a PICH that SIB5 can list; {fix}");
            return Err(first.table.diagnostic("imsi", message));
        }
        for (number, &PagingChannels { sccpch, pich }) in (0..).zip(&announced.paging) {
            let own = self
                .identities
                .iter()
                .filter(|identity| identity.imsi % pchs == number);
            let pages: Vec<_> = own
                .filter_map(|identity| {
                    Some((identity, self.page(identity, pchs, &cell.channels[pich])?))
                })
                .collect();
            self.set_indicators(&pages, &mut cell.channels[pich]);
            self.set_messages(&pages, &tables[sccpch], &mut cell.channels[sccpch])?;
            cell.pages.extend(pages.into_iter().map(|(_, page)| page));
        }
        Ok(())
    }

    /// The occasion of `identity` on `pich`, in a cell with `pchs` paging channels. Unconfirmed.
    fn page(&self, identity: &Identity, pchs: u64, pich: &Channel) -> Option<Page> {
        let PagingTiming {
            drx_frames,
            gap,
            subchannels,
        } = self.timing;
        let Frames {
            period,
            offset,
            length,
            ..
        } = pich.schedule.frames;
        let Payload::Pich(pich) = &pich.payload else {
            return None;
        };
        let block = identity.imsi / pchs % (drx_frames / period) as u64;
        let indicator_frame = block as usize * period + offset;
        let indicators = length * pich.format.indicators();
        let indicator = (identity.imsi / IMSIS_PER_DRX_INDEX % indicators as u64) as u16;
        let subchannel = usize::from(indicator) % subchannels.count();
        let delay = length + gap.frames() + subchannel * SUBCHANNEL_FRAMES;
        Some(Page {
            imsi: identity.digits.clone(),
            drx_frames,
            indicator,
            indicator_frame,
            subchannel,
            message_frame: (indicator_frame + delay) % drx_frames,
        })
    }

    /// The PICH's own `indicators` stay set in every block.
    fn set_indicators(&self, pages: &[(&Identity, Page)], channel: &mut Channel) {
        let period = channel.schedule.frames.period;
        if let Payload::Pich(pich) = &mut channel.payload {
            pich.indicators = vec![pich.indicators.concat(); self.timing.drx_frames / period];
            for (_, page) in pages {
                let set = &mut pich.indicators[page.indicator_frame / period];
                if !set.contains(&page.indicator) {
                    set.push(page.indicator);
                }
            }
        }
    }

    fn set_messages(
        &self,
        pages: &[(&Identity, Page)],
        table: &Table,
        channel: &mut Channel,
    ) -> Checked<()> {
        let (name, frames) = (&channel.name, channel.schedule.frames);
        let Payload::Transport(cctrch) = &mut channel.payload else {
            return Ok(());
        };
        let longest = cctrch.longest_grid();
        let Some(index) = pch(cctrch) else {
            return Ok(());
        };
        let (pch, coded) = (
            &mut cctrch.transports[index],
            &cctrch.multiplex.transports[index],
        );
        let error = |message| table.diagnostic("name", format!("channel \"{name}\": {message}"));
        let tti_frames = coded.tti.frames();
        if pch.data != DataSource::Pn9 || pch.send != [coded.formats.len() - 1] {
            return Err(error(
                "[[paging.identity]] fills its PCH; remove the PCH's `send` and `data`",
            ));
        }
        if tti_frames > SUBCHANNEL_FRAMES {
            return Err(error(
                "a paging sub-channel lasts 20 ms; set the PCH's tti_ms = 20",
            ));
        }

        let ttis = self.timing.drx_frames / tti_frames;
        let mut records = vec![Vec::new(); ttis];
        let mut messages = vec![Vec::new(); ttis];
        pch.send = vec![idle_format(coded); ttis];
        for (identity, page) in pages {
            let (frame, tti) = (page.message_frame, page.message_frame / tti_frames);
            let error = |cause| {
                let message = format!("this page falls in frame {frame} of \"{name}\", {cause}");
                identity.table.diagnostic("imsi", message)
            };
            if !frame.is_multiple_of(tti_frames) {
                return Err(error(
                    "in the middle of a TTI; give the PICH's `frames` an even offset".to_owned(),
                ));
            }
            let is_sent =
                |later| frames.contains_tti(Sfn::wrapping((frame + later) as i64), longest);
            if !(0..tti_frames).all(is_sent) {
                return Err(error(
                    "when that is not sent; change its `frames`, the PICH's, or `gap_frames`"
                        .into(),
                ));
            }
            records[tti].push(identity.record.clone());
            messages[tti] = message(&records[tti]).ok_or_else(|| {
                error("whose message already has its 8 records; choose another IMSI".into())
            })?;
            let (count, bits) = (records[tti].len(), messages[tti].len());
            pch.send[tti] = format_for(coded, bits).ok_or_else(|| {
                error(format!(
                    "whose message of {count} record(s) then has {bits} bits; add a format such \
                     as \"1x{}\" to the PCH",
                    bits.next_multiple_of(80)
                ))
            })?;
        }
        pch.data = DataSource::Scheduled(messages);
        Ok(())
    }
}

impl<'a> Identity<'a> {
    /// Only test identities are paged: a cell that calls other people's phones can track them.
    fn read(table: Table<'a>, network: &Network) -> Checked<Self> {
        let value = table.require("imsi", "\"001010123456789\"")?;
        let text = value.text()?.trim();
        let (list, imsi) = (digits(text).zip(text.parse().ok()))
            .filter(|(list, _)| list.len() <= 15 && is_test_country(&list[..3]))
            .ok_or_else(|| {
                value.expected("a test identity: 6 to 15 digits that start with 001 or 999")
            })?;
        let domains = [
            ("cs", Domain::CircuitSwitched),
            ("ps", Domain::PacketSwitched),
        ];
        let domain = table.read("domain", Domain::CircuitSwitched, |value| {
            value.choice(&domains)
        })?;
        let cause = table.read("cause", PagingCause::Unknown, |value| {
            value.choice(&PagingCause::ALL.map(|cause| (cause.name(), cause)))
        })?;
        if !network.plmn.is_for_tests() {
            table.forbid(
                &["tmsi"],
                "is for a test network, whose `plmn` starts with 001 or 999",
            )?;
        }
        let identity = table.read("tmsi", PagedIdentity::Imsi(list), |value| {
            let tmsi = Word::truncated(tmsi(value)?);
            Ok(match domain {
                Domain::CircuitSwitched => PagedIdentity::Tmsi(tmsi),
                Domain::PacketSwitched => PagedIdentity::PacketTmsi(tmsi),
            })
        })?;
        Ok(Self {
            table,
            digits: text.to_owned(),
            imsi,
            record: PagingRecord::Idle(IdlePage {
                cause,
                domain,
                identity,
            }),
        })
    }
}

/// Tools show a TMSI in hex, so that is what text means.
fn tmsi(value: Value) -> Checked<u32> {
    match value.text() {
        Ok(text) => u32::from_str_radix(text.trim().trim_start_matches("0x"), 16)
            .map_err(|_| value.expected("up to 8 hex digits, as in \"c0ffee01\"")),
        Err(_) => Ok(value.integer(0..=u32::MAX as usize)? as u32),
    }
}

fn message(records: &[PagingRecord]) -> Option<Vec<u8>> {
    let message = PcchMessage::PagingType1(PagingType1 {
        records: Some(List::new(records.to_vec())?),
        modification: None,
        extensions: None,
    });
    Some(message.encode())
}

/// The shortest format whose first block holds `bits`.
fn format_for(pch: &TransportChannel, bits: usize) -> Option<usize> {
    let formats = pch.formats.iter().enumerate();
    let holding = formats.filter(|(_, format)| format.blocks > 0 && format.block_bits >= bits);
    let shortest = holding.min_by_key(|(_, format)| format.blocks * format.block_bits);
    shortest.map(|(index, _)| index)
}

/// The format with no blocks, or else the shortest, whose zeros page nobody.
fn idle_format(pch: &TransportChannel) -> usize {
    let size = |&index: &usize| pch.frame_bits(pch.formats[index]);
    (0..pch.formats.len()).min_by_key(size).unwrap_or(0)
}
