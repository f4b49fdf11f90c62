//! `bbc calibrate`, and `bbc key` with its result.

use std::ffi::OsStr;
use std::fs;

use crate::support::{bbc, refuse, repository, succeed};

#[test]
fn the_fit_has_its_known_answer_and_moves_the_dial() {
    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("rig.toml");
    let pairs = repository("examples/dial-errors.csv");
    let text = succeed(bbc().arg("calibrate").arg(pairs).arg("-o").arg(&saved));
    assert!(
        text.starts_with("A = 2.17 Hz\nB = 1.288471 ppm\n"),
        "{text}"
    );

    let frozen = repository("tests/fixtures/calibration-v1.toml");
    for calibration in [
        saved.as_os_str(),
        frozen.as_os_str(),
        OsStr::new("2.17Hz,1.288471ppm"),
    ] {
        let mut key = bbc();
        key.args([
            "key",
            "K1ABC FN42 37",
            "--dry-run",
            "--no-wait",
            "--freq",
            "1296MHz",
        ]);
        let notes = key
            .arg("--calibration")
            .arg(calibration)
            .output()
            .unwrap()
            .stderr;
        assert!(
            String::from_utf8(notes)
                .unwrap()
                .contains("1296.001672 MHz")
        );
    }
}

#[test]
fn a_recorded_carrier_gives_a_row_that_can_be_fitted() {
    let folder = tempfile::tempdir().unwrap();
    let wav = folder.path().join("wwv.wav");
    let pairs = folder.path().join("pairs.txt");
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: 44_100,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(&wav, spec).unwrap();
    for n in 0..5 * 44_100 {
        let tone = |hz: f64| (std::f64::consts::TAU * hz * f64::from(n) / 44_100.0).sin() as f32;
        writer
            .write_sample(0.1 * tone(1515.01) + 0.5 * tone(900.0))
            .unwrap();
    }
    writer.finalize().unwrap();

    assert!(succeed(bbc().arg("calibrate").arg(&wav)).contains("900.000 Hz"));
    assert!(
        refuse(bbc().arg("calibrate").arg(&wav).args(["--freq", "2500"]))
            .contains("no steady tone")
    );
    let row = succeed(bbc().arg("calibrate").arg(&wav).args([
        "--dial",
        "9998.5kHz",
        "--station",
        "10MHz",
    ]));
    assert_eq!(row, "10 MHz  15.010 Hz\n");
    fs::write(&pairs, row + "20MHz 25.01").unwrap();
    assert!(
        succeed(bbc().arg("calibrate").arg(&pairs)).starts_with("A = 5.01 Hz\nB = 1.000000 ppm")
    );
    assert!(refuse(bbc().arg("calibrate").arg(&pairs).arg("-o").arg(&pairs)).contains("replace"));
}
