//! Warns of channels that send identical data.

use std::collections::BTreeSet;

use crate::cell::{Pattern, Scene};
use crate::report::words::listed;
use crate::tx::{Carriers, Link, identical_data};

/// One warning for each set of channels of a cell, and for each set of cells of a scene.
pub fn data_warnings(scene: &Scene, link: Link) -> BTreeSet<String> {
    let cells = (1..).zip(scene.cells());
    let carriers: Vec<(usize, _)> = cells
        .flat_map(|(number, placed)| placed.cell.carriers().map(move |it| (number, it.1)))
        .collect();
    let mut warnings = BTreeSet::new();
    for (senders, slots) in identical_data(&Carriers::from(scene), link) {
        let senders: Vec<_> = (senders.into_iter())
            .map(|(carrier, index)| (carriers[carrier].0, &carriers[carrier].1.channels[index]))
            .collect();
        let has_file = matches!(senders[0].1.pattern(0), Some(Pattern::Bytes(_)));
        let key = if has_file { "data" } else { "seed" };
        let plural = if slots.len() > 1 { "s" } else { "" };
        let by_cell = senders.chunk_by(|a, b| a.0 == b.0);
        for own in by_cell.clone().filter(|own| own.len() > 1) {
            warnings.insert(format!(
                "channels {} send identical data in slot{plural} {}, so the crest factor is not that of real traffic; give each its own `{key}`",
                listed(own.iter().map(|it| format!("\"{}\"", it.1.name))),
                listed(&slots)
            ));
        }
        if by_cell.clone().count() > 1 {
            warnings.insert(format!(
                "cells {} of the scene send identical data, so the crest factor is not that of real traffic; give each [[cell]] its own `{key}`",
                listed(by_cell.map(|own| own[0].0))
            ));
        }
    }
    warnings
}
