//! Designs that are not built in, wherever a mode's name goes.

use std::fs::{self, File};
use std::process::Command;

use bbc_beacon::channel::{Scene, Station};
use bbc_beacon::message::{FrameLength, Message};
use bbc_beacon::modes::{DecodeSettings, Mode, decode};
use tempfile::TempDir;

use crate::recordings::{MESSAGE, messages, parse};
use crate::support::{Sweep, bbc, refuse, succeed};

const FSK16: &str = "kind = 'fsk'\nsteps = 128\ntones = 16\n";

fn design(text: &str) -> Mode {
    Mode::from_design("x", text).unwrap()
}

/// A folder with `sub/fsk16.toml` in it.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("sub")).unwrap();
    fs::write(folder.path().join("sub/fsk16.toml"), FSK16).unwrap();
    folder
}

fn run(folder: &TempDir, line: &str) -> Command {
    let mut command = bbc();
    command.current_dir(folder).args(line.split(' '));
    command
}

#[test]
fn a_printed_mode_and_a_file_of_its_values_give_its_frames() {
    let messages =
        [FrameLength::Short, FrameLength::Long].map(|n| Message::parse(MESSAGE, n).unwrap());
    let by_hand = [
        (
            Mode::Mfsk,
            "kind = 'fsk'\ntones = 64\nsteps = 128\nlead = 20\ntail = 20",
        ),
        (
            Mode::Cw,
            "kind = 'slots'\nslots = 8192\nmarks = 500\nlead = 64\ntail = 80",
        ),
        (
            Mode::Classic,
            "kind = 'slots'\nslots = 8192\nmarks = 500\nreceiver = 'exact'",
        ),
    ];
    for (mode, text) in by_hand {
        let printed = succeed(bbc().args(["design", mode.name()]));
        for copy in [text, &printed, &mode.design().to_string()].map(design) {
            assert!(!copy.is_built_in());
            assert!(
                messages
                    .iter()
                    .all(|m| copy.schedule(m).ok() == mode.schedule(m).ok())
            );
        }
        assert_eq!(Mode::from_design(mode.name(), &printed), Ok(mode));
    }
    assert_eq!(
        Mode::from_design("mfsk", FSK16).unwrap().name(),
        "mfsk-edited"
    );
}

#[test]
fn every_kind_is_heard_from_near_its_threshold_to_far_above() {
    for (text, weak_db) in [
        ("{ kind = 'fsk', steps = 144, tones = 32 }", -30.0),
        ("{ kind = 'fsk', steps = 128, tones = 8 }", -29.5),
        ("{ kind = 'fsk', steps = 300, tones = 2 }", -25.0),
        (
            "{ kind = 'fsk', steps = 101, tones = 256, order = 'hashed' }",
            -30.0,
        ),
        ("{ kind = 'keyed', steps = 256, parts = 2 }", -23.0),
        ("{ kind = 'slots', slots = 4096, marks = 350 }", -16.5),
        ("{ kind = 'slots', slots = 1000, marks = 250 }", -19.0),
        (
            "{ kind = 'slots', slots = 1500, marks = 200, lead = 5, tail = 99, receiver = 'exact' }",
            -8.0,
        ),
    ] {
        for snr_db in [weak_db, 20.0] {
            let station = Station::new(snr_db).clock_ppm(-5000.0).drift_hz(1.0);
            let heard = Scene::new(design(text))
                .station(station)
                .render(1, None)
                .unwrap();
            let spots = decode(&heard.audio, &DecodeSettings::for_mode(design(text)))
                .unwrap()
                .spots;
            let ([spot], sent) = (&spots[..], &heard.frames[0]) else {
                panic!("{text} at {snr_db} dB: {spots:?}");
            };
            assert_eq!(spot.message, sent.message);
            assert!(
                (spot.snr_db - snr_db).abs() < 3.0,
                "{text} at {snr_db} dB: {spot:?}"
            );
            assert!(
                (spot.start_s - sent.start_s).abs() < 0.2,
                "{text}: {spot:?}"
            );
        }
    }
}

#[test]
fn designs_that_differ_in_any_value_do_not_hear_each_other() {
    let changes = [
        "",
        "tail = 21",
        "lead = 21",
        "long_tail = 15",
        "order = 'hashed'",
    ];
    let mut settings = DecodeSettings::default();
    settings.modes = changes
        .map(|change| design(&format!("{FSK16}{change}")))
        .into();
    let scene = Scene::new(settings.modes[0]).station(Station::new(0.0));
    let spots = decode(&scene.render(1, None).unwrap().audio, &settings)
        .unwrap()
        .spots;
    assert_eq!(
        Vec::from_iter(spots.iter().map(|spot| spot.mode)),
        settings.modes[..1]
    );
}

#[test]
fn a_file_goes_through_encode_decode_listen_key_and_simulate() {
    let folder = folder();
    let mode = "--mode sub/fsk16.toml";
    for name in ["a.wav", "a.h", "a.csv"] {
        succeed(&mut run(
            &folder,
            &format!("encode {MESSAGE} {mode} -o {name} --plot a.svg"),
        ));
    }
    let header = fs::read_to_string(folder.path().join("a.h")).unwrap();
    assert!(header.contains("#define BBC_DESIGN \"{ name = 'fsk16', kind = 'fsk'"));
    let edges = |what: &str| {
        succeed(&mut run(
            &folder,
            &format!("key {what} --dry-run --no-wait"),
        ))
    };
    assert_eq!(
        edges("--schedule a.csv"),
        edges(&format!("{MESSAGE} {mode}"))
    );

    let scene = format!("mode = 'fsk16.toml'\nstation = {{ snr_db = -25, message = '{MESSAGE}' }}");
    fs::write(folder.path().join("sub/scene.toml"), scene).unwrap();
    succeed(&mut run(&folder, "simulate sub/scene.toml -o b.wav"));
    let truth = fs::read_to_string(folder.path().join("b.truth.json")).unwrap();
    let truth: serde_json::Value = serde_json::from_str(&truth).unwrap();
    assert!(truth["frames"][0]["mode"] == "fsk16" && truth["scene"]["mode"]["tones"] == 16);

    let decoded = succeed(&mut run(&folder, &format!("decode b.wav --json {mode},cw")));
    let input = File::open(folder.path().join("a.wav")).unwrap();
    let heard = succeed(run(&folder, &format!("listen --json {mode}")).stdin(input));
    for spots in [parse(&decoded), parse(&heard)] {
        assert_eq!(messages(&spots), [MESSAGE]);
        assert!(spots[0]["mode"] == "fsk16" && spots[0]["design"] == truth["scene"]["mode"]);
    }
    let reporting = "--pskreporter 127.0.0.1:9 --dial 7MHz --call N0CALL --locator EM48";
    let error = refuse(&mut run(&folder, &format!("listen {mode} {reporting}")));
    assert!(error.contains("only built-in modes"), "{error}");
}

#[test]
fn a_mistake_gets_its_line_its_key_and_what_is_accepted() {
    let folder = folder();
    for (text, expected) in [
        (
            "kind = 'fsk'\nsteps = 128\ntones = 48",
            "line 3: tones: must be a power of two from 2 to 512, not 48",
        ),
        (
            "kind = 'fsk'\nsteps = 99999999999999999999\ntones = 4",
            "line 2: steps: must be a whole number from 55 to 2048",
        ),
        (
            "kind = 'fsk'\nsteps = 2000\ntones = 512",
            "line 2: steps: must be a whole number from 54 to 324",
        ),
        (
            "kind = 'fsk'\nsteps = 128\ntones = 4\nlead = 40\ntail = 40",
            "line 5: tail: must be a whole number from 0 to 38",
        ),
        (
            "kind = 'fsk'\nsteps = 128\ntone = 4",
            "line 3: tone: this kind has no such key",
        ),
        (
            "kind = 'slots'\nslots = 4096\nmarks = -1",
            "line 3: marks: must be a whole number from 54 to 2048",
        ),
        (
            "kind = 'slots'\nmarks = 100",
            "line 1: slots: it is missing",
        ),
        ("\nkind = 'wspr'", "line 2: kind: must be \"fsk\" or"),
        (
            "version = 2",
            "line 1: version: this release reads version 1",
        ),
        (
            "kind = 'fsk'\nsteps = 128\ntones = 4\nname = 'a\"b'",
            "line 4: name: must be 1 to 40",
        ),
        ("kind = 'fsk'\nsteps 128", "line 2: `steps 128`"),
    ] {
        fs::write(folder.path().join("bad.toml"), text).unwrap();
        let error = refuse(&mut run(&folder, "encode K1ABC FN42 37 --mode bad.toml"));
        assert!(error.contains(&format!("bad.toml, {expected}")), "{error}");
    }
    let error = refuse(&mut run(&folder, "decode a.wav --mode fsk16"));
    assert!(error.contains("or the path of a design file"), "{error}");
}

#[test]
fn an_experiment_holds_designs_and_sweeps_their_values() {
    let sweep = Sweep::new(
        "receivers = ['inline', 'file.toml', 'wspr']
        trials = 1
        scene.station.snr_db = -20
        decode = { span_hz = 20, clock_ppm = 0 }
        scene.station.freq_hz = 1500
        design.inline = { kind = 'keyed', steps = 256, parts = 2 }
        for.inline.scene.station.snr_db = -10
        [[case]]
        name = 'axis'
        axis = { name = 'tones', values = [4, 8] }
        [[case]]
        name = 'vary'
        receivers = ['inline-long']
        vary.tail = [30, 50]",
    );
    fs::write(sweep.path("file.toml"), FSK16).unwrap();
    let (_, notes) = sweep.run(&[]);
    assert!(
        notes.contains("inline, wspr in \"axis\": its design has no such key"),
        "{notes}"
    );
    let rows = sweep.rows();
    let expected = [
        ("file", "tones = 4,"),
        ("file", "tones = 8,"),
        ("inline-long", "tail = 30,"),
        ("inline-long", "tail = 50,"),
    ];
    assert_eq!(rows.len(), expected.len());
    for (row, (receiver, value)) in rows.iter().zip(expected) {
        assert!(
            row["receiver"] == receiver && row["design"].contains(value),
            "{row:?}"
        );
        assert_eq!(row["decodes"], "1", "{row:?}");
    }
    succeed(bbc().arg("sweep").arg(sweep.path("results/x.csv")));

    let (table, _) = sweep.run(&[
        "--case",
        "axis",
        "--receiver",
        "file",
        "--at",
        "8",
        "--wav",
        "t.wav",
    ]);
    let flags = table.rsplit(": ").next().unwrap().split_whitespace();
    let heard = succeed(
        bbc()
            .current_dir(sweep.path(""))
            .args(["decode", "t.wav", "--json"])
            .args(flags),
    );
    assert_eq!(parse(&heard)[0]["design"]["tones"], 8);
}

#[test]
fn an_experiment_of_many_designs_is_drawn_against_width() {
    let designs = [4, 8, 16, 32]
        .map(|n| format!("design.t{n} = {{ kind = 'fsk', steps = 160, tones = {n} }}\n"));
    let rest =
        "receivers = ['t4', 't8', 't16', 't32', 'qrs']\ntrials = 1\nscene.station.snr_db = -15";
    let sweep = Sweep::new(&(designs.concat() + rest));
    sweep.run(&[]);
    let figure = fs::read_to_string(sweep.path("results/x.width.svg")).unwrap();
    assert!(
        ["FSK, fixed order", "qrs", "99% of the power"]
            .iter()
            .all(|text| figure.contains(text))
    );
}

#[test]
fn a_mistake_in_an_experiments_design_gets_its_line() {
    for (rest, expected) in [
        (
            "[design.a]\nkind = 'fsk'\nsteps = 128\ntones = 3",
            "line 6: tones: must be a power of two",
        ),
        (
            "axis = { name = 'tones', values = [4, 5] }",
            "line 3: axis.values: at 5, tones: must be",
        ),
        (
            "alter.tail = 99",
            "line 3: alter.tail: must be a whole number from 0 to 58",
        ),
        ("vary.tail = [20,\n99]", "line 4: alter.tail: must be"),
        (
            "[design.q65]\nkind = 'fsk'\nsteps = 128\ntones = 4",
            "another receiver is called q65",
        ),
    ] {
        let sweep = Sweep::new(&format!(
            "receivers = ['mfsk']\nscene.station = {{}}\n{rest}"
        ));
        let error = refuse(&mut sweep.command());
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn an_experiment_can_skip_a_stage_and_narrow_the_beam() {
    let sweep = Sweep::new(
        "receivers = ['mfsk']
        trials = 6
        scene.station = { snr_db = -30.5, drift_hz = 2 }
        case = [{ name = 'whole' }, { name = 'a', decode.skip = ['weak'] }, { name = 'b', vary.beam_width = [1] }]",
    );
    sweep.run(&[]);
    let decodes: Vec<u32> = sweep
        .rows()
        .iter()
        .map(|row| row["decodes"].parse().unwrap())
        .collect();
    assert!(
        decodes[0] >= 5 && decodes[1] <= 3 && decodes[2] <= 1,
        "{decodes:?}"
    );
}
