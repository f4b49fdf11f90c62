//! The C examples, compiled and run.

use std::fs;
use std::path::Path;
use std::process::Command;

use bbc_beacon::modes::Mode;

use crate::rebuild::{column, decode_keyed};
use crate::support::{bbc, repository, succeed};

const MESSAGE: &str = "K1ABC FN42 37";
const STRICT: [&str; 4] = ["-Os", "-Wall", "-Wextra", "-Werror"];

fn compiler(name: &str, folder: &Path, source: &str) -> Command {
    let mut command = Command::new(name);
    command
        .current_dir(folder)
        .args(STRICT)
        .arg("-I.")
        .arg(repository(source));
    command
}

/// The times of the pin's edges, for firmware built for `nominal_hz` and run at `actual_hz`.
fn trace(mcu: &str, nominal_hz: u32, actual_hz: u32, options: &str, image: &[u8]) -> Vec<f64> {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("frame.bin"), image).unwrap();
    let flags = format!("-mmcu={mcu} -DF_CPU={nominal_hz} {options} -o beacon.elf");
    succeed(compiler("avr-gcc", folder, "examples/firmware/beacon.c").args(flags.split(' ')));
    let link = ["-lsimavr", "-o", "trace"];
    succeed(compiler("cc", folder, "tests/fixtures/firmware/trace.c").args(link));
    let mut simulator = Command::new(folder.join("trace"));
    simulator
        .current_dir(folder)
        .args([mcu, &actual_hz.to_string(), "beacon.elf", "frame.bin"]);
    let time_s = |line: &str| line.strip_prefix("edge ")?.split(' ').next()?.parse().ok();
    succeed(&mut simulator).lines().filter_map(time_s).collect()
}

fn image(mode: &str) -> Vec<u8> {
    let file = tempfile::Builder::new().suffix(".bin").tempfile().unwrap();
    succeed(
        bbc()
            .args(["encode", MESSAGE, "--mode", mode, "-o"])
            .arg(file.path()),
    );
    fs::read(file.path()).unwrap()
}

#[test]
#[ignore = "needs gcc-avr, avr-libc and libsimavr-dev"]
fn the_firmware_decodes_with_its_clock_far_off() {
    for (mode, mcu, nominal_hz, actual_hz) in [
        (Mode::Cw, "attiny85", 1_000_000, 992_000),
        (Mode::Cw, "atmega328p", 16_000_000, 16_128_000),
        (Mode::Qrs, "attiny85", 1_000_000, 1_008_000),
    ] {
        let edges_s = trace(
            mcu,
            nominal_hz,
            actual_hz,
            "-DFRAMES=1",
            &image(mode.name()),
        );
        assert_eq!(edges_s.len() % 2, 0, "the key is left down");
        let spots = decode_keyed(mode, &edges_s);
        println!("{mcu}: {spots:?}");
        assert_eq!(spots.len(), 1);
        assert_eq!(spots[0].message.to_string(), MESSAGE);
        let expected_ppm = (f64::from(nominal_hz) / f64::from(actual_hz) - 1.0) * 1e6;
        assert!(
            (spots[0].clock_ppm - expected_ppm).abs()
                < if mode == Mode::Cw { 100.0 } else { 200.0 }
        );
    }
}

#[test]
#[ignore = "needs gcc-avr, avr-libc and libsimavr-dev"]
fn a_trimmed_clock_keys_the_schedule_and_then_the_call() {
    let edges_s = trace(
        "attiny85",
        8_000_000,
        7_757_576,
        "-DFRAMES=1 -DCLOCK_PPM=31250",
        &image("cw"),
    );
    let due_s = column(
        &succeed(bbc().args(["key", MESSAGE, "--dry-run", "--no-wait", "--no-id"])),
        1,
    );
    let (frame_s, morse_s) = edges_s.split_at(due_s.len());
    let start_s = frame_s[0] - due_s[0];
    let errors_s = frame_s
        .iter()
        .zip(&due_s)
        .map(|(edge_s, due_s)| (edge_s - start_s - due_s).abs());
    let worst_s = errors_s.fold(0.0, f64::max);
    assert!(worst_s < 0.001, "{worst_s}");
    let element = |mark: &[f64]| if mark[1] - mark[0] > 0.12 { '-' } else { '.' };
    let elements: String = morse_s.chunks(2).map(element).collect();
    assert_eq!(elements, ["-.-", ".----", ".-", "-...", "-.-."].concat());
}

#[test]
#[ignore = "needs gcc-avr, avr-libc and libsimavr-dev"]
fn the_firmware_keeps_a_period() {
    let edges_s = trace(
        "attiny85",
        1_000_000,
        1_000_000,
        "-DFRAMES=2 -DPERIOD_S=120",
        &image("qrs"),
    );
    let (first_s, second_s) = edges_s.split_at(edges_s.len() / 2);
    assert!(first_s.len() > 200 && first_s.len() == second_s.len());
    for (first_s, second_s) in first_s.iter().zip(second_s) {
        assert!(
            (second_s - first_s - 120.0).abs() < 0.002,
            "{first_s} {second_s}"
        );
    }
}

#[test]
#[ignore = "needs gcc-avr, avr-libc and libsimavr-dev"]
fn a_blank_damaged_or_fsk_image_keys_nothing() {
    let mut damaged = image("cw");
    damaged[200] ^= 1;
    for image in [vec![0xFF; 512], damaged, image("mfsk")] {
        assert!(trace("attiny85", 1_000_000, 1_000_000, "-DFRAMES=1", &image).is_empty());
    }
}

#[test]
#[ignore = "needs gcc-avr and a C compiler"]
fn the_si5351_registers_give_the_tones_of_the_schedule() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let source = "examples/firmware/si5351.c";
    for mode in ["mfsk", "mfsk2", "wspr"] {
        let encode = ["encode", MESSAGE, "--mode", mode];
        succeed(bbc().args(encode).arg("-o").arg(folder.join("frame.h")));
        succeed(compiler("avr-gcc", folder, source).args(["-mmcu=atmega328p", "-c"]));
        let model = repository("tests/fixtures/firmware/si5351_model.c");
        succeed(
            compiler("cc", folder, source)
                .arg(model)
                .args(["-o", "model"]),
        );
        let schedule = succeed(bbc().args(encode));
        for centre_hz in [1_838_500, 7_040_500, 14_097_500, 28_230_500] {
            let steps = succeed(Command::new(folder.join("model")).arg(centre_hz.to_string()));
            let steps = format!("duration_s,hz\n{}", steps.replace(' ', ","));
            assert_eq!(column(&steps, 0), column(&schedule, 1));
            let pairs = column(&steps, 1).into_iter().zip(column(&schedule, 2));
            let errors_hz: Vec<f64> = pairs
                .map(|(hz, offset_hz)| hz - offset_hz - f64::from(centre_hz))
                .collect();
            assert!(errors_hz[0].abs() < 1.5, "{}", errors_hz[0]);
            assert!(
                errors_hz
                    .iter()
                    .all(|error_hz| (error_hz - errors_hz[0]).abs() < 0.001)
            );
        }
    }
}
