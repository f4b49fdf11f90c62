//! `bbc decode` on recordings as people have them.

use std::fs;
use std::path::Path;
use std::process::Command;

use bbc_beacon::modes::Mode;
use serde_json::Value;

use crate::recordings::{MESSAGE, add_frame, messages, near, noise, one_frame, parse, write_wav};
use crate::support::{bbc, refuse, shared, succeed};

fn decode(path: &Path, flags: &str) -> Vec<Value> {
    parse(&succeed(
        bbc()
            .args(["decode", "--json"])
            .arg(path)
            .args(flags.split_whitespace()),
    ))
}

/// Checks that `spots` is the frame of [`one_frame`] alone.
#[track_caller]
fn expect_the_frame(spots: &[Value], case: &str) {
    assert_eq!(messages(spots), [MESSAGE], "{case}");
    let spot = &spots[0];
    assert!(
        near(spot, "start_s", 2.0, 0.05) && near(spot, "freq_hz", 1470.0, 0.3),
        "{case}: {spot}"
    );
}

#[test]
fn the_default_search_finds_each_mode_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("frame.wav");
    for mode in [Mode::Cw, Mode::Mfsk, Mode::Wspr] {
        write_wav(&path, &[&one_frame(mode)]);
        let spots = decode(&path, "");
        expect_the_frame(&spots, mode.name());
        assert_eq!(spots[0]["mode"], mode.name());
    }
}

#[test]
fn damaged_audio_gives_the_same_spot() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("take one.WAVE");
    let audio = one_frame(Mode::Wspr);
    type Damage = fn(usize, f32) -> f32;
    let cases: [(&str, Damage); 5] = [
        ("quiet", |_, x| (x * 0.01 * 32768.0).round() / 32768.0),
        ("clipped", |_, x| (x * 50.0).clamp(-1.0, 1.0)),
        ("offset", |_, x| 0.01 * x + 0.8),
        ("partly silent", |n, x| {
            if (300_000..600_000).contains(&n) {
                0.0
            } else {
                x
            }
        }),
        ("not finite", |n, x| {
            [f32::NAN, f32::INFINITY].get(n % 997).copied().unwrap_or(x)
        }),
    ];
    for (case, damage) in cases {
        let damaged: Vec<f32> = audio
            .iter()
            .enumerate()
            .map(|(n, &x)| damage(n, x))
            .collect();
        write_wav(&path, &[&damaged]);
        expect_the_frame(&decode(&path, "--mode wspr"), case);
    }
}

#[test]
fn stereo_is_decoded_whatever_the_other_channel_holds() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("stereo.wav");
    let audio = one_frame(Mode::Wspr);
    let scaled = |audio: &[f32], gain: f32| audio.iter().map(|x| gain * x).collect::<Vec<f32>>();
    let loud = scaled(&noise(120.0, 9), 100.0);
    for (case, other) in [
        ("noise", loud),
        ("inverse", scaled(&audio, -1.0)),
        ("echo", scaled(&audio, 0.3)),
    ] {
        for channels in [[&audio[..], &other], [&other, &audio]] {
            write_wav(&path, &channels);
            expect_the_frame(&decode(&path, "--mode wspr"), case);
        }
    }
}

#[test]
fn iq_is_searched_either_side_of_its_centre() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("iq.wav");
    let schedule = Mode::Wspr.schedule(&MESSAGE.parse().unwrap()).unwrap();
    let mut i = noise(120.0, 1);
    let mut q = noise(120.0, 2);
    let mut turns = 0.0;
    for (n, interval) in schedule.intervals().iter().flat_map(|interval| {
        let index = |time_s: f64| (time_s * 12_000.0).round() as usize;
        (index(interval.start_s)..index(interval.end_s())).map(move |n| (n, interval))
    }) {
        turns += (interval.offset_hz - 4030.0) / 12_000.0;
        let (sin, cos) = (std::f64::consts::TAU * turns).sin_cos();
        i[n] += 0.02 * cos as f32;
        q[n] += 0.02 * sin as f32;
    }
    write_wav(&path, &[&i, &q]);
    let spots = decode(&path, "--mode wspr --iq --freq -4000 --dial 10MHz");
    assert_eq!(messages(&spots), [MESSAGE]);
    assert!(near(&spots[0], "freq_hz", -4030.0, 0.3) && near(&spots[0], "rf_hz", 9_995_970.0, 0.3));
    assert!(decode(&path, "--mode wspr --iq --freq 4000").is_empty());
}

#[test]
fn a_bad_file_does_not_stop_the_batch_and_a_truncated_one_is_decoded() {
    let folder = tempfile::tempdir().unwrap();
    write_wav(&folder.path().join("cut.wav"), &[&one_frame(Mode::Wspr)]);
    let whole = fs::read(folder.path().join("cut.wav")).unwrap();
    fs::write(
        folder.path().join("cut.wav"),
        &whole[..whole.len() * 9 / 10],
    )
    .unwrap();
    fs::write(folder.path().join("song.wav"), b"fLaC and so on").unwrap();
    let line = "decode song.wav missing.wav cut.wav --mode wspr --json";
    let output = bbc()
        .args(line.split(' '))
        .current_dir(&folder)
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    expect_the_frame(&parse(&String::from_utf8_lossy(&output.stdout)), "cut");
    let errors = String::from_utf8_lossy(&output.stderr);
    for expected in [
        "sox -t flac song.wav",
        "missing.wav: cannot read",
        "truncated after 108.0 s",
    ] {
        assert!(errors.contains(expected), "{errors}");
    }
}

#[test]
fn wsprds_line_has_the_names_time_and_the_calibrated_frequency() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("261231_2358.wav");
    write_wav(&path, &[&one_frame(Mode::Wspr)]);
    let flags = "--format wsprd --dial 10MHz --calibration 2Hz,1ppm".split(' ');
    let text = succeed(bbc().arg("decode").arg(&path).args(flags));
    assert!(text.starts_with("2358 -1"), "{text}");
    assert_eq!(
        &text[8..],
        "  1.0  10.001458  0  K1ABC FN42 37 \n<DecodeFinished>\n"
    );
}

#[test]
fn the_call_table_lasts_between_runs_and_wsprds_is_only_read() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let mut hashed = noise(120.0, 3);
    add_frame(&mut hashed, Mode::Wspr, "<K1ABC> FN42AX 37", 1.0, 1);
    write_wav(&path("hashed.wav"), &[&hashed]);
    write_wav(&path("plain.wav"), &[&one_frame(Mode::Wspr)]);
    fs::write(path("hashtable.txt"), " 6521 K1ABC FN42\n").unwrap();
    let command = |line: &str| {
        let mut command = bbc();
        command
            .args(["decode", "--mode", "wspr"])
            .args(line.split(' '))
            .current_dir(&folder);
        command
    };
    assert!(succeed(&mut command("hashed.wav --calls calls")).contains("<...> FN42AX 37"));
    succeed(&mut command("plain.wav --calls calls"));
    for flags in ["--calls calls", "--import-calls hashtable.txt"] {
        assert!(
            succeed(&mut command(&format!("hashed.wav {flags}"))).contains("<K1ABC> FN42AX 37")
        );
    }
    assert!(refuse(&mut command("plain.wav --calls hashtable.txt")).contains("--import-calls"));
    assert_eq!(
        fs::read(path("hashtable.txt")).unwrap(),
        b" 6521 K1ABC FN42\n"
    );
}

#[test]
fn a_long_recording_of_unknown_phase_gives_each_frame_once_and_a_picture() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("long.wav");
    let picture = folder.path().join("long.svg");
    let mut audio = noise(460.0, 4);
    // The first window's starts end at 182.3 s.
    let starts_s = [62.3, 182.3, 302.3];
    for start_s in starts_s {
        add_frame(&mut audio, Mode::Wspr, MESSAGE, start_s, 1);
    }
    write_wav(&path, &[&audio]);
    let spots = decode(&path, &format!("--mode wspr --plot {}", picture.display()));
    assert_eq!(messages(&spots), [MESSAGE; 3]);
    assert!(
        spots
            .iter()
            .zip(starts_s)
            .all(|(spot, start_s)| near(spot, "start_s", start_s, 0.05))
    );
    let svg = fs::read_to_string(picture).unwrap();
    assert_eq!(svg.matches(MESSAGE).count(), 3);
    assert!(svg.contains("Frequency (Hz)") && svg.contains("Time (s)"));
}

#[test]
fn a_slowed_frame_needs_its_factor() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("slow.wav");
    let mut audio = noise(230.0, 5);
    add_frame(&mut audio, Mode::Wspr, MESSAGE, 2.0, 2);
    write_wav(&path, &[&audio]);
    expect_the_frame(
        &decode(
            &path,
            "--mode wspr --slow 2 --freq 1470 --span 20 --clock-ppm 100",
        ),
        "slow",
    );
}

#[test]
fn absurd_options_are_refused_before_any_file_is_opened() {
    for (flags, cause) in [
        ("--freq NaN", "--freq"),
        ("--span -1", "span"),
        ("--clock-ppm inf", "clock"),
        ("--slow 0", "slow"),
        ("--dial 14.0956", "unit"),
        ("--plot out.jpg", ".svg"),
        ("other.wav --plot out.png", "one recording"),
        ("--format wsprd --mode mfsk", "pass as WSPR"),
    ] {
        let error = refuse(bbc().args(["decode", "missing.wav"]).args(flags.split(' ')));
        assert!(error.contains(cause), "{flags}: {error}");
    }
}

#[test]
#[ignore = "needs sox"]
fn every_rate_and_sample_format_from_sox_gives_the_same_spot() {
    let folder = tempfile::tempdir().unwrap();
    let source = folder.path().join("source.wav");
    let path = folder.path().join("converted");
    write_wav(&source, &[&one_frame(Mode::Wspr)]);
    for (sox, flags) in [
        ("-t wav -r 8000 -e unsigned -b 8", ""),
        ("-t wav -r 8000 -e a-law", ""),
        ("-t wav -r 11025 -e signed -b 32 -B", ""),
        ("-t wav -r 44100 -e signed -b 24 -c 2", ""),
        ("-t wav -r 192000 -e signed -b 16", ""),
        ("-t raw -r 24000 -e signed -b 16 -L", "--rate 24000"),
        (
            "-t raw -r 16000 -e float -b 64 -B -c 2",
            "--rate 16000 --sample-format f64be --channels 2",
        ),
    ] {
        succeed(
            Command::new("sox")
                .arg("-D")
                .arg(&source)
                .args(sox.split(' '))
                .arg(&path),
        );
        let mut command = bbc();
        command
            .args(["decode", "-", "--json", "--mode", "wspr"])
            .args(flags.split_whitespace());
        expect_the_frame(
            &parse(&succeed(command.stdin(fs::File::open(&path).unwrap()))),
            sox,
        );
    }
}

#[test]
#[ignore = "needs wsprsim and ../shared"]
fn wsjtxs_own_files_are_read() {
    let folder = tempfile::tempdir().unwrap();
    let mut simulate = Command::new("wsprsim");
    simulate.args(["-f", "40", "-s", "-15", "-o", "150426_0918.c2", MESSAGE]);
    // Its exit status is 1 on success.
    simulate.current_dir(&folder).output().unwrap();
    let spots = decode(&folder.path().join("150426_0918.c2"), "");
    assert_eq!(messages(&spots), [MESSAGE]);
    assert!(
        near(&spots[0], "freq_hz", 1540.0, 0.3) && near(&spots[0], "snr_db", -15.0, 1.5),
        "{spots:?}"
    );

    let recording = shared("recordings/wspr/150426_0918.wav");
    let text = succeed(
        bbc()
            .arg("decode")
            .arg(recording)
            .args(["--format", "wsprd"]),
    );
    assert!(
        text.contains(" 1.1   0.001446  0  ND6P DM04 30 \n"),
        "{text}"
    );
}
