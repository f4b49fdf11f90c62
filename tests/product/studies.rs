//! The `density` and `hashes` experiments.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use crate::support::{bbc, refuse, repository, succeed};

/// Frozen, like the results beside them: every later release must run these files.
const DENSITY: &str = "tests/fixtures/studies/density-v1.toml";
const HASHES: &str = "tests/fixtures/studies/hashes-v1.toml";

type Row = HashMap<String, String>;

fn sweep(file: &Path, options: &[&str]) -> Vec<Row> {
    let out = tempfile::tempdir().unwrap();
    succeed(
        bbc()
            .arg("sweep")
            .arg(file)
            .args(options)
            .arg("--out")
            .arg(out.path()),
    );
    let path = out
        .path()
        .join(file.with_extension("csv").file_name().unwrap());
    assert!(path.with_extension("svg").exists() && path.with_extension("png").exists());
    let mut reader = csv::Reader::from_path(path).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// Twice the 95% interval is about four standard errors.
fn assert_agrees(row: &Row, [mean, high, expected]: [&str; 3]) {
    let [mean, high, expected] = [mean, high, expected].map(|column| number(row, column));
    assert!((mean - expected).abs() < 2.0 * (high - mean), "{row:?}");
}

#[test]
fn density_agrees_with_theory_and_the_greedy_attack_is_the_worst() {
    let rows = sweep(&repository(DENSITY), &[]);
    let (curves, attacks): (Vec<&Row>, Vec<&Row>) =
        rows.iter().partition(|r| r["part"] == "curves");
    assert_eq!(curves.len(), 8);
    for row in curves {
        assert_agrees(row, ["mean", "high", "expected"]);
    }
    let probes: Vec<f64> = attacks.iter().map(|row| number(row, "mean")).collect();
    assert_eq!(attacks[0]["series"], "greedy");
    assert!(probes[0] > probes[1].max(probes[2]), "{probes:?}");
}

#[test]
fn our_table_misnames_far_fewer_spots_and_long_frames_none() {
    let rows = sweep(&repository(HASHES), &[]);
    let [newest, ours, long] = &rows[..] else {
        panic!("{rows:?}");
    };
    assert_agrees(newest, ["wrong_rate", "wrong_high", "wrong_expected"]);
    assert!(number(ours, "wrong") < number(newest, "wrong") / 10.0);
    assert!(number(ours, "unnamed_rate") < 0.25);
    assert_eq!([number(long, "wrong"), number(long, "unnamed")], [0.0; 2]);
}

#[test]
fn results_depend_on_the_seed_and_not_on_the_threads() {
    for (file, column) in [(DENSITY, "mean"), (HASHES, "spots")] {
        let [one, three, other] = [["1", "1"], ["3", "1"], ["1", "2"]].map(|[threads, seed]| {
            let options = ["--trials", "4", "--threads", threads, "--seed", seed];
            sweep(&repository(file), &options)
        });
        assert_eq!(one, three);
        assert!(one.iter().zip(&other).any(|(a, b)| a[column] != b[column]));
    }
}

#[test]
fn stored_results_are_drawn_again_from_the_csv_alone() {
    for (file, caption) in [(DENSITY, "false messages"), (HASHES, "newest wins")] {
        let csv = repository(file).with_extension("csv");
        let out = tempfile::tempdir().unwrap();
        let tables = succeed(bbc().arg("sweep").arg(&csv).arg("--out").arg(out.path()));
        assert!(tables.contains(caption), "{tables}");
        assert_eq!(fs::read_dir(out.path()).unwrap().count(), 2);
    }
}

#[test]
fn a_mistake_is_placed_before_any_work() {
    for (name, good, bad, cause) in [
        (
            "density",
            "body = 100",
            "body = 49",
            "layouts.body: must be from 50",
        ),
        ("density", "0.55", "nan", "densities: must be from 0 to 1"),
        ("density", "0.25", "0.9", "attack.densities"),
        ("density", "slots =", "slot =", "unknown key"),
        (
            "hashes",
            "[20, 23, 30, 37]",
            "[36]",
            "powers_dbm: must end in",
        ),
        ("hashes", "[20, 23, 30, 37]", "[]", "powers_dbm: give 1 to"),
        ("hashes", "20000]", "2000000]", "populations"),
        ("hashes", "version = 1", "version = 2", "reads version 1"),
    ] {
        let text = succeed(bbc().args(["sweep", name, "--show"]));
        let line = 1 + text.lines().position(|line| line.contains(good)).unwrap();
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("bad.toml"), text.replace(good, bad)).unwrap();
        let error = refuse(bbc().current_dir(&folder).args(["sweep", "bad.toml"]));
        assert!(
            error.contains(cause) && error.contains(&format!("line {line}:")),
            "{error}"
        );
        assert!(!folder.path().join("results").exists());
    }
}

#[test]
fn a_file_with_no_version_is_of_the_first() {
    for name in ["density-v1.toml", "hashes-v1.toml"] {
        let text = std::fs::read_to_string(
            crate::support::repository("tests/fixtures/studies").join(name),
        )
        .unwrap();
        let rows = |text: &str| {
            let sweep = crate::support::Sweep::new(text);
            sweep.run(&["--trials", "2"]);
            sweep.rows()
        };
        assert!(text.contains("version = 1"));
        assert_eq!(rows(&text.replace("version = 1", "")), rows(&text));
    }
}
