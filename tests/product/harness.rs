//! The harness must not mislead: bounds, hopeless scenes, worst cases, and figures.

use std::fs;
use std::process::Command;

use tempfile::tempdir;

use crate::support::{Sweep, bbc, refuse, repository, rows, succeed};

/// `classic` with no search is the quickest receiver.
const QUICK: &str = "receivers = ['classic']\ndecode = { span_hz = 0, clock_ppm = 0 }\n\
                     scene.station = { freq_hz = 1500, snr_db = 10 }\n";

#[test]
fn a_search_that_saw_no_failure_gives_a_marked_bound_and_no_curve() {
    let sweep = Sweep::new(&format!(
        "{QUICK}trials = 3\nscene.jammer = {{ kind = 'carrier', offset_hz = 1000 }}\n\
         axis = {{ name = 'js_db', search = [-30, 20] }}"
    ));
    let (tables, _) = sweep.run(&[]);
    assert!(
        tables.contains(" ?\n") && tables.contains("too few trials"),
        "{tables}"
    );
    let rows = sweep.rows();
    let row = rows.last().unwrap();
    assert_eq!([&row["stop"], &row["too_few_trials"]], ["always", "true"]);
    assert_eq!([&row["threshold_high"], &row["curve_width"]], ["", ""]);
    assert_eq!(row["threshold"], row["value"]);
}

#[test]
fn a_stored_threshold_that_no_trial_supports_is_read_as_a_bound() {
    let out = tempdir().unwrap();
    let stored = repository("tests/fixtures/sweep/results-v1-few.csv");
    let tables = succeed(bbc().arg("sweep").arg(stored).arg("--out").arg(out.path()));
    assert!(
        tables.contains("over +") && !tables.contains("+69"),
        "{tables}"
    );
}

#[test]
fn a_scene_that_cannot_be_heard_gets_its_cause_before_any_work() {
    let hopeless = [
        (
            "scene.station.freq_hz = 1900",
            "outside the searched span of 1400 to 1600 Hz",
        ),
        (
            "scene = { duration_s = 5, station = {} }",
            "holds at most 5% of a 110.6 s frame",
        ),
        ("scene.station.start_s = -100", "holds at most 10%"),
        (
            "scene.station.mode = 'cw'",
            "sends cw, which is not searched",
        ),
        (
            "scene = { station = {}, jammer = { kind = 'carrier', offset_hz = -3000 } }",
            "line 2: scene.jammer.offset_hz",
        ),
    ];
    for (scene, cause) in hopeless {
        let sweep = Sweep::new(&format!("receivers = ['mfsk']\n{scene}"));
        let error = refuse(&mut sweep.command());
        assert!(
            error.contains(cause) && error.lines().count() == 1,
            "{error}"
        );
        assert!(!sweep.path("results").exists());
    }
    let doubtful = "receivers = ['wspr']\ntrials = 1\n\
                    scene.station = { freq_hz = [1500, 1700], start_s = 30, drift_hz = 9 }";
    let (_, notes) = Sweep::new(doubtful).run(&[]);
    for cause in [
        "partly outside the searched span",
        "off the even minute",
        "drift_hz reaches 9",
    ] {
        assert!(notes.contains(cause), "{notes}");
    }
}

/// The trial's own count, and that of `bbc decode` with the flags that it prints.
fn trial_and_wav(command: &mut Command) -> (usize, usize) {
    let folder = tempdir().unwrap();
    let wav = folder.path().join("trial.wav");
    let table = succeed(command.arg("--wav").arg(&wav));
    let [.., counts, advice] = table.lines().collect::<Vec<_>>()[..] else {
        panic!("{table}");
    };
    let flags = advice.split_once("and: ").unwrap().1.split(' ');
    let spots = succeed(bbc().args(["decode", "--json"]).arg(&wav).args(flags));
    (
        counts.split_whitespace().nth(1).unwrap().parse().unwrap(),
        spots.lines().count(),
    )
}

#[test]
fn a_trial_and_its_wav_agree_in_a_pile_and_at_the_edge_of_wsprs_window() {
    let pile = [
        "--case",
        "one frequency, unequal",
        "--receiver",
        "mfsk",
        "--at",
        "40",
        "--trial",
        "2",
    ];
    let (scored, decoded) = trial_and_wav(bbc().args(["sweep", "overlap"]).args(pile));
    assert!(scored == decoded && scored > 0, "{scored} {decoded}");
    for (late_s, expected) in [("7", 1), ("11", 0)] {
        let late = ["--case", "late start", "--receiver", "wspr", "--at", late_s];
        assert_eq!(
            trial_and_wav(bbc().args(["sweep", "clock"]).args(late)),
            (expected, expected)
        );
    }
}

#[test]
fn choices_are_screened_against_the_plain_cases_in_any_shards() {
    let sweep = Sweep::new(&format!(
        "{QUICK}trials = 16\nworst_case = true\nscene.jammer.kind = 'barrage'\n\
         axis = {{ name = 'js_db', search = [-20, 10], precision = 2 }}\n\
         [[case]]\nname = 'plain'\n\
         [[case]]\nname = 'others'\nvary.bandwidth_hz = [60, 2500]\n\
         [[case]]\nname = 'never run'\non_request = true"
    ));
    let (tables, _) = sweep.run(&[]);
    let rows = sweep.rows();
    let wide: Vec<_> = rows
        .iter()
        .filter(|row| row["case"] == "others: bandwidth_hz 2500")
        .collect();
    assert_eq!(
        (wide.len(), &wide[0]["stop"][..], &wide[0]["trials"][..]),
        (1, "screened", "3")
    );
    assert!(
        tables.trim_end().ends_with("others: bandwidth_hz 60"),
        "{tables}"
    );
    assert!(!tables.contains("never run") && sweep.path("results/x.worst.svg").exists());
    for shard in ["1/2", "2/2"] {
        sweep.run(&["--out", "parts", "--shard", shard]);
    }
    assert_eq!(sweep.run(&["--out", "parts", "--merge"]).0, tables);
    assert!(
        sweep
            .run(&["--case", "never run", "--trials", "1"])
            .0
            .contains("never run")
    );
}

#[test]
fn a_worst_case_ends_with_widths_and_who_won() {
    let out = tempdir().unwrap();
    let stored = repository("tests/fixtures/sweep/results-v1-worst.csv");
    let replot = |flags: &[&str]| {
        succeed(
            bbc()
                .arg("sweep")
                .arg(&stored)
                .arg("--out")
                .arg(out.path())
                .args(flags),
        )
    };
    let tables = replot(&[]);
    let verdict = tables.lines().last().unwrap();
    assert!(
        verdict.contains("mfsk wins") && verdict.contains("than wspr's at 12 times the width"),
        "{tables}"
    );
    let part = replot(&[
        "--case",
        "6 Hz, 100% duty",
        "--receiver",
        "wspr,cw",
        "--size",
        "3.5x3in",
        "--latex",
    ]);
    assert!(!part.contains("mfsk") && !part.contains("75 Hz"), "{part}");
    let read = |name: &str| fs::read(out.path().join(format!("results-v1-worst.{name}"))).unwrap();
    assert!(read("svg").starts_with(br#"<svg width="3.500in" height="3.000in""#));
    assert_eq!(
        read("summary.png")[16..24],
        [1050u32.to_be_bytes(), 900u32.to_be_bytes()].concat()
    );
    assert!(
        String::from_utf8(read("tex"))
            .unwrap()
            .contains(r"6 Hz, 100\% duty & over $+$60")
    );
}

#[test]
fn false_decodes_are_plotted_where_nothing_was_sent() {
    let sweep = Sweep::new("receivers = ['wspr']\ntrials = 2");
    sweep.run(&[]);
    let figure = fs::read_to_string(sweep.path("results/x.svg")).unwrap();
    assert!(figure.contains("false decodes a trial") && figure.contains("0 in 2"));
}

#[test]
fn oscillator_faults_and_slowness_can_be_swept() {
    let axes = [
        ("slow", "[1, 2]"),
        ("warm_up_hz", "[2]"),
        ("phase_noise_hz", "[1]"),
        ("restart_deg", "[180]"),
        ("relay_ms", "[2]"),
    ];
    let case = |(name, values)| {
        format!("[[case]]\nname = '{name}'\naxis = {{ name = '{name}', values = {values} }}\n")
    };
    let sweep = Sweep::new(&format!("{QUICK}trials = 1\n{}", axes.map(case).concat()));
    sweep.run(&[]);
    let rows = sweep.rows();
    assert!(rows.len() == 6 && rows.iter().all(|row| row["decodes"] == "1"));
    for row in rows {
        let key = format!(
            "\"{}\":{}",
            row["axis"],
            row["value"].trim_end_matches(".0")
        );
        assert!(row["scene"].contains(&key), "{key}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_longest_scene_with_a_noise_jammer_fits_in_two_gigabytes() {
    let folder = tempdir().unwrap();
    let scene = "duration_s = 7200\nstation = {}\njammer = { kind = 'barrage', path = 'hf' }";
    fs::write(folder.path().join("s.toml"), scene).unwrap();
    let script = r#"ulimit -v 2000000 && exec "$0" simulate s.toml -o s.wav"#;
    succeed(
        Command::new("sh")
            .current_dir(&folder)
            .args(["-c", script])
            .arg(bbc().get_program()),
    );
}

#[test]
fn a_jammer_is_played_from_a_file_beside_the_experiment_at_each_js() {
    let sweep = Sweep::new(&format!(
        "{QUICK}trials = 2\naxis = {{ name = 'js_db', values = [-30, 10] }}\n\
         scene.jammer = {{ kind = 'wav', file = 'j.wav', centre_hz = 700 }}"
    ));
    let error = refuse(&mut sweep.command());
    assert!(
        error.contains("line 6: scene.jammer.file: cannot play"),
        "{error}"
    );
    let record = |text| {
        succeed(
            bbc()
                .args(["encode", text, "--mode", "mfsk", "--freq", "700", "-o"])
                .arg(sweep.path("j.wav")),
        )
    };
    record("K1ABC FN42 37");
    sweep.run(&[]);
    assert!(
        sweep
            .rows()
            .iter()
            .map(|row| &row["decodes"])
            .eq(["2", "0"])
    );
    record("G4ABC IO91 30");
    assert!(
        sweep
            .run(&[])
            .1
            .contains("4 stored trials come from another")
    );
}

#[test]
fn stored_results_gain_the_columns_for_bounds_worst_cases_and_energy() {
    let out = tempdir().unwrap();
    let stored = repository("tests/fixtures/sweep/results-v1-worst.csv");
    let rewrite = |flags: &[&str]| {
        let files = ["--out", ".", "--csv", "new.csv"];
        succeed(
            bbc()
                .current_dir(&out)
                .arg("sweep")
                .arg(&stored)
                .args(files)
                .args(flags),
        );
        rows(&fs::read_to_string(out.path().join("new.csv")).unwrap())
    };
    let all = rewrite(&[]);
    let number = |cell: &String| cell.parse::<f64>().unwrap();
    for row in &all {
        let bound = match row["stop"].as_str() {
            "always" => "over",
            "never" => "under",
            _ => "",
        };
        let mut own = all
            .iter()
            .filter(|other| other["receiver"] == row["receiver"]);
        let is_least = own.all(|other| number(&other["threshold"]) >= number(&row["threshold"]));
        assert_eq!([&row["bound"], &row["worst_informed"]], [bound, "false"]);
        assert!(row["worst_blind"] == "false" || is_least);
        // 2500 Hz × 110.592 s / 50 bits is 37.43 dB.
        let duty_db = number(&row["average_snr_db"]) - number(&row["snr_db"]);
        assert!((number(&row["ebn0_offset_db"]) - duty_db - 37.43).abs() < 0.01);
    }
    for receiver in all.iter().map(|row| &row["receiver"]) {
        assert!(
            all.iter()
                .any(|row| row["receiver"] == *receiver && row["worst_blind"] == "true")
        );
    }
    let part = rewrite(&["--case", "6 Hz, 100% duty"]);
    assert!(part.len() < all.len() && part.iter().all(|row| row["worst_blind"] == "true"));
    assert!(refuse(bbc().args(["sweep", "jam", "--csv", "x.csv"])).contains("for stored results"));
}

#[test]
fn a_jammer_that_knows_the_message_is_ranked_apart() {
    let out = tempdir().unwrap();
    let stored = repository("tests/fixtures/sweep/results-v1-judged.csv");
    let files = ["--out", ".", "--csv", "new.csv"];
    succeed(
        bbc()
            .current_dir(&out)
            .arg("sweep")
            .arg(&stored)
            .args(files),
    );
    let [old, new] =
        [stored, out.path().join("new.csv")].map(|path| rows(&fs::read_to_string(path).unwrap()));
    for (old, new) in old.iter().zip(&new) {
        assert!(old.iter().all(|(column, cell)| new[column] == *cell));
        assert_eq!(new["worst_informed"], new["knows_message"]);
        assert_ne!(new["worst_blind"], new["knows_message"]);
    }
    assert_eq!(old.len(), new.len());
}
