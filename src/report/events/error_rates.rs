//! The table of error rates, with their intervals.

use super::tally::TransportTally;
use crate::report::output::{self, Paint};
use crate::report::words::{counted, percent, scientific, with_interval};
use crate::sim::score::Estimate;

/// The table of a cell's configured transport channels, and what it leaves out. Empty if there are none.
pub(super) fn table(transports: &[TransportTally], paint: Paint) -> String {
    let heading = [
        "channel",
        "transport",
        "BLER %",
        "95 % interval",
        "bits",
        "wrong",
        "BER",
        "95 % interval",
    ];
    let (mut rows, mut notes) = (vec![heading.map(String::from).to_vec()], String::new());
    for it in transports.iter().filter(|it| it.errors.source().is_some()) {
        let (rates, (channel, transport)) = (it.errors.rates(), it.names());
        let cells = |rate: Estimate, show| with_interval(rate.value, (rate.low, rate.high), show);
        let mut row = vec![channel.to_owned(), transport.to_owned()];
        row.extend(
            rates
                .blocks
                .measured()
                .map_or_else(Default::default, |it| cells(it, percent)),
        );
        if let Some(ber) = rates.bits.measured() {
            row.extend([rates.bits.trials, rates.bits.errors].map(|it| it.to_string()));
            row.extend(cells(ber, scientific));
        }
        rows.push(row);
        if rates.uncompared_blocks > 0 {
            let blocks = counted(rates.uncompared_blocks, "block");
            notes += &format!(
                "  {channel}/{transport}: the configured data were not found in {blocks}, whose bits are not counted\n"
            );
        }
    }
    match rows.len() {
        1 => String::new(),
        _ => format!("\n{}{notes}", output::table(paint, 2, &rows)),
    }
}
