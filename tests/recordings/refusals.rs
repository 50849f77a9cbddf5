//! Each ambiguous or broken form gives exit status 2, with its cause and what settles it.

use serde_json::{Value, json};

use crate::common::{Run, program};
use crate::files::*;
use crate::pattern;
use crate::signal::{NARROW_CELL, Signal};

/// `words` are the parts of the message, with `|` between them.
#[track_caller]
fn assert_refused(run: Run, words: &str) {
    let run = words.split('|').fold(run.exits(2), Run::says);
    assert!(
        run.stdout.is_empty()
            && !run
                .stderr
                .contains(|it: char| it.is_control() && it != '\n'),
        "{run:?}"
    );
}

/// Each case is a file's name with any flags, its content, and the words of the refusal.
fn assert_each_refused<const N: usize>(cases: [(&str, Vec<u8>, &str); N]) {
    for (arguments, bytes, words) in cases {
        let folder = Folder::new();
        folder.put(arguments.split(' ').next().unwrap(), bytes);
        assert_refused(folder.run(&format!("rx {arguments}")), words);
    }
}

fn data() -> Vec<u8> {
    cs16(&pattern(2560))
}

#[test]
fn raw_files() {
    let floats = cf32(
        &Signal::of(NARROW_CELL, RATE_HZ.into(), 1)
            .noisy(0.03)
            .values(),
    );
    let mut damaged_gzip = gzip(&data());
    *damaged_gzip.iter_mut().nth_back(5).unwrap() ^= 1;
    let mut damaged_sdriq = sdriq(16, &data());
    damaged_sdriq[1] ^= 1;
    assert_each_refused([
        (
            "x.cs16",
            data(),
            "x.cs16: nothing says what its sample rate is|--rate",
        ),
        ("x_5M_10M.cs16", data(), "sample rate|--rate"),
        (
            "x.bin",
            floats,
            "how its samples are stored|give --format cf32|--rate",
        ),
        (
            "x.csv",
            b"I,Q\n#DIV/0!,2\n1,2\n".to_vec(),
            "line 2|is not a sample",
        ),
        (
            "x.csv",
            b"3,#N/A\n1,2\n3,4\n".to_vec(),
            "line 1|is not a sample",
        ),
        ("x.csv", b"some words\n".repeat(99), "it holds text"),
        (
            "x.csv",
            b"-0,1,0,2\n".repeat(99),
            "both its decimals and its columns",
        ),
        (
            "x.csv",
            b"I,Q\nn/a,2\n1,2\n".to_vec(),
            "line 2|is not a sample",
        ),
        ("x.csv", b"1,234;-567\n".repeat(99), "thousands separator"),
        (
            "x.tiq",
            [&b"<DataFile offset='999'>"[..], &b"<a>".repeat(99)].concat(),
            "nested deeper than the limit",
        ),
        (
            "x.zst",
            b"\x28\xb5\x2f\xfd\0\xa0\0\0\0\0".to_vec(),
            "limit of 128 MiB",
        ),
        ("x.cs16 --rate 5M", vec![], "it is empty"),
        ("x.cs16 --rate 5M", vec![1; 3], "holds no samples"),
        (
            "x.cs16.bz2",
            b"BZh91AY&SY".to_vec(),
            "compressed with bzip2|bzip2 -dk",
        ),
        (
            "x.cs16",
            b"version https://git-lfs.github.com/spec/v1\n".to_vec(),
            "git lfs pull",
        ),
        (
            "x.sdriq",
            damaged_sdriq,
            "header is damaged|--format|--rate",
        ),
        ("x.sigmf-data", data(), "x.sigmf-meta, is missing|--format"),
        ("\x1b[2J.cs16", data(), "\\u{1b}[2J.cs16"),
    ]);
    let folder = Folder::new();
    folder.put("x.cs16.gz", damaged_gzip);
    folder
        .run("rx x.cs16.gz --rate 5M")
        .exits(2)
        .says("gzip data is damaged");
    assert_refused(folder.run("rx absent.cs16"), "cannot open absent.cs16");
    assert_refused(folder.run("rx ."), "it is a folder");
    assert_refused(
        Run::with_input(program().args(["rx", "-"]), &data()),
        "standard input|--format|--rate",
    );
}

#[test]
fn flags() {
    assert_each_refused([
        ("x.cs16 --rate 7.68", data(), "is its unit missing?"),
        ("x.cs16 --rate 7,68M", data(), "--rate|has a comma"),
        ("x.cs16 --rate 2G", data(), "limits of 1 ksps to 1 Gsps"),
        ("x.cs16 --rate 48k", data(), "Msps|--rate"),
        (
            "x.cs16 --rate 2.4M --chip-rate 3.84",
            data(),
            "too low for a 3.84 Mcps|--rate",
        ),
        (
            "x.cs16 --rate 5M --format s17",
            data(),
            "not a sample format|cs16",
        ),
        (
            "x.cs16 --rate 2.56M --start 1",
            data(),
            "--start is past the end|0.001000 s",
        ),
        (
            "x.cs16 --rate 5M --start 0,5",
            data(),
            "--start|decimal point",
        ),
        (
            "x.cs16 --rate 5M --seconds 0",
            data(),
            "--seconds|more than 0",
        ),
        (
            "x.cs16 --rate 5M --channel 1",
            data(),
            "no channel 1|counts from 0",
        ),
        (
            "x.cs16 --rate 5M --channels 65",
            data(),
            "limits of 1 to 64",
        ),
        ("x.cs16 --rate 5M --member a", data(), "--member|is not one"),
        (
            "x.cs16 --rate 5M --annotate",
            data(),
            "only a SigMF pair|--record",
        ),
    ]);
}

#[test]
fn wav_files() {
    let (pcm, samples) = (fmt(1, 2, 16), chunk(b"data", &data()));
    let mut contradictory = pcm.clone();
    contradictory[20] = 6;
    let junk = chunk(b"JUNK", b"").repeat(10_000);
    assert_each_refused([
        (
            "x.wav",
            wav(&[&fmt(1, 1, 16), &samples]),
            "is mono|record the baseband",
        ),
        (
            "x.wav",
            wav(&[&fmt(1, 3, 16), &samples]),
            "3 channels|--channels",
        ),
        (
            "x.wav",
            wav(&[&fmt(0x55, 2, 16), &samples]),
            "format tag 0x55|--format",
        ),
        (
            "x.wav",
            wav(&[&contradictory, &samples]),
            "contradicts itself|--format",
        ),
        ("x.wav", wav(&[&samples]), "no `fmt ` chunk|--format"),
        ("x.wav", wav(&[&pcm]), "no `data` chunk"),
        (
            "x.wav",
            wav(&[&pcm, &chunk(b"data", b"")]),
            "holds no samples",
        ),
        (
            "x.wav",
            wav(&[&junk, &pcm, &samples]),
            "more than 10000 chunks",
        ),
        ("x.wav", data(), "no WAV header|--format"),
    ]);
}

#[test]
fn archives() {
    let (text, data) = (plain_metadata().to_string(), data());
    let (meta, samples) = (
        ("a.sigmf-meta", text.as_bytes()),
        ("a.sigmf-data", &data[..]),
    );
    let two = tar(&[meta, samples, ("b\x1b.sigmf-meta", meta.1)]);
    let mut damaged = tar(&[meta, samples]);
    damaged[0] ^= 1;
    assert_each_refused([
        (
            "x.sigmf",
            two.clone(),
            "2 recordings (`a`, `b\\u{1b}`)|--member",
        ),
        ("x.sigmf --member c", two, "no recording `c`|--member"),
        ("x.sigmf", tar(&[meta]), "not its samples"),
        ("x.sigmf", tar(&[samples]), "no .sigmf-meta file|tar xf"),
        (
            "x.sigmf",
            tar(&[("notes", b"")]),
            "holds no SigMF recording",
        ),
        (
            "x.sigmf",
            tar(&vec![("notes", &b""[..]); 10_001]),
            "more than 10000 entries",
        ),
        ("x.sigmf", damaged, "header at byte 0 is damaged"),
        ("x.sigmf", data.clone(), "no SigMF archive"),
    ]);
    let piped = Run::with_input(program().args(["rx", "-"]), &tar(&[samples, meta]));
    assert_refused(piped, "cannot be read from a pipe|file name");
}

#[test]
fn sigmf_metadata() {
    let global = |key: &str, value: Value| metadata(json!({key: value}), json!([])).to_string();
    let captures = |captures| metadata(json!({}), captures).to_string();
    let plain = plain_metadata().to_string();
    let folder = Folder::new();
    folder.put("x.sigmf-data", data());
    for (text, words) in [
        (
            global("core:sample_rate", json!(null)),
            "sample rate|--rate",
        ),
        (
            global("core:sample_rate", json!(7.68)),
            "is its unit missing?|--rate",
        ),
        (
            global("core:sample_rate", json!("7,68M")),
            "core:sample_rate|comma|--rate",
        ),
        (
            global("core:datatype", json!(null)),
            "core:datatype is missing|--format",
        ),
        (
            global("core:datatype", json!("rf33_le")),
            "core:datatype is `rf33_le`",
        ),
        (
            global("core:datatype", json!("\x1b[2J")),
            "core:datatype is `\\u{1b}[2J`|--format",
        ),
        (
            global("core:num_channels", json!(1u64 << 40)),
            "limits of 1 to 64|--channels",
        ),
        (
            global("core:trailing_bytes", json!(1u64 << 40)),
            "holds no samples",
        ),
        (
            global("core:trailing_bytes", json!(-1)),
            "core:trailing_bytes is -1",
        ),
        (
            global("core:dataset", json!("../x.dat")),
            "core:dataset|same folder",
        ),
        (
            global("core:dataset", json!("x.dat")),
            "x.dat, is missing|core:dataset",
        ),
        (
            global("core:metadata_only", json!(true)),
            "core:metadata_only",
        ),
        (
            captures(json!([{"core:header_bytes": 1u64 << 60}])),
            "core:header_bytes|limit of 2^53",
        ),
        (captures(json!(vec![json!({}); 100_001])), "limit of 100000"),
        (plain.clone() + &" ".repeat(32 << 20), "limit of 32 MiB"),
        (plain[..40].to_owned(), "is cut short|--format and --rate"),
        (
            plain.replace("\"ci16_le\"", "“ci16_le”"),
            "curly quotes|line 1",
        ),
        (plain.replace("2560000", "NaN"), "has NaN"),
        (format!("// mine\n{plain}"), "has a comment"),
        ("[1]".to_owned(), "wrong shape"),
        (String::new(), "metadata is empty"),
    ] {
        folder.put("x.sigmf-meta", text);
        assert_refused(folder.run("rx x"), words);
    }
    folder.put("alone.sigmf-meta", plain);
    assert_refused(folder.run("rx alone"), "alone.sigmf-data, is missing");
}
