//! A receiver with a memory: recalled and added frames, and the spots that it must not make.

use std::fs;
use std::path::{Path, PathBuf};

use bbc_beacon::channel::{Rendered, Scene};
use bbc_beacon::modes::{DecodeSettings, Memory, Spot, Stage, Stream, decode};
use serde_json::Value;
use tempfile::TempDir;

use crate::recordings::{MESSAGE, messages, near, parse, write_wav};
use crate::support::{Sweep, bbc, refuse, shared, succeed};

/// Each mode, and an SNR in white noise at which it is usually recalled or added, and seldom decodes
/// alone. Then a seed for which that holds in each of the two tests.
const WEAK: [(&str, f64, [u64; 2]); 5] = [
    ("wspr", -33.5, [1, 2]),
    ("mfsk2", -34.0, [1, 2]),
    ("qrs", -27.5, [1, 2]),
    ("cw", -18.3, [1, 4]),
    ("{ kind = 'fsk', steps = 200, tones = 16 }", -32.3, [2, 4]),
];

fn render(mode: &str, stations: &[String], seed: u64) -> Rendered {
    let mode = if mode.starts_with('{') {
        mode.into()
    } else {
        format!("'{mode}'")
    };
    let stations = stations.join("}, {");
    let scene = format!("mode = {mode}\nstation = [{{ {stations} }}]");
    scene.parse::<Scene>().unwrap().render(seed, None).unwrap()
}

/// The keys of a station at 1480 Hz.
fn station(message: &str, snr_db: f64, start_s: f64, more: &str) -> String {
    format!("message = '{message}', snr_db = {snr_db}, start_s = {start_s}, freq_hz = 1480 {more}")
}

/// A narrow search for speed. Without the search by phase, no weak frame decodes alone by luck.
fn settings(sent: &Rendered) -> DecodeSettings {
    let mut settings = DecodeSettings::for_mode(sent.frames[0].mode);
    settings.span_hz = 60.0;
    settings.clock_ppm = 500.0;
    settings.skip = vec![Stage::Phase];
    settings
}

fn recalling(sent: &Rendered, memory: &Memory) -> Vec<Spot> {
    let mut settings = settings(sent);
    settings.recall = true;
    let mut stream = Stream::new(settings).unwrap().with_memory(memory);
    [stream.push(&sent.audio).spots, stream.finish().spots].concat()
}

fn adding(sent: &Rendered, repeats: u32, period_s: f64) -> Vec<Spot> {
    let mut settings = settings(sent);
    settings.repeats = repeats;
    settings.period_s = Some(period_s);
    decode(&sent.audio, &settings).unwrap().spots
}

#[test]
fn every_soft_mode_recalls_a_station_that_it_has_heard_and_no_silent_or_similar_one() {
    for (mode, weak_db, [seed, _]) in WEAK {
        let memory = Memory::default();
        let hear = |message, snr_db| {
            let sent = render(mode, &[station(message, snr_db, 1.2, "")], seed);
            recalling(&sent, &memory)
        };
        assert_eq!(hear(MESSAGE, weak_db), [], "{mode}");
        assert!(hear(MESSAGE, -10.0)[0].is_ordinary());
        let [spot] = &hear(MESSAGE, weak_db)[..] else {
            panic!("{mode} is not recalled");
        };
        assert!(spot.is_recalled && spot.message.to_string() == MESSAGE);
        assert!(
            (spot.start_s - 1.2).abs() < 0.3 && (spot.snr_db - weak_db).abs() < 2.5,
            "{spot:?}"
        );
        assert_eq!(hear(MESSAGE, -99.0), [], "{mode}");
        assert_eq!(hear("K1ABD FN42 37", weak_db + 0.5), [], "{mode}");
        for similar in ["K1ABC FN43 37", "K1ABD FN42 37"] {
            let spots = hear(similar, -10.0);
            assert!(spots.len() == 1 && spots[0].is_ordinary(), "{spots:?}");
        }
        assert_eq!(memory.len(), 3);
    }
}

#[test]
fn every_soft_mode_adds_repeats_into_one_spot_at_the_time_of_the_first() {
    for (mode, weak_db, [_, seed]) in WEAK {
        let beacon = station(MESSAGE, weak_db + 0.5, 1.2, ", frames = 5, period_s = 120");
        let sent = render(mode, &[beacon], seed);
        let spots = adding(&sent, 5, 120.0);
        assert!(!spots.is_empty() && spots.len() <= 2, "{mode}: {spots:?}");
        assert!(
            spots
                .iter()
                .all(|spot| spot.frames > 1 && spot.message == sent.frames[0].message)
        );
        assert!(
            spots.iter().map(|spot| spot.frames).sum::<u32>() <= 5,
            "{spots:?}"
        );
        assert!(
            (spots[0].start_s - sent.frames[0].start_s).abs() < 0.3,
            "{spots:?}"
        );
    }
}

#[test]
fn frames_are_added_at_any_period_and_start_and_from_unknown_periods() {
    for (period_s, start_s, keys) in [
        (113.0, 10.5, ""),
        (250.0, 77.0, ""),
        (120.0, 30.0, ", periods = 7"),
    ] {
        let keys = format!(", frames = 3, period_s = {period_s} {keys}");
        let sent = render("mfsk", &[station(MESSAGE, -33.0, start_s, &keys)], 3);
        let spots = adding(&sent, 7, period_s);
        assert!(
            spots.len() == 1 && spots[0].frames > 1,
            "{period_s}: {spots:?}"
        );
        assert!(
            (spots[0].start_s - sent.frames[0].start_s).abs() < 0.3,
            "{spots:?}"
        );
    }
}

#[test]
fn a_frame_that_decodes_alone_is_printed_once_and_is_not_added() {
    for mode in ["wspr", "mfsk"] {
        let strong = station(
            MESSAGE,
            -5.0,
            1.2,
            ", frames = 3, period_s = 120, path = 'hf'",
        );
        let weak = "snr_db = -33.5, start_s = 2.5, freq_hz = 1492, frames = 3, period_s = 120";
        let spots = adding(&render(mode, &[strong, weak.into()], 4), 3, 120.0);
        let (strong, weak): (Vec<Spot>, Vec<Spot>) = spots
            .into_iter()
            .partition(|spot| spot.message.to_string() == MESSAGE);
        assert!(
            strong.len() == 3 && strong.iter().all(Spot::is_ordinary),
            "{strong:?}"
        );
        assert!(weak.len() == 1 && weak[0].frames > 1, "{weak:?}");
    }
}

#[test]
fn two_stations_that_take_turns_are_never_added_into_a_third() {
    // These differ only in their first bits and their last, which is the worst for a linear code.
    let pair = ["KA1BC FN42 37", "NA1BC FN42 33"];
    for (mode, weak_db, seeds) in [("wspr", -33.0, 4), ("mfsk", -33.0, 1)] {
        let mut heard = 0;
        for seed in 0..seeds {
            let turn = |n: usize| {
                station(
                    pair[n],
                    weak_db,
                    1.0 + 120.0 * n as f64,
                    ", frames = 4, period_s = 240",
                )
            };
            let sent = render(mode, &[turn(0), turn(1)], seed);
            for spot in adding(&sent, 8, 120.0) {
                let was_sent = sent.frames.iter().any(|frame| {
                    frame.message == spot.message && (frame.start_s - spot.start_s).abs() < 1.0
                });
                assert!(was_sent, "{spot:?}");
                heard += 1;
            }
        }
        assert!(heard > 0, "{mode}");
    }
}

#[test]
fn a_strong_frame_with_its_ending_jammed_recalls_no_call_that_only_begins_like_it() {
    // Its lead and first bits are clear, and dozens of calls are remembered near its frequency.
    let sweep = Sweep::new(
        "receivers = ['mfsk']\ntrials = 10
        decode = { remembered = 1000, margin_nats = -2, skip = ['weak'] }
        scene.station = { snr_db = 0, scored = false }
        scene.jammer = { kind = 'narrow', bandwidth_ratio = 1, depths = [50, 127], js_db = 25 }",
    );
    sweep.run(&[]);
    assert_eq!(sweep.rows()[0]["false_decodes"], "0");
}

/// WSPR recordings of [`MESSAGE`], each with a name and an SNR.
fn recordings(files: &[(&str, f64)]) -> (TempDir, Vec<PathBuf>) {
    let folder = tempfile::tempdir().unwrap();
    let write = |(seed, &(name, snr_db)): (u64, &(&str, f64))| {
        let path = folder.path().join(name);
        write_wav(
            &path,
            &[&render("wspr", &[station(MESSAGE, snr_db, 1.2, "")], seed).audio],
        );
        path
    };
    let paths = (1..).zip(files).map(write).collect();
    (folder, paths)
}

fn decode_wspr(files: &[impl AsRef<Path>], flags: &str) -> String {
    let mut command = bbc();
    command
        .args(["decode", "--skip", "phase"])
        .args(flags.split(' '));
    succeed(command.args(files.iter().map(AsRef::as_ref)))
}

#[test]
fn the_memory_outlasts_a_run_keeps_bands_apart_and_forgets() {
    let names = [
        ("261220_1000.wav", -10.0),
        ("261221_1000.wav", -33.0),
        ("261223_1000.wav", -33.0),
    ];
    let (folder, files) = recordings(&names);
    let file = folder.path().join("heard");
    let hear = |index: usize, dial: &str| {
        let flags = format!(
            "--mode wspr --json --dial {dial} --memory {}",
            file.display()
        );
        parse(&decode_wspr(&files[index..=index], &flags))
    };
    assert_eq!(hear(0, "20m")[0].get("recalled"), None);
    assert_eq!(hear(1, "40m"), [] as [Value; 0]);
    assert_eq!(hear(1, "20m")[0]["recalled"], true);
    // The same station, 20 Hz lower in the audio than it is.
    assert_eq!(hear(1, "14.09562MHz"), [] as [Value; 0]);
    assert_eq!(hear(2, "20m"), [] as [Value; 0]);
    assert!(
        fs::read_to_string(&file)
            .unwrap()
            .parse::<Memory>()
            .unwrap()
            .is_empty()
    );

    fs::write(&file, MESSAGE).unwrap();
    let refusal = refuse(
        bbc()
            .arg("decode")
            .arg(&files[0])
            .arg("--memory")
            .arg(&file),
    );
    assert!(refusal.contains("not a receiver's memory"), "{refusal}");
    assert_eq!(fs::read_to_string(&file).unwrap(), MESSAGE);
}

#[test]
fn recalled_and_added_spots_are_marked_dated_by_their_first_file_and_kept_from_wsprds_lines() {
    let names = ["1000", "1002", "1004", "1006", "1008"].map(|time| format!("261220_{time}.wav"));
    let (_folder, files) = recordings(&names.each_ref().map(|name| (name.as_str(), -33.0)));
    assert_eq!(decode_wspr(&files, "--mode wspr"), "");
    let spots = parse(&decode_wspr(
        &files,
        "--mode wspr --repeats 4 --recall --json",
    ));
    let (first, last) = (&spots[0], &spots[spots.len() - 1]);
    assert!(
        first["frames"].as_u64() > Some(1) && near(first, "start_s", 1.2, 0.3),
        "{first}"
    );
    assert_eq!(first["file"], files[0].to_str().unwrap());
    assert!(
        first["utc"]
            .as_str()
            .unwrap()
            .starts_with("2026-12-20T10:00:01")
    );
    assert!(
        last["recalled"] == true && last.get("frames").is_none(),
        "{last}"
    );
    assert!(messages(&spots).iter().all(|&message| message == MESSAGE));
    let table = decode_wspr(&files, "--mode wspr --repeats 4 --recall");
    assert!(
        table.contains(" frames added)\n") && table.contains("37  (recalled)\n"),
        "{table}"
    );
    let lines = decode_wspr(&files, "--format wsprd --repeats 4 --recall");
    assert_eq!(lines, "<DecodeFinished>\n".repeat(5));
}

#[test]
fn settings_past_their_limits_are_refused() {
    for (flags, cause) in [
        ("--repeats 0", "the number of repeats must be from 1 to 32"),
        (
            "--repeats 4 --period 60",
            "the period in seconds must be from 110.592",
        ),
        ("--repeats 32 --period 3600", "from 0 to 320"),
    ] {
        let refusal = refuse(bbc().args(["decode", "x.wav"]).args(flags.split(' ')));
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn key_keeps_a_period() {
    let key = |flags: &str| {
        let mut command = bbc();
        command.args([
            "key",
            MESSAGE,
            "--mode",
            "qrs",
            "--dry-run",
            "--no-wait",
            "--count",
            "2",
        ]);
        command.args(flags.split(' '));
        command
    };
    let edges_s = crate::rebuild::column(&succeed(&mut key("--period 120")), 1);
    let (first_s, second_s) = edges_s.split_at(edges_s.len() / 2);
    assert!(
        first_s
            .iter()
            .zip(second_s)
            .all(|(a, b)| (b - a - 120.0).abs() < 1e-5)
    );
    assert!(refuse(&mut key("--period 112")).contains("to hold the frame"));
}

#[test]
fn an_experiment_scores_a_beacon_once_plots_its_repeats_and_replays_with_its_memory() {
    let sweep = Sweep::new(
        "receivers = ['wspr']\ntrials = 12\ndecode.skip = ['phase']\nscene.station.snr_db = -33
        [[case]]\nname = 'added'\nscene.station.period_s = 120\ndecode.repeats = 3\nvary.frames = [1, 3]
        axis = { name = 'snr_db', search = [-25, -40], near = -32 }
        [[case]]\nname = 'recalled'\ntrials = 2\ndecode.remembered = 50",
    );
    sweep.run(&[]);
    let rows = sweep.rows();
    let of = |case: &str| rows.iter().find(|row| row["case"] == case).unwrap();
    let threshold_db = |case| of(case)["threshold"].parse::<f64>().unwrap();
    assert!(threshold_db("added: frames 3") < threshold_db("added: frames 1") - 1.0);
    assert!(
        rows.iter()
            .all(|row| row["frames"] == row["trials"] && row["false_decodes"] == "0")
    );
    assert_eq!(of("recalled")["recalled_decodes"], "2");
    assert!(sweep.path("results/x.frames.svg").exists());

    let (tables, _) = sweep.run(&["--case", "recalled", "--wav", "t.wav"]);
    let flags = tables.split_once("this file and: ").unwrap().1.trim();
    let mut replay = bbc();
    replay
        .current_dir(sweep.path(""))
        .args(["decode", "t.wav"])
        .args(flags.split(' '));
    assert!(succeed(&mut replay).contains("(recalled)"));
}

#[test]
#[ignore = "needs the recordings in ../shared"]
fn off_the_air_recall_adds_spots_of_real_stations_and_none_in_the_mirror_image() {
    let folder = tempfile::tempdir().unwrap();
    let run = fs::read_dir(shared("recordings/run")).unwrap();
    let files = Vec::from_iter(run.map(|entry| entry.unwrap().path()));
    let hear = |flags: &str| {
        let mut command = bbc();
        command
            .current_dir(&folder)
            .args(["decode", "--mode", "wspr", "--json"]);
        parse(&succeed(command.args(flags.split(' ')).args(&files)))
    };
    let plain = hear("--repeats 1");
    let spots = hear("--memory heard");
    assert!(
        spots.len() * 100 >= plain.len() * 103,
        "{} {}",
        spots.len(),
        plain.len()
    );
    assert!(
        messages(&spots)
            .iter()
            .all(|message| messages(&plain).contains(message))
    );

    // Multiplying by a 3 kHz cosine turns the band over about 1500 Hz.
    for file in &files {
        let samples = hound::WavReader::open(file).unwrap().into_samples::<i16>();
        let carrier = [1.0, 0.0, -1.0, 0.0].into_iter().cycle();
        let mirrored = samples
            .zip(carrier)
            .map(|(x, sign)| f32::from(x.unwrap()) * sign / 32768.0);
        write_wav(
            &folder.path().join(file.file_name().unwrap()),
            &[&Vec::from_iter(mirrored)],
        );
    }
    let mut command = bbc();
    command.current_dir(&folder).args([
        "decode",
        "--mode",
        "wspr",
        "--memory",
        "heard",
        "--repeats",
        "8",
    ]);
    assert_eq!(
        succeed(command.args(files.iter().filter_map(|file| file.file_name()))),
        ""
    );
}
