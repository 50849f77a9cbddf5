//! `tx --loop`.

use num_complex::Complex32;
use utdd::dsp::{decibels, energy};

use crate::files::Folder;

fn sent(folder: &Folder, flags: &str) -> Vec<Complex32> {
    let bytes = folder.run(&format!("tx {flags} --out -")).succeeds().stdout;
    let value = |bytes: &[u8]| f32::from_le_bytes(bytes.try_into().unwrap());
    let samples = bytes.chunks(8);
    samples
        .map(|it| Complex32::new(value(&it[..4]), value(&it[4..])))
        .collect()
}

/// The ACLR of a 1.28 Mcps signal in the 1024 samples around the point where it starts again.
fn seam_aclr_db(samples: &[Complex32], rate_hz: f64) -> f64 {
    let mut seam = [&samples[samples.len() - 512..], &samples[..512]].concat();
    for (n, sample) in seam.iter_mut().enumerate() {
        *sample *= (std::f32::consts::PI * n as f32 / 1024.0).sin().powi(4);
    }
    (rustfft::FftPlanner::new().plan_fft_forward(1024)).process(&mut seam);
    let power_at = |centre_hz: f64| -> f64 {
        let hz = |bin: usize| ((bin + 512) % 1024) as f64 / 1024.0 * rate_hz - rate_hz / 2.0;
        let bins = (0..1024).filter(|&bin| (hz(bin) - centre_hz).abs() < 0.64e6);
        bins.map(|bin| f64::from(seam[bin].norm_sqr())).sum()
    };
    10.0 * (power_at(0.0) / power_at(1.6e6).max(power_at(-1.6e6))).log10()
}

#[test]
fn the_seam_leaks_no_more_than_the_rest() {
    let folder = Folder::new();
    // The beacon's two codes may cancel in the first chips. With a third they cannot.
    let config = "[cell]\nchip_rate = 1.28\nparameter = 0\nslots = \"DUUUDDD\"\n\
        [[channel]]\nname = \"a\"\nkind = \"dpch\"\nslots = [0]\ncodes = [\"16/9\"]\npower_db = 6\n\
        [[channel.transport]]\nname = \"b\"\ntti_ms = 20\ncoding = \"conv-1/2\"\nformats = [\"1x100\"]\n";
    folder.put("cell.toml", config);
    // The last rate has a whole number of samples only in four frames.
    for (rate_hz, flags) in [
        (5_120_000.0, ""),
        (5_000_000.0, "--echo 900000:-3 --frequency-error 1025"),
        (6_000_025.0, ""),
    ] {
        let line = format!("cell.toml --frames 4 --rate {rate_hz} {flags}");
        let (plain, looped) = (
            sent(&folder, &line),
            sent(&folder, &format!("{line} --loop")),
        );
        assert_eq!(looped.len() as f64, rate_hz / 25.0);
        let [before, after] = [&plain, &looped].map(|it| seam_aclr_db(it, rate_hz));
        println!("{line}: {before:.1} dB, and {after:.1} dB as a loop");
        assert!(before < 50.0 && after > 68.0);
        let middle = 20_000..looped.len() - 200;
        assert!(
            middle
                .into_iter()
                .all(|n| (plain[n].norm() - looped[n].norm()).abs() < 1e-4)
        );
    }
}

#[test]
fn a_burst_that_is_sent_early_comes_in_at_the_end() {
    let folder = Folder::new();
    let config = |advance: usize| {
        format!(
            "[cell]\nchip_rate = 3.84\nparameter = 0\nslots = \"UDDDDDDDDDDDDDD\"\n[sch]\nslot = 1\n\
             [[channel]]\nname = \"a\"\nkind = \"dpch\"\nslots = [0]\ncodes = [\"16/1\"]\ntiming_advance_chips = {advance}\n\
             [[channel.transport]]\nname = \"b\"\ntti_ms = 20\ncoding = \"conv-1/2\"\nformats = [\"1x100\"]\n"
        )
    };
    let [mut timely, early] = [0, 40].map(|advance| {
        folder.put("cell.toml", config(advance));
        sent(&folder, "cell.toml --link up --frames 4 --loop")
    });
    timely.rotate_left(80);
    let errors: Vec<_> = timely.iter().zip(&early).map(|(a, b)| a - b).collect();
    assert!(decibels(energy(&errors) / energy(&early)) < -100.0);
}

#[test]
fn what_cannot_repeat_is_refused_with_the_fix() {
    let folder = Folder::new();
    for (flags, words) in [
        ("lcr-beacon --frames 3", "--frames 4"),
        ("lcr-speech --seconds 0.1", "--frames 12"),
        (
            "lcr-beacon --frames 2 --rate 2000010",
            "--rate 2000100, or --frames 10",
        ),
        (
            "lcr-beacon --frames 2 --frequency-error 1010",
            "--frequency-error 1000",
        ),
        ("lcr-beacon --fading 1", "leave out --fading"),
        ("lcr-beacon --clock-error 3", "leave out --clock-error"),
    ] {
        let run = folder.run(&format!("tx {flags} --loop --out x.wv"));
        run.exits(2).says(words);
    }
    assert!(!folder.path("x.wv").exists());
}
