//! Which stored trials a sweep keeps after the program has been built again.

use std::collections::BTreeSet;
use std::fs;
use std::sync::LazyLock;

use serde_json::Value;

use crate::support::Sweep;

const JOURNAL: &str = "results/x.trials.jsonl";
/// Each case of `classic` has four trials, two of which decode. The others have one.
const THREE_RECEIVERS: &str = "trials = 1\ndecode = { span_hz = 0, clock_ppm = 0, drift_hz = 0 }\n\
    scene.station = { freq_hz = 1500, snr_db = 0 }\nreceivers = ['classic']\n\
    [[case]]\nname = 'a'\ntrials = 2\naxis = { name = 'snr_db', values = [-7, 10] }\n\
    [[case]]\nname = 'b'\ntrials = 2\naxis = { name = 'snr_db', values = [-7, 10] }\n\
    [[case]]\nname = 'alone'\nreceivers = ['mfsk', 'wspr']\n\
    [[case]]\nname = 'both'\nreceivers = ['mfsk']\ndecode.also = ['wspr']";

/// The journal of that experiment.
static TRIALS: LazyLock<Vec<Value>> = LazyLock::new(|| {
    let sweep = Sweep::new(THREE_RECEIVERS);
    sweep.run(&[]);
    let journal = fs::read_to_string(sweep.path(JOURNAL)).unwrap();
    journal
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
});

/// Resumes from those trials, as if another build had stored them after `edit`. Returns the series
/// that had to be run again, and the notes.
fn rerun_after(edit: &dyn Fn(&mut Value)) -> (Vec<String>, String) {
    let sweep = Sweep::new(THREE_RECEIVERS);
    let mut journal = String::new();
    for mut trial in TRIALS.clone() {
        trial["origin"]["program"] = "another".into();
        edit(&mut trial);
        journal += &format!("{trial}\n");
    }
    fs::create_dir(sweep.path("results")).unwrap();
    fs::write(sweep.path(JOURNAL), journal).unwrap();
    let (_, notes) = sweep.run(&[]);
    let journal = fs::read_to_string(sweep.path(JOURNAL)).unwrap();
    let added = journal.lines().skip(TRIALS.len());
    let added = added.map(|line| series_of(&serde_json::from_str(line).unwrap()));
    (Vec::from_iter(added.collect::<BTreeSet<_>>()), notes)
}

fn series_of(trial: &Value) -> String {
    let [case, receiver] = ["case", "receiver"].map(|key| trial[key].as_str().unwrap());
    format!("{case} {receiver}")
}

fn add(number: &mut Value, change: f64) {
    *number = (number.as_f64().unwrap() + change).into();
}

#[test]
fn another_build_that_behaves_alike_keeps_every_trial() {
    let (rerun, notes) = rerun_after(&|_| ());
    assert!(
        rerun.is_empty() && notes.contains("checking 11 trials"),
        "{notes}"
    );
}

#[test]
fn other_audio_in_one_trial_voids_its_series_alone() {
    let (rerun, notes) = rerun_after(&|trial| {
        if trial["case"] == "a" && trial["trial"] == 1 && trial["value"] == 10.0 {
            add(&mut trial["trace"]["audio"][2], 0.01);
        }
    });
    assert_eq!(rerun, ["a classic"]);
    assert!(
        notes.contains("4 stored trials come from another build whose channel"),
        "{notes}"
    );
}

#[test]
fn another_score_voids_every_series_that_uses_the_receiver_and_no_other() {
    let changes = [
        ("a classic", "/errors/0/0", ["a classic", "b classic"]),
        ("alone mfsk", "/trace/spots/3", ["alone mfsk", "both mfsk"]),
        (
            "alone wspr",
            "/trace/misses/0/1/0",
            ["alone wspr", "both mfsk"],
        ),
    ];
    for (series, number, voided) in changes {
        let (rerun, notes) = rerun_after(&|trial| {
            if series_of(trial) == series
                && let Some(number) = trial.pointer_mut(number)
            {
                add(number, 0.01);
            }
        });
        assert_eq!(rerun, voided, "{notes}");
    }
}

#[test]
fn another_machine_may_differ_in_the_last_bits_and_in_a_few_trials() {
    let elsewhere = |is_far_out: fn(&Value) -> bool| {
        let edit = |trial: &mut Value| {
            let change = if is_far_out(trial) { 1.0 } else { 0.01 };
            trial["origin"]["arithmetic"] = "another".into();
            add(&mut trial["trace"]["audio"][0], 0.1);
            add(&mut trial["trace"]["spots"][0], change);
        };
        rerun_after(&edit).0
    };
    assert_eq!(
        elsewhere(|trial| trial["case"] == "a" && trial["trial"] == 0),
        [""; 0]
    );
    assert_eq!(
        elsewhere(|trial| trial["receiver"] == "classic"),
        ["a classic", "b classic"]
    );
}
