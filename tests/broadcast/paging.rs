//! Where a page falls, against occasions worked out from the formulas of TS 25.304.

use utdd::air::Sfn;
use utdd::cell::{DataSource, Payload};
use utdd::rx::broadcast::Broadcast;

use crate::cells::{HIGH_RATE, PICH, SCCPCH};
use crate::{Listener, parsed};

#[test]
fn an_identity_has_its_indicator_and_its_sub_channel_once_a_cycle() {
    let paging = "[paging]\ndrx_frames = 128\nsubchannels = 4\n\
                  [[paging.identity]]\nimsi = \"001010000057347\"\ncause = \"streaming\"\n";
    let cell = parsed(&[HIGH_RATE, paging, SCCPCH, PICH].concat());
    // The IMSI is 3 mod 16, so it has the fourth PICH block of the cycle: frame 3 * 8 + 2.
    // Divided by 8192 it is 123291022, which is 22 mod 2 * 30, so sub-channel 22 mod 4.
    let (indicator_frame, indicator, message_frame) = (26, 22, 26 + 2 + 4 + 2 * 2);
    assert_eq!(
        cell.pages[0].to_string(),
        "IMSI 001010000057347: indicator 22 from frame 26, sub-channel 2 in frame 36, every 128 frames"
    );

    let (cctrch, frames) = (
        cell.channels[0].cctrch().unwrap(),
        cell.channels[1].schedule.frames,
    );
    let (Payload::Pich(pich), DataSource::Scheduled(messages)) =
        (&cell.channels[1].payload, &cctrch.transports[0].data)
    else {
        panic!("nothing is scheduled")
    };
    for sfn in Sfn::all() {
        if frames.position(sfn) == Some(0) {
            let set = &pich.indicators[frames.block(sfn) % pich.indicators.len()];
            assert_eq!(
                *set,
                Vec::from_iter((sfn.index() % 128 == indicator_frame).then_some(indicator))
            );
        }
        let sends = cctrch.formats_at(sfn).eq([1]);
        assert_eq!(
            sends,
            sfn.index() % 128 / 2 == message_frame / 2,
            "frame {sfn}"
        );
    }

    let (mut reader, mut causes) = (Listener::of(&cell).reader, Vec::new());
    reader.read_pch(&messages[message_frame / 2], |report| {
        if let Broadcast::Paging(paging) = report {
            causes = paging.causes;
        }
    });
    assert_eq!(causes, ["streaming"]);
}
