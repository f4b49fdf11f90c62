//! The stand-in for `wsprd`, by what its hosts pass and read.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::endings::simulated;
use crate::support::{Sweep, bbc, shared, succeed};

const WAV: &str = "261221_1600.wav";
const RESIDUAL: &str = "000000_0001.c2";
const FINISHED: &str = "<DecodeFinished>\n";
const DEEP: &str = "-C 500 -o 4 -d";
/// One message of each type, an unknown hash, one beyond 110 Hz, and another mode.
const BAND: &str = "mode = 'wspr'\nstation = [
    { message = 'K1ABC FN42 7', snr_db = -13, start_s = 1.5, freq_hz = 1608 },
    { message = 'PJ4/K1ABC 37', snr_db = -16, start_s = 1.5, freq_hz = 1540, drift_hz = -2 },
    { message = '<PJ4/K1ABC> FK52UD 37', snr_db = -16, start_s = 1.5, freq_hz = 1420 },
    { message = '<G0UPL> IO91WM 20', snr_db = -20, start_s = 1.5, freq_hz = 1440 },
    { message = 'ND6P DM04 30', snr_db = -20, start_s = 1.5, freq_hz = 1355 },
    { message = 'W9XYZ EN52 30', snr_db = -25, mode = 'mfsk', freq_hz = 1490 },
]";

/// A folder with a scene under the name that hosts give it.
fn slot(scene: &str) -> TempDir {
    let folder = simulated(scene);
    fs::rename(folder.path().join("x.wav"), folder.path().join(WAV)).unwrap();
    folder
}

fn stand_in(folder: impl AsRef<Path>, arguments: &str) -> String {
    let mut command = bbc();
    succeed(
        command
            .current_dir(folder)
            .arg("wsprd")
            .args(arguments.split(' ')),
    )
}

fn read(folder: impl AsRef<Path>, name: &str) -> String {
    fs::read_to_string(folder.as_ref().join(name)).unwrap()
}

fn word_counts(text: &str) -> Vec<usize> {
    text.lines()
        .map(|line| line.split_whitespace().count())
        .collect()
}

/// The weakest 30% of the spectral cells within 130 Hz of the middle, from which sites publish their noise.
fn noise_level_db(c2: &Path) -> f64 {
    const LEN: usize = 250;
    let bytes = fs::read(c2).unwrap();
    assert_eq!(bytes.len(), 360_026);
    let floats = Vec::from_iter(
        bytes[26..]
            .as_chunks()
            .0
            .iter()
            .map(|&word| f32::from_le_bytes(word)),
    );
    let transform = rustfft::FftPlanner::new().plan_fft_forward(LEN);
    let mut cells = Vec::new();
    for block in floats.chunks(2 * LEN) {
        let tapered = block.chunks(2).zip(0..).map(|(pair, n)| {
            let taper = (std::f32::consts::PI * n as f32 / LEN as f32).sin().powi(2);
            rustfft::num_complex::Complex32::new(pair[0], pair[1]) * taper
        });
        let mut spectrum = Vec::from_iter(tapered);
        transform.process(&mut spectrum);
        cells.extend(
            spectrum[..87]
                .iter()
                .chain(&spectrum[LEN - 87..])
                .map(|x| f64::from(x.norm_sqr())),
        );
    }
    cells.sort_by(f64::total_cmp);
    10.0 * cells[..cells.len() * 3 / 10].iter().sum::<f64>().log10()
}

#[test]
fn wsjtx_gets_its_lines_and_files_in_the_data_folder() {
    let folder = slot(BAND);
    let data = folder.path().join("data");
    fs::create_dir(&data).unwrap();
    let screen = stand_in(&folder, &format!("{DEEP} -a data -f 14.095600 {WAV}"));
    assert_eq!(
        screen,
        "1600 -16  0.5  14.097020  0  <PJ4/K1ABC> FK52UD 37 \n\
         1600 -20  0.5  14.097040  0  <...> IO91WM 20 \n\
         1600 -16  0.5  14.097140 -2  PJ4/K1ABC 37 \n\
         1600 -13  0.5  14.097208  0  K1ABC FN42  7 \n<DecodeFinished>\n"
    );
    assert_eq!(
        read(&data, "hashtable.txt"),
        " 6521 K1ABC FN42\n19735 PJ4/K1ABC \n"
    );
    assert_eq!(
        word_counts(&read(&data, "wspr_spots.txt")),
        [12, 12, 11, 12]
    );
    assert_eq!(word_counts(&read(&data, "ALL_WSPR.TXT")), [17, 17, 16, 17]);
    assert!(read(&data, "wspr_spots.txt").starts_with("261221 1600 "));

    // Options cluster, take attached values, and may follow the file. With -H the table is left alone.
    fs::write(data.join("hashtable.txt"), "11536 G0UPL IO91\n").unwrap();
    let screen = stand_in(&folder, &format!("{WAV} -qBwHadata -f14.0956 -e -3"));
    assert!(
        screen.starts_with("1600 -20  0.5  14.096958  0  ND6P DM04 30 \n"),
        "{screen}"
    );
    assert!(screen.contains("<...>"));
    assert_eq!(read(&data, "hashtable.txt"), "11536 G0UPL IO91\n");
    let screen = stand_in(&folder, &format!("-a data {WAV}"));
    assert!(
        screen.contains("  0.001440  0  <G0UPL> IO91WM 20 \n"),
        "{screen}"
    );
    assert_eq!(read(&data, "wspr_spots.txt").lines().count(), 4);
    assert_eq!(read(&data, "ALL_WSPR.TXT").lines().count(), 13);
    assert_eq!(fs::read_dir(&data).unwrap().count(), 3);
}

#[test]
#[cfg(unix)]
fn wsprdaemon_finds_a_link_by_its_usage_and_gets_its_residual_and_the_spread() {
    let folder =
        slot("mode = 'wspr'\nfading = { delay_ms = 0, spread_hz = 0.5 }\nstation.snr_db = -10");
    for (name, words) in [("wsprd-0bbc", 17), ("wsprd.spread-bbc", 18)] {
        let link = folder.path().join(name);
        std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_bbc"), &link).unwrap();
        let usage = Command::new(&link).output().unwrap();
        assert!(usage.stdout.starts_with(b"Usage") && usage.status.code() == Some(1));
        let arguments = format!("-c {DEEP} -f 14.0956 {WAV}");
        let screen = succeed(
            Command::new(&link)
                .current_dir(&folder)
                .args(arguments.split(' ')),
        );
        assert!(screen.starts_with("Writing 000000_0001.c2\n"), "{screen}");
        assert_eq!(
            word_counts(&read(&folder, "ALL_WSPR.TXT")).last(),
            Some(&words)
        );
    }
    // The middle half of a Gaussian spectrum is 1.35 standard deviations wide.
    let log = read(&folder, "ALL_WSPR.TXT");
    let spread_hz: f64 = log.split_whitespace().last().unwrap().parse().unwrap();
    assert!((spread_hz - 0.34).abs() < 0.1, "{log}");
    assert!(noise_level_db(&folder.path().join(RESIDUAL)).is_finite());
}

#[test]
fn a_c2_file_brings_its_own_dial_and_wspr_15_is_read_in_both_forms() {
    for (slow, flags, freq_hz) in [(1, "-c", 1470), (8, "-cm", 1615)] {
        let station =
            format!("message = 'K1ABC FN42 37', snr_db = -22, start_s = 3, freq_hz = {freq_hz}");
        let folder = slot(&format!(
            "mode = 'wspr'\nslow = {slow}\nstation = {{ {station} }}"
        ));
        let screen = stand_in(&folder, &format!("{flags} -f 0.136 {WAV}"));
        let mhz = 0.136 + f64::from(freq_hz) / 1e6;
        let line = format!("1600 -22  2.0 {mhz:10.6}  0  K1ABC FN42 37 \n{FINISHED}");
        assert!(screen.ends_with(&line), "{screen}");

        // The residual's header, with the frame as I and minus Q.
        let mut c2 = fs::read(folder.path().join(RESIDUAL)).unwrap();
        let encoded = succeed(bbc().args(["encode", "K1ABC FN42 37", "--mode", "wspr"]));
        let offsets_hz = crate::rebuild::column(&encoded, 2);
        c2.truncate(26);
        let mut turns = 0.0;
        for n in 0..45_000 {
            turns += (10.0 + offsets_hz.get(n / 256).unwrap_or(&0.0)) / 375.0;
            let (q, i) = (std::f64::consts::TAU * turns).sin_cos();
            c2.extend([i as f32, -q as f32].map(f32::to_le_bytes).as_flattened());
        }
        fs::write(folder.path().join("261221_1602.c2"), c2).unwrap();
        let screen = stand_in(&folder, "-f 7 261221_1602.c2");
        let mhz = if slow == 1 { "0.137510" } else { "0.137614" };
        assert!(
            screen.starts_with("1602") && screen.contains(mhz) && screen.contains("K1ABC"),
            "{screen}"
        );
    }
}

#[test]
fn bad_audio_ends_as_an_empty_slot_does_and_a_missing_header_does_no_harm() {
    let folder = slot("mode = 'wspr'\nstation.snr_db = -10");
    let whole = fs::read(folder.path().join(WAV)).unwrap();
    for (name, bytes) in [
        ("empty.wav", &[][..]),
        ("header.wav", &whole[..44]),
        ("cut.wav", &whole[..100_001]),
        ("short.c2", b"short"),
        ("wav.c2", &whole[..360_026]),
    ] {
        fs::write(folder.path().join(name), bytes).unwrap();
        fs::write(folder.path().join("wspr_spots.txt"), "the last slot's\n").unwrap();
        assert_eq!(stand_in(&folder, name), FINISHED);
        assert_eq!(read(&folder, "wspr_spots.txt"), "");
    }
    assert_eq!(stand_in(&folder, "missing.wav"), FINISHED);
    fs::write(folder.path().join(WAV), [&[0; 44], &whole[44..]].concat()).unwrap();
    fs::write(folder.path().join("hashtable.txt"), b"\xFF junk\n").unwrap();
    assert_eq!(stand_in(&folder, WAV).lines().count(), 2);
}

#[test]
fn a_contested_spot_reaches_no_file_and_a_listed_station_needs_less_margin() {
    let folder =
        slot("mode = 'wspr'\nstation.snr_db = 0\njammer = { kind = 'forger', js_db = 15 }");
    assert_eq!(stand_in(&folder, WAV), FINISHED);
    assert_eq!(
        ["wspr_spots.txt", "ALL_WSPR.TXT", "hashtable.txt"].map(|name| read(&folder, name)),
        [""; 3]
    );

    let stations = (0..12).map(|n| {
        let place = format!("freq_hz = {}, snr_db = -30.2", 1410 + 16 * n);
        format!(
            "{{ message = 'K{}AB{} FN42 37', {place} }}",
            n % 10,
            ["C", "D"][n / 10]
        )
    });
    let scene = |stations: &str| format!("mode = 'wspr'\npath = 'hf'\nstation = [{stations}]");
    let stations = Vec::from_iter(stations).join(",");
    let [strong, weak] =
        [stations.replace("-30.2", "-15"), stations].map(|text| slot(&scene(&text)));
    let unlisted = stand_in(&weak, &format!("-H {WAV}")).lines().count();
    stand_in(&strong, &format!("-a {} {WAV}", weak.path().display()));
    assert!(stand_in(&weak, WAV).lines().count() > unlisted);
}

#[test]
#[ignore = "needs wsprd, and the recordings in ../shared"]
fn beside_wsprd_it_has_the_same_columns_noise_level_and_spots() {
    for name in ["140707_2146.wav", "150426_0918.wav"] {
        let [theirs, ours] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let wav = shared("recordings/wspr").join(name);
        let arguments = format!("-c {DEEP} -f 14.0956 {name}");
        for folder in [&theirs, &ours] {
            fs::copy(&wav, folder.path().join(name)).unwrap();
        }
        succeed(
            Command::new("wsprd")
                .current_dir(&theirs)
                .args(arguments.split(' ')),
        );
        stand_in(&ours, &arguments);
        let [expected_db, level_db] =
            [&theirs, &ours].map(|folder| noise_level_db(&folder.path().join(RESIDUAL)));
        assert!(
            (level_db - expected_db).abs() < 0.3,
            "{name}: {level_db} {expected_db}"
        );
        for (file, message) in [("wspr_spots.txt", 37..59), ("ALL_WSPR.TXT", 35..57)] {
            let own = read(&ours, file);
            for line in read(&theirs, file).lines() {
                let same = own
                    .lines()
                    .find(|own| own[message.clone()] == line[message.clone()]);
                let points = |line: &str| Vec::from_iter(line.match_indices('.').map(|(at, _)| at));
                assert_eq!(
                    same.map(|own| (own.len(), points(own))),
                    Some((line.len(), points(line))),
                    "{line}"
                );
            }
        }
        let own = read(&ours, "hashtable.txt");
        assert!(
            read(&theirs, "hashtable.txt")
                .lines()
                .all(|line| own.contains(line))
        );
    }
}

#[test]
#[ignore = "needs wsprd"]
fn the_deep_rival_hears_more_when_it_is_given_the_call() {
    let sweep = Sweep::new(
        "receivers = ['wsprd-deep']\ntrials = 16\nscene = { path = 'hf', station.snr_db = -29.5 }
        [[case]]\nname = 'new'\n[[case]]\nname = 'heard'\ndecode.remembered = 20",
    );
    sweep.run(&[]);
    let decodes = Vec::from_iter(
        sweep
            .rows()
            .iter()
            .map(|row| row["decodes"].parse::<u32>().unwrap()),
    );
    assert!(decodes[1] > decodes[0], "{decodes:?}");
}
