//! `bbc simulate`.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::{bbc, refuse, repository, succeed};

fn simulate(scene: &Path, wav: &Path) -> Vec<Value> {
    succeed(bbc().arg("simulate").arg(scene).arg("-o").arg(wav));
    let text = fs::read(wav.with_extension("truth.json")).unwrap();
    let truth: Value = serde_json::from_slice(&text).unwrap();
    assert_eq!(truth["version"], 1);
    truth["frames"].as_array().unwrap().clone()
}

fn decode(wav: &Path) -> Vec<Value> {
    let lines = succeed(bbc().args(["decode", "--json", "--mode", "wspr"]).arg(wav));
    lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn a_version_1_scene_decodes_as_its_ground_truth_says_and_can_be_a_recording() {
    let folder = tempfile::tempdir().unwrap();
    let band = folder.path().join("band.wav");
    let added = folder.path().join("added.wav");
    let mut sent = simulate(&repository("tests/fixtures/sweep/scene-v1.toml"), &band);
    assert_eq!(
        (sent.len(), &sent[0]["message"]),
        (3, &"K1ABC FN42 37".into())
    );
    let scene = folder.path().join("scene.toml");
    let text = "mode = 'wspr'\nrecording = 'band.wav'\nstation = { snr_db = -15, freq_hz = 1415 }";
    fs::write(&scene, text).unwrap();
    sent.extend(simulate(&scene, &added));
    let heard = decode(&added);
    for frame in sent {
        let spot = heard
            .iter()
            .find(|spot| spot["message"] == frame["message"])
            .unwrap();
        for key in ["start_s", "freq_hz"] {
            let error = spot[key].as_f64().unwrap() - frame[key].as_f64().unwrap();
            assert!(error.abs() < 0.5, "{spot} is not {frame}");
        }
    }
    let error = refuse(bbc().arg("simulate").arg(&scene).arg("-o").arg(&band));
    assert!(
        error.contains("would replace the scene's recording"),
        "{error}"
    );
}

#[test]
fn a_mistake_gets_its_line_and_writes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("s.toml"),
        "[[station]]\n[[station]]\nsnr_db = nan",
    )
    .unwrap();
    let error = refuse(
        bbc()
            .current_dir(&folder)
            .args(["simulate", "s.toml", "-o", "s.wav"]),
    );
    assert_eq!(
        error,
        "error: s.toml, line 3: station.snr_db: must be from -100 to 100, not NaN\n"
    );
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
#[cfg(unix)]
fn a_long_run_shows_its_progress_on_a_terminal() {
    use std::io::Read;

    use serialport::SerialPort;
    let (mut screen, terminal) = serialport::TTYPort::pair().unwrap();
    screen
        .set_timeout(std::time::Duration::from_secs(60))
        .unwrap();
    let terminal = std::fs::File::options()
        .write(true)
        .open(terminal.name().unwrap());
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("x.toml"),
        "mode = 'mfsk'\nstation.count = 2000",
    )
    .unwrap();
    let mut command = bbc();
    command
        .current_dir(&folder)
        .env("TERM", "xterm")
        .stderr(terminal.unwrap());
    let mut child = command
        .args(["simulate", "x.toml", "-o", "x.wav"])
        .spawn()
        .unwrap();
    let mut shown = [0; 200];
    let read = screen.read_exact(&mut shown);
    child.kill().and_then(|()| child.wait()).and(read).unwrap();
    assert!(String::from_utf8_lossy(&shown).contains(" of 2000"));
}
