//! `bbc encode`.

use std::fs;

use crate::rebuild::column;
use crate::support::{bbc, refuse, succeed};

const MESSAGE: &str = "K1ABC FN42 37";

#[test]
fn messages_are_sent_as_typed_or_refused_with_the_cause() {
    for command in [&["encode"][..], &["key", "--dry-run", "--no-wait"]] {
        for text in [
            "DL3PB JO30 23",
            "9H1ZZ JM75 30",
            "K1A AA00 0",
            "F/PE0FKO 10",
            "K1ABC/12 37",
        ] {
            let output = bbc().args(command).arg(text).output().unwrap();
            let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
            assert!(output.status.success() && said.contains(text), "{text}");
        }
        let sent = |text| succeed(bbc().args(command).arg(text));
        assert_eq!(sent(" k1abc  fn42 37dBm"), sent(MESSAGE));
        for (text, cause) in [
            ("K1ABC FN42 36", "33 or 37"),
            ("K1ABCDE FN42 37", "--long"),
            ("K1ABC/QRP 37", "--long"),
            ("PJ4/K1ABC/P 37", "--long"),
            ("K1ABC ZZ99 37", "not a locator"),
            ("PJ4/K1ABC FN42 37", "two frames"),
        ] {
            let error = refuse(bbc().args(command).arg(text));
            assert!(
                error.contains(cause) && error.lines().count() == 1,
                "{error}"
            );
        }
    }
    let error = refuse(bbc().args(["encode", "K1ABC FN42AX 37"]));
    assert!(error.contains(MESSAGE) && error.contains("<K1ABC> FN42AX 37"));
}

#[test]
fn a_power_in_watts_is_sent_as_the_nearest_that_fits_and_stated() {
    for (typed, flags, sent) in [
        ("5W", "", 37),
        ("200mW", "", 23),
        ("2.5 w", "", 33),
        ("2.5W", "--long", 34),
    ] {
        let mut command = bbc();
        command
            .args(["encode", "K1ABC", "FN42", typed])
            .args(flags.split_whitespace());
        let output = command.output().unwrap();
        let [rows, notes] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        assert!(
            rows.contains(&format!(",K1ABC FN42 {sent},")),
            "{typed}: {notes}"
        );
        assert!(
            notes.contains(&format!("{typed} is sent as {sent} dBm")),
            "{notes}"
        );
    }
    for typed in ["0W", "-5W", "5kW", "0.1mW", "nanW"] {
        let error = refuse(bbc().args(["encode", &format!("K1ABC FN42 {typed}")]));
        assert!(error.contains("not a power"), "{error}");
    }
}

#[test]
fn a_radio_frequency_is_not_taken_for_audio_and_only_audio_takes_morse() {
    for (flags, cause) in [
        ("--freq 28.2305MHz", "audio frequency"),
        ("--morse", "-o FILE.wav"),
    ] {
        let error = refuse(bbc().args(["encode", MESSAGE]).args(flags.split(' ')));
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_slowed_frame_is_longer_and_narrower_in_proportion() {
    let csv = |slow| succeed(bbc().args(["encode", MESSAGE, "--mode", "mfsk", "--slow", slow]));
    let normal = csv("1");
    let slowed = csv("4");
    for (index, factor) in [(0, 4.0), (1, 4.0), (2, 0.25)] {
        let mut pairs = column(&normal, index)
            .into_iter()
            .zip(column(&slowed, index));
        assert!(pairs.len() > 0 && pairs.all(|(a, b)| (a * factor - b).abs() < 1e-5));
    }
}

#[test]
fn a_slowed_wav_decodes_with_the_same_factor() {
    let folder = tempfile::tempdir().unwrap();
    let wav = folder.path().join("frame.wav");
    let flags = ["--mode", "classic", "--slow", "2", "--freq", "900"];
    succeed(
        bbc()
            .args(["encode", MESSAGE])
            .args(flags)
            .arg("-o")
            .arg(&wav),
    );
    assert_eq!(fs::metadata(&wav).unwrap().len(), 44 + 2 * 2 * 8192 * 162);
    assert!(succeed(bbc().arg("decode").args(flags).arg(&wav)).contains(MESSAGE));
}

#[test]
fn the_plot_has_a_bar_for_each_symbol() {
    let folder = tempfile::tempdir().unwrap();
    let svg = folder.path().join("frame.svg");
    succeed(
        bbc()
            .args(["encode", "<K1ABC> FN42AX 37", "--mode", "wspr", "--plot"])
            .arg(&svg),
    );
    let text = fs::read_to_string(svg).unwrap();
    let is_bar = |line: &&str| line.starts_with("<rect") && line.contains(r##"fill="#000000""##);
    assert_eq!(text.lines().filter(is_bar).count(), 162);
    assert!(text.contains("&lt;K1ABC&gt; FN42AX 37"));
}

#[test]
fn a_refusal_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    for (name, flags) in [
        ("a.wav", &["--freq", "NaN"][..]),
        ("a.wav", &["--freq", "14097100"]),
        ("a.csv", &["--slow", "0"]),
        ("a.bin", &["--mode", "wspr", "--long"]),
        ("a.mp3", &[]),
    ] {
        let path = folder.path().join(name);
        fs::write(&path, "old").unwrap();
        refuse(
            bbc()
                .args(["encode", MESSAGE])
                .args(flags)
                .arg("-o")
                .arg(&path),
        );
        assert_eq!(fs::read_to_string(path).unwrap(), "old");
    }
}
