//! A cell so large that its channels must share their encoders.

use crate::Folder;

/// Channel `index` fills the cell for one TTI of 80 ms. Each third one has the same multiplex.
fn channel(index: usize) -> String {
    let full = include_str!("../../configs/full-cell.toml");
    let place = format!("name = \"c{index}\"\nstart = {}\nduration = 8", 8 * index);
    full[full.find("[[channel]]").unwrap()..]
        .replace("name = \"full\"", &place)
        .replace("tti_ms = 10", "tti_ms = 80")
        .replace(
            "4x5096",
            &format!("32x{}", 5096 - (index % 3).min(1) * index),
        )
}

#[test]
fn a_channel_sends_the_same_among_many_as_alone() {
    const TTI_CHIPS: usize = 8 * 38_400;
    let folder = Folder::new();
    let chips = |indices: &[usize]| {
        let head = "[cell]\nchip_rate = 3.84\nparameter = 0\nslots = \"DDDDDDDDDDDDDDU\"\n";
        let channels: String = indices.iter().map(|&index| channel(index)).collect();
        folder.write("cell.toml", format!("{head}{channels}"));
        folder.samples("cell.toml --chips --frames 128")
    };
    // Channel 14 gets a new encoder, and channel 15 takes one over.
    let many = chips(&Vec::from_iter((0..16).chain(100..130)));
    assert!(many[14 * TTI_CHIPS..] == chips(&[14, 15])[14 * TTI_CHIPS..]);
}
