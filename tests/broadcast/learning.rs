//! From a cell to SIB5 and back: the same common channels, and never the same network.

use utdd::cell::broadcast::{Observed, learn};
use utdd::cell::{Cell, Channel, Kind, Payload, examples};
use utdd::rrc::Mode;
use utdd::rrc::bch::SibType;
use utdd::rrc::per::{Int, List, Per};
use utdd::rrc::sib5::Sib5;

use crate::cells::{
    BUSY_HIGH_RATE, BUSY_LOW_RATE, HIGH_RATE, PICH, SCCPCH, TURNS_HIGH_RATE, TURNS_LOW_RATE,
};
use crate::random_cell::random_cell;
use crate::vectors::vector;
use crate::{Listener, blocks, observed, parsed};

/// All that a receiver needs to know of a common channel, as text.
fn essence(channel: &Channel, has_pich: bool) -> Option<String> {
    let frames = channel.schedule.frames;
    let content = match (channel.kind, &channel.payload) {
        (Kind::Sccpch, Payload::Transport(cctrch)) => {
            // Without a PICH, SIB5 cannot tell a PCH from a FACH.
            let roles =
                has_pich.then(|| Vec::from_iter(cctrch.transports.iter().map(|it| it.role)));
            let multiplex = &cctrch.multiplex;
            let fits: Vec<_> = cctrch
                .combinations
                .iter()
                .map(|it| (it, multiplex.fit(it).ok()))
                .collect();
            format!(
                "{:?}",
                (
                    frames,
                    roles,
                    &multiplex.transports,
                    multiplex.interleaving,
                    cctrch.tfci,
                    fits
                )
            )
        }
        (Kind::Prach, Payload::Transport(cctrch)) => {
            format!(
                "{:?}",
                (&cctrch.multiplex.transports, channel.basic_midamble)
            )
        }
        (Kind::Pich, Payload::Pich(pich)) => format!("{:?}", (frames, pich.format)),
        (Kind::Fpach, _) => String::new(),
        _ => return None,
    };
    let physical = channel
        .physical
        .iter()
        .map(|it| (it.slot, it.code, it.shift, &it.layout));
    Some(format!(
        "{} {:?} {content}",
        channel.kind,
        physical.collect::<Vec<_>>()
    ))
}

#[track_caller]
pub fn assert_same_common_channels(learnt: &Cell, sent: &Cell) {
    let has_pich = learnt.channels.iter().any(|it| it.kind == Kind::Pich);
    let [learnt_channels, sent_channels] = [learnt, sent].map(|cell| {
        let is_listed = |channel: &&Channel| {
            let warning = format!("\"{}\": left out of SIB5", channel.name);
            !cell.warnings.iter().any(|it| it.contains(&warning))
        };
        let mut channels: Vec<_> = cell
            .channels
            .iter()
            .filter(is_listed)
            .filter_map(|channel| essence(channel, has_pich))
            .collect();
        channels.sort();
        channels
    });
    assert_eq!(learnt_channels, sent_channels);
    assert_eq!(observed(learnt), observed(sent));
    assert_eq!(
        (learnt.pccpch_slot(), learnt.sctd),
        (sent.pccpch_slot(), sent.sctd)
    );
    let network = learnt.network.as_ref().unwrap();
    assert_eq!(
        network.to_string(),
        "PLMN 001-01, LAC 1, cell identity 1, barred"
    );
    assert!(learnt.pages.is_empty() && !learnt.text.contains("[radio]"));
}

pub fn sib5_of(cell: &Cell) -> Sib5 {
    Sib5::decode(Listener::of(cell).hear(blocks(cell)).sibs(SibType::Sib5)[0]).unwrap()
}

#[test]
fn every_common_channel_is_learnt_as_it_was_configured() {
    let examples = examples::all().map(|example| example.text);
    for text in examples.chain([
        BUSY_HIGH_RATE,
        BUSY_LOW_RATE,
        TURNS_HIGH_RATE,
        TURNS_LOW_RATE,
    ]) {
        let sent = parsed(text);
        // An example that loses a channel says so at its head.
        assert_eq!(
            !sent.warnings.is_empty(),
            text.contains("further than SIB5 can say"),
            "{text}"
        );
        let heard = Listener::of(&sent).hear(blocks(&sent));
        let learnt = heard.cells()[0];
        assert_same_common_channels(learnt, &sent);
        assert_eq!(learnt.warnings, [""; 0], "{}", learnt.text);
        let [again, first] = [learnt, &sent].map(sib5_of);
        assert_eq!(again.pich_power_db, first.pich_power_db);
        assert_eq!(
            (again.sccpchs, again.extensions),
            (first.sccpchs, first.extensions)
        );
    }
}

#[test]
fn a_random_cell_has_each_common_channel_learnt_or_left_out_with_a_warning() {
    let mut followed = 0;
    for seed in 0..300 {
        let text = random_cell(seed).replacen("[bch]\ndata = \"pn9\"", "", 1);
        let sent = parsed(&text);
        let heard = Listener::of(&sent).hear(blocks(&sent));
        assert_same_common_channels(heard.cells()[0], &sent);
        followed += heard.cells()[0].channels.len();
    }
    assert!(followed > 100, "{followed}");
}

#[test]
fn an_entry_that_breaks_a_rule_is_reported_and_the_others_are_followed() {
    let cell = parsed(BUSY_HIGH_RATE);
    let mut sib5 = sib5_of(&cell);
    let mut entries = sib5.sccpchs.to_vec();
    let Mode::Tdd(first) = &mut entries[0].physical else {
        unreachable!()
    };
    first.codes = List::of([Int::of::<3>(), Int::of::<5>()]);
    entries[1].combinations = None;
    entries.push(entries[2].clone());
    sib5.sccpchs = List::new(entries).unwrap();

    let learnt = learn(&sib5, observed(&cell));
    let names: Vec<_> = learnt
        .cell
        .unwrap()
        .channels
        .into_iter()
        .map(|it| it.name)
        .collect();
    assert_eq!(names, ["s-ccpch", "prach", "prach-2"]);
    assert_eq!(learnt.refused.len(), 3, "{:?}", learnt.refused);
    let expected = [
        (1, "reserved for the P-CCPCH"),
        (2, "combinations"),
        (4, "code tree"),
    ];
    for (refusal, (entry, words)) in learnt.refused.iter().zip(expected) {
        assert!(
            refusal.starts_with(&format!("S-CCPCH {entry} ")) && refusal.contains(words),
            "{refusal}"
        );
    }
}

#[test]
fn the_sib5_of_another_cell_is_not_followed() {
    let own = observed(&parsed(HIGH_RATE));
    let case_1 = observed(&parsed(&HIGH_RATE.replace("case = 2", "case = 1")));
    let low_rate = Observed {
        parameter: own.parameter,
        ..observed(&parsed(BUSY_LOW_RATE))
    };
    for (name, observed, words) in [
        (
            "SIB5-HCR",
            observed(&parsed(BUSY_HIGH_RATE)),
            "cell parameter 42",
        ),
        ("SIB5-HCR", case_1, "SCH case 2"),
        ("SIB5-HCR", low_rate, "3.84 Mcps"),
        ("SIB5-LCR", own, "1.28 Mcps"),
    ] {
        let learnt = learn(&Sib5::decode(&vector(name)).unwrap(), observed);
        assert!(
            learnt.cell.is_none() && learnt.refused[0].contains(words),
            "{:?}",
            learnt.refused
        );
    }
}

#[test]
fn what_sib5_leaves_unsaid_takes_its_default() {
    let cell = parsed(&[HIGH_RATE, SCCPCH, PICH].concat());
    let mut sib5 = sib5_of(&cell);
    let mut entry = sib5.sccpchs[0].clone();
    let (Mode::Tdd(physical), Some(Mode::Tdd(pich))) = (&mut entry.physical, &mut entry.pich)
    else {
        unreachable!()
    };
    (physical.common.tfci, pich.slot, pich.frames) = (None, None, None);
    sib5.sccpchs = List::of([entry]);

    let learnt = learn(&sib5, observed(&cell)).cell.unwrap();
    let [sccpch, pich] = &learnt.channels[..] else {
        panic!("{}", learnt.text)
    };
    assert_eq!(sccpch.cctrch().unwrap().tfci.unwrap().bits(), 4);
    assert_eq!(
        (pich.physical[0].slot, pich.schedule.frames.period),
        (3, 64)
    );
}
