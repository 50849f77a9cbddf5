//! Whether what `send` asks for can be sent.

use super::activity::Activity;
use crate::air::{Direction, Sfn};
use crate::cell::document::{Checked, Diagnostic, Table};
use crate::cell::{Cctrch, Cell, Channel, Kind, Selection, TtiGrid, limits};
use crate::coding::CombinationError;

/// Holds each combination that `send` reaches to its channel's codes. `tables` are those that the
/// channels came from.
pub(crate) fn check_loads(
    cell: &Cell,
    tables: &[Table],
    warnings: &mut Vec<Diagnostic>,
) -> Checked<()> {
    for (channel, table) in cell.channels.iter().zip(tables) {
        let Some(cctrch) = channel.cctrch() else {
            continue;
        };
        let diagnostic = |key, message| {
            table.diagnostic(key, format!("channel \"{}\": {message}", channel.name))
        };
        let reached = cctrch.reached(channel.schedule.frames);
        let allowed = reached.iter().filter(|(_, tfci)| tfci.is_some());
        let misfits = allowed
            .filter_map(|(formats, _)| Some((formats, cctrch.multiplex.fit(formats).err()?)));
        // The largest is named, so that its fix serves for all.
        let largest = misfits.max_by_key(|(_, misfit)| match misfit {
            CombinationError::TooLarge { needed_bits, .. } => *needed_bits,
            _ => 0,
        });
        if let Some((formats, misfit)) = largest {
            return Err(diagnostic(
                "codes",
                format!(
                    "the combination {formats:?} ({}) does not fit: {misfit}; {}",
                    cctrch.describe(formats),
                    remedy(channel, cctrch, misfit)
                ),
            ));
        }
        let sent = reached.iter().filter(|(_, tfci)| tfci.is_some());
        let undecodable = sent.flat_map(|(formats, _)| {
            let rates = cctrch.undecodable(formats).into_iter();
            rates.map(move |(transport, rate)| (formats, transport, rate))
        });
        if let Some((formats, transport, rate)) = undecodable.max_by(|a, b| a.2.total_cmp(&b.2)) {
            warnings.push(diagnostic(
                "puncturing_limit",
                format!(
                    "the combination {formats:?} ({}) punctures \"{}\" to a code rate of \
                     {rate:.2}, and at 1 or more nobody can decode it; raise `puncturing_limit`, \
                     with more codes or smaller formats if it then does not fit",
                    cctrch.describe(formats),
                    transport.name
                ),
            ));
        }
        let mut barred = reached.iter().filter(|(_, tfci)| tfci.is_none());
        if let Some((formats, _)) = barred.next() {
            let others = match barred.count() {
                0 => String::new(),
                more => format!(" and {more} more"),
            };
            warnings.push(diagnostic(
                "combinations",
                format!(
                    "`send` reaches the combination {formats:?} ({}){others}, which `combinations` \
                 does not allow; the channel is silent (DTX) in those frames",
                    cctrch.describe(formats)
                ),
            ));
        }
        if is_announced_mid_tti(cell, channel, cctrch.longest_grid()) {
            return Err(diagnostic(
                "select",
                "the TFCI that selects it changes within one of its TTIs; \
                 shorten its `tti_ms`, or change the DPCH's `send`"
                    .into(),
            ));
        }
    }
    Ok(())
}

fn is_announced_mid_tti(cell: &Cell, pdsch: &Channel, grid: TtiGrid) -> bool {
    let Selection::AssociatedTfci { channel, .. } = pdsch.selection else {
        return false;
    };
    let (activity, dpch) = (Activity::of(cell, pdsch), &cell.channels[channel]);
    let is_within_tti = |sfn: Sfn| grid.position(sfn) != 0;
    // Under a frame offset, the DPCH begins and ends with the first and last whole TTI of its lifetime.
    let (own, lifetime) = (dpch.longest_grid(), &dpch.schedule.lifetime);
    let position = |frame: u64| own.position(cell.sfn(frame % Sfn::CYCLE as u64)) as u64;
    let first = lifetime.start + (own.frames as u64 - position(lifetime.start)) % own.frames as u64;
    let end =
        (lifetime.end < u64::MAX).then(|| lifetime.end.saturating_sub(position(lifetime.end)));
    let cuts = |edge: u64| {
        let tti_start = edge.checked_sub(grid.position(cell.sfn(edge)) as u64);
        tti_start.is_some_and(|it| it < edge && pdsch.schedule.lifetime.contains(&it))
    };
    let changes =
        |sfn: Sfn| is_within_tti(sfn) && activity.contains(sfn) != activity.contains(sfn.plus(-1));
    cuts(first) || end.is_some_and(cuts) || Sfn::all().any(changes)
}

/// How many codes would do, and which puncturing limit.
fn remedy(channel: &Channel, cctrch: &Cctrch, misfit: CombinationError) -> String {
    let CombinationError::TooLarge {
        needed_bits,
        available_bits,
    } = misfit
    else {
        return "raise its `rate_matching` or the `puncturing_limit`".into();
    };
    let multiplex = &cctrch.multiplex;
    let (codes, slots) = (channel.codes().count(), channel.slots().count());
    // A further code has no signalling, so it carries whole bursts.
    let factor = channel
        .codes()
        .last()
        .map_or(1, |code| code.spreading_factor());
    let data_chips = channel.burst.active_chips() - channel.burst.midamble_chips();
    let code_bits =
        data_chips / factor * channel.modulation.bits_per_symbol() * multiplex.bursts_per_frame;
    let needed_codes = codes + (needed_bits - available_bits).div_ceil(code_bits * slots);
    let each = if slots > 1 { " in each slot" } else { "" };
    let mut fix = format!("{needed_codes} codes of spreading factor {factor}{each} would carry it");
    let most_codes = match channel.direction {
        _ if channel.kind == Kind::Prach => 1,
        Direction::Up => 2,
        Direction::Down => factor,
    };
    if needed_codes > most_codes {
        fix += ", but it cannot have so many; smaller formats, more slots or a lower spreading \
                factor would help";
    }
    let limit = (100.0 * multiplex.puncturing_limit * available_bits as f64 / needed_bits as f64)
        .floor()
        / 100.0;
    if limits::PUNCTURING.contains(&limit) {
        fix += &format!(", as would puncturing_limit = {limit}");
    }
    fix
}
