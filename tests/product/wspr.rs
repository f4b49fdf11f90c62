//! The WSPR mode, on simulated scenes, on recordings, and against WSJT-X's programs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use bbc_beacon::channel::{Role, Scene, SentFrame};
use bbc_beacon::message::{Message, Payload};
use bbc_beacon::modes::{DecodeSettings, Mode, Spot, WsprTiming, decode};
use serde_json::{Value, json};

use crate::recordings::noise;
use crate::support::{bbc, shared, succeed};

const SLOTS: WsprTiming = WsprTiming::Slots { even_minute_s: 0.0 };

/// Decodes a scene, checks that nothing false came out, and returns each wanted frame's fate.
fn hear(mut scene: Value, seed: u64, timing: WsprTiming) -> Vec<(SentFrame, Option<Spot>)> {
    scene["mode"] = json!("wspr");
    let scene: Scene = serde_json::from_value(scene).unwrap();
    let rendered = scene.render(seed, None).unwrap();
    let mut settings = DecodeSettings::for_mode(Mode::Wspr);
    settings.wspr_timing = timing;
    let spots = decode(&rendered.audio, &settings).unwrap().spots;
    let is_of = |spot: &Spot, sent: &SentFrame| {
        spot.message.payload() == sent.message.payload()
            && (spot.start_s - sent.start_s).abs() < 0.5
    };
    for spot in &spots {
        assert!(
            rendered.frames.iter().any(|sent| is_of(spot, sent)),
            "false: {spot:?}"
        );
    }
    let wanted = rendered
        .frames
        .iter()
        .filter(|sent| sent.role == Role::Wanted);
    wanted
        .map(|sent| {
            (
                sent.clone(),
                spots.iter().find(|spot| is_of(spot, sent)).cloned(),
            )
        })
        .collect()
}

fn count(scene: &Value, seeds: u64) -> usize {
    let fates = (0..seeds).flat_map(|seed| hear(scene.clone(), seed, SLOTS));
    fates.filter(|(_, spot)| spot.is_some()).count()
}

#[test]
fn clean_audio_of_each_type_decodes_from_the_first_sample() {
    for text in ["K1ABC FN42 37", "PJ4/K1ABC 37", "<K1ABC> FN42AX 37"] {
        let message: Message = text.parse().unwrap();
        let audio = Mode::Wspr
            .schedule(&message)
            .unwrap()
            .audio(1437.0)
            .unwrap();
        let heard = decode(&audio, &DecodeSettings::for_mode(Mode::Wspr)).unwrap();
        assert_eq!(heard.spots.len(), 1, "{text}");
        assert_eq!(heard.spots[0].message.payload(), message.payload());
        assert!(heard.spots[0].start_s.abs() < 0.01);
        assert_eq!(heard.cut_short, []);
    }
}

#[test]
fn reports_agree_with_the_truth_at_any_start_and_clock() {
    let station = json!({"snr_db": -24, "start_s": [0, 150], "drift_hz": [-4, 4],
        "clock_ppm": [-10000, 10000]});
    for (seed, resampled) in [(1, false), (2, true)] {
        let mut station = station.clone();
        station["resampled"] = json!(resampled);
        let (sent, spot) = hear(json!({"station": station}), seed, WsprTiming::Any).remove(0);
        let spot = spot.unwrap();
        assert!((spot.snr_db - sent.snr_db).abs() < 0.7, "{spot:?}");
        assert!((spot.start_s - sent.start_s).abs() < 0.03, "{spot:?}");
        assert!((spot.freq_hz - sent.freq_hz).abs() < 0.05, "{spot:?}");
        assert!((spot.drift_hz - sent.drift_hz).abs() < 0.1, "{spot:?}");
        assert!((spot.clock_ppm - sent.clock_ppm).abs() < 400.0, "{spot:?}");
    }
}

#[test]
fn slots_follow_the_even_minute() {
    let stations = [31, 80, 158].map(|start_s| json!({"snr_db": -20, "start_s": start_s}));
    let timing = WsprTiming::Slots {
        even_minute_s: -90.0,
    };
    let fates = hear(json!({"station": stations}), 1, timing);
    let heard = fates.iter().filter(|(_, spot)| spot.is_some());
    assert_eq!(
        heard.map(|(sent, _)| sent.start_s).collect::<Vec<_>>(),
        [31.0, 158.0]
    );
}

#[test]
fn automatic_timing_finds_a_frame_that_the_slots_miss() {
    let scene = json!({"duration_s": 180, "station": {"snr_db": -20, "start_s": 47}});
    let is_heard = |timing| hear(scene.clone(), 1, timing)[0].1.is_some();
    assert!(!is_heard(SLOTS));
    assert!(is_heard(WsprTiming::Auto { even_minute_s: 0.0 }));
}

#[test]
fn most_frames_decode_below_the_published_threshold() {
    assert!(count(&json!({"station": {"snr_db": -32}}), 10) >= 8);
    for (snr_db, spread_hz) in [(-27.5, 0.5), (-26.0, 1.0)] {
        let fading = json!({"delay_ms": 1, "spread_hz": spread_hz});
        assert!(
            count(
                &json!({"station": {"snr_db": snr_db}, "fading": fading}),
                10
            ) >= 8
        );
    }
}

#[test]
fn interference_that_can_be_removed_is() {
    for kind in ["carrier", "pulsed", "swept", "mimic"] {
        let scene = json!({"station": {"snr_db": -20}, "jammer": {"kind": kind, "js_db": 30}});
        assert_eq!(count(&scene, 2), 2, "{kind}");
    }
    for kind in ["missing", "silent", "static"] {
        let scene = json!({"station": {"snr_db": -24}, "gap": {"kind": kind}});
        assert_eq!(count(&scene, 1), 1, "{kind}");
    }
}

#[test]
fn a_crowd_is_peeled_apart() {
    assert!(count(&json!({"station": {"count": 40, "snr_db": [-26, -6]}}), 1) >= 39);
}

#[test]
fn twins_of_one_power_frequency_and_start_are_both_heard() {
    let stations = [1.0, 1.16].map(|s| json!({"snr_db": -20, "freq_hz": 1500, "start_s": s}));
    assert!(count(&json!({"station": stations}), 4) >= 6);
}

#[test]
fn a_weak_frame_decodes_beside_a_huge_one() {
    let stations = json!([{"snr_db": 40, "freq_hz": 1480}, {"snr_db": -24, "offset_hz": 8}]);
    assert_eq!(count(&json!({"station": stations}), 2), 4);
}

#[test]
fn noise_and_hopeless_frames_give_nothing() {
    assert_eq!(
        count(&json!({"station": {"count": 20, "snr_db": -38}}), 10),
        0
    );
}

fn recordings(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(shared(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|end| end == "wav"))
        .collect()
}

/// The messages in lines of wsprd's format.
fn messages(lines: &str) -> Vec<String> {
    let words = |line: &str| {
        line.split_whitespace()
            .skip(5)
            .collect::<Vec<_>>()
            .join(" ")
    };
    lines
        .lines()
        .map(words)
        .filter(|text| !text.is_empty())
        .collect()
}

fn decode_file(path: &Path) -> Vec<String> {
    messages(&succeed(
        bbc()
            .args(["decode", "--mode", "wspr", "--format", "wsprd"])
            .arg(path),
    ))
}

#[test]
#[ignore = "needs the recordings in ../shared"]
fn recordings_give_every_decode_of_wsprd_and_other_modes_give_none() {
    let mut total = 0;
    for path in recordings("recordings/wspr") {
        let ours = decode_file(&path);
        for message in messages(&fs::read_to_string(path.with_extension("txt")).unwrap()) {
            assert!(ours.contains(&message), "{message} in {path:?}");
            total += 1;
        }
    }
    assert_eq!(total, 67);
    let others = recordings("recordings/other");
    assert!(!others.is_empty() && others.iter().all(|path| decode_file(path).is_empty()));
}

#[test]
#[ignore = "needs wsprcode"]
fn symbols_equal_those_of_wsprcode() {
    let texts = [
        "K1ABC FN42 37",
        "K1A AA00 0",
        "9H1ZZ JM75 30",
        "DL3PB JO30 23",
        "S51AB RR99 60",
        "PJ4/K1ABC 37",
        "F/PE0FKO 10",
        "K1ABC/P 37",
        "K1ABC/12 37",
        "<K1ABC> FN42AX 37",
        "<PJ4/K1ABC> FK52UD 37",
    ];
    for text in texts {
        let printed = succeed(Command::new("wsprcode").arg(text));
        let (_, table) = printed.split_once("Channel symbols:").unwrap();
        let theirs: Vec<f64> = table
            .split_whitespace()
            .map_while(|s| s.parse().ok())
            .collect();
        let schedule = Mode::Wspr.schedule(&text.parse().unwrap()).unwrap();
        let tones = schedule
            .intervals()
            .iter()
            .map(|i| (i.offset_hz * i.duration_s + 1.5).round());
        assert_eq!(tones.collect::<Vec<_>>(), theirs, "{text}");
    }
}

#[test]
#[ignore = "needs wsprd"]
fn wsprd_decodes_our_audio() {
    let folder = tempfile::tempdir().unwrap();
    let wav = folder.path().join("260101_0000.wav");
    succeed(
        bbc()
            .args(["encode", "K1ABC FN42 37", "--mode", "wspr", "-o"])
            .arg(&wav),
    );
    let printed = succeed(
        Command::new("wsprd")
            .arg("-s")
            .arg("-a")
            .arg(folder.path())
            .arg(&wav),
    );
    assert!(
        messages(&printed).contains(&"K1ABC FN42 37".to_owned()),
        "{printed}"
    );
}

#[test]
#[ignore = "needs wsprd (wsjtx)"]
fn a_hashed_call_with_a_square_is_heard_as_wsprd_hears_it() {
    // From `N42AXF` to `N42  F`, in which a space is the 27th letter.
    let full = "<K1ABC/2> FN42AX 40".parse::<Message>().unwrap().payload();
    let padded = full.value() + (((26 * 27 + 3) * 27) << 22);
    let message = Message::from_payload(Payload::new(padded, full.length())).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let mut audio = noise(120.0, 1);
    let frame = Mode::Wspr
        .schedule(&message)
        .unwrap()
        .audio(1500.0)
        .unwrap();
    (audio[12_000..].iter_mut().zip(frame)).for_each(|(sum, signal)| *sum += 0.02 * signal);
    let path = folder.path().join("000000_0000.wav");
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: 12_000,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut writer = hound::WavWriter::create(&path, spec).unwrap();
    (audio.iter()).for_each(|sample| writer.write_sample((sample * 32768.0) as i16).unwrap());
    writer.finalize().unwrap();
    assert_eq!(decode_file(&path), ["<...> FN42 40"]);
    let theirs = succeed(Command::new("wsprd").current_dir(&folder).arg(&path));
    assert!(theirs.contains("<...> FN42 40"), "{theirs}");
}
