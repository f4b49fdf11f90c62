//! Decode rates near each threshold. The seeds are fixed, so a change is judged on the very
//! audio that the stored counts came from, and a small loss stands out from chance.

use bbc_beacon::channel::Scene;
use bbc_beacon::modes::{DecodeSettings, Mode, Stage, decode};
use rayon::prelude::*;
use serde_json::json;

use crate::{revision, stored};

const FILE: &str = "curves.csv";
const HEADER: &str = "receiver,channel,snr_db,frames,decodes,false_decodes,revision";
/// A curve may move by this share of its frames. Half a decibel moves it about twice as far.
const TOLERANCE: f64 = 0.06;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Channel {
    White,
    Fading,
    /// So many stations in 200 Hz on real paths, each within 8 dB of the level.
    Crowd(u32),
}

/// Three levels around `middle_db`, each with `seeds` scenes.
#[derive(Debug, Clone, Copy)]
struct Curve {
    mode: Mode,
    channel: Channel,
    middle_db: f64,
    seeds: u64,
}

const fn curve(mode: Mode, channel: Channel, middle_db: f64, seeds: u64) -> Curve {
    Curve {
        mode,
        channel,
        middle_db,
        seeds,
    }
}

const CURVES: [Curve; 18] = [
    curve(Mode::Mfsk, Channel::White, -33.5, 30),
    curve(Mode::Mfsk, Channel::Fading, -30.8, 30),
    curve(Mode::Mfsk, Channel::Crowd(40), -21.0, 1),
    curve(Mode::Mfsk2, Channel::White, -33.5, 20),
    curve(Mode::Mfsk2, Channel::Fading, -30.8, 20),
    curve(Mode::Mfsk2, Channel::Crowd(25), -23.0, 1),
    curve(Mode::Qrs, Channel::White, -27.2, 20),
    curve(Mode::Qrs, Channel::Fading, -23.4, 20),
    curve(Mode::Qrs, Channel::Crowd(25), -15.0, 1),
    curve(Mode::Cw, Channel::White, -18.2, 30),
    curve(Mode::Cw, Channel::Fading, -16.1, 30),
    curve(Mode::Cw, Channel::Crowd(40), -7.0, 1),
    curve(Mode::Wspr, Channel::White, -33.4, 30),
    curve(Mode::Wspr, Channel::Fading, -28.7, 30),
    curve(Mode::Wspr, Channel::Crowd(40), -20.0, 1),
    curve(Mode::Classic, Channel::White, -4.7, 15),
    curve(Mode::Classic, Channel::Fading, 11.0, 10),
    curve(Mode::Classic, Channel::Crowd(3), 16.0, 4),
];

/// Between them they use every path through the receivers.
const FIRST_MODES: [Mode; 4] = [Mode::Classic, Mode::Cw, Mode::Mfsk, Mode::Wspr];

/// Frames, decodes and false decodes.
type Counts = [u32; 3];

fn sum(a: Counts, b: Counts) -> Counts {
    [0, 1, 2].map(|index| a[index] + b[index])
}

impl Curve {
    fn name(&self) -> String {
        let channel = match self.channel {
            Channel::White => "white",
            Channel::Fading => "fading",
            Channel::Crowd(_) => "crowd",
        };
        format!("{},{channel},", self.mode)
    }

    /// The shared revision, and that of its receiver.
    fn revision(&self) -> String {
        let own = match self.mode {
            Mode::Classic => revision::EXACT,
            Mode::Wspr => revision::WSPR,
            _ => revision::TREE,
        };
        format!("{}.{own}", revision::SHARED)
    }

    fn trial(&self, snr_db: f64, seed: u64, settings: &DecodeSettings) -> Counts {
        let mut scene = json!({"mode": self.mode, "station": {"snr_db": snr_db}});
        match self.channel {
            Channel::White => {}
            Channel::Fading => scene["fading"] = json!({"delay_ms": 1, "spread_hz": 0.5}),
            Channel::Crowd(count) => {
                scene["path"] = json!("hf");
                scene["station"] = json!({"count": count, "snr_db": [snr_db - 8.0, snr_db + 8.0]});
            }
        }
        let scene: Scene = serde_json::from_value(scene).unwrap();
        let heard = scene.render(seed, None).unwrap();
        let spots = decode(&heard.audio, settings).unwrap().spots;
        let sent: Vec<_> = heard.frames.iter().map(|f| f.message.payload()).collect();
        let found: Vec<_> = spots.iter().map(|spot| spot.message.payload()).collect();
        let decodes = sent.iter().filter(|sent| found.contains(sent)).count();
        let unsent = found.iter().filter(|found| !sent.contains(found)).count();
        [sent.len(), decodes, unsent].map(|count| count as u32)
    }

    /// Its lines of the file, for signals that are `loss_db` weaker than those lines say.
    fn measure(&self, loss_db: f64, settings: &DecodeSettings) -> Vec<String> {
        let line = |level: u64| {
            let snr_db = self.middle_db + 0.4 * (level as f64 - 1.0);
            let [frames, decodes, unsent] = (0..self.seeds)
                .into_par_iter()
                .map(|seed| self.trial(snr_db - loss_db, 3 * seed + level, settings))
                .reduce(Counts::default, sum);
            let revision = self.revision();
            format!(
                "{}{snr_db:.1},{frames},{decodes},{unsent},{revision}",
                self.name()
            )
        };
        (0..3).into_par_iter().map(line).collect()
    }

    fn total(&self, lines: &[String]) -> Counts {
        let counts = |line: &str| {
            let cells: Vec<&str> = line.split(',').collect();
            [1, 2, 3].map(|column| cells[column].parse().unwrap())
        };
        let name = self.name();
        let own = lines.iter().filter_map(|line| line.strip_prefix(&name));
        own.map(counts).fold(Counts::default(), sum)
    }

    /// How `measured` departs from the stored curve. A gain counts too, or it could be lost again.
    fn departure(&self, measured: &[String], stored: &[String]) -> Option<String> {
        let [frames, found, unsent] = self.total(measured);
        let was = self.total(stored);
        let name = self.name();
        let report = format!("{name} {found} of {frames}, {unsent} false; stored {was:?}");
        println!("{report}");
        let has_moved = f64::from(found.abs_diff(was[1])) > TOLERANCE * f64::from(frames);
        (has_moved || frames != was[0] || unsent > was[2]).then_some(report)
    }

    fn settings(&self) -> DecodeSettings {
        DecodeSettings::for_mode(self.mode)
    }
}

/// The measured lines whose counts differ from stored ones of the same point, frames and revision.
fn unrevised<'a>(measured: &'a [String], stored: &[String]) -> Vec<&'a String> {
    let without_counts = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        [&cells[..4], &cells[6..]].concat().join(",")
    };
    let contradicts = |new: &&String| {
        (stored.iter()).any(|old| old != *new && without_counts(old) == without_counts(new))
    };
    measured.iter().filter(contradicts).collect()
}

#[test]
fn new_counts_need_a_new_revision() {
    let stored = ["cw,white,-18.2,30,15,0,1.1".to_owned()];
    let is_refused = |line: &str| !unrevised(&[line.to_owned()], &stored).is_empty();
    assert!(is_refused("cw,white,-18.2,30,16,0,1.1"));
    assert!(!is_refused("cw,white,-18.2,30,16,0,1.2"));
    assert!(!is_refused("cw,white,-18.2,30,15,0,1.1"));
}

#[test]
#[ignore = "takes three CPU-minutes"]
fn every_receiver_keeps_its_curves() {
    let lines = (CURVES.iter()).flat_map(|curve| curve.measure(0.0, &curve.settings()));
    let measured: Vec<String> = [HEADER.to_owned()].into_iter().chain(lines).collect();
    if std::env::var_os("BBC_STORE").is_some() {
        let changed = unrevised(&measured, &stored(FILE, None));
        assert!(
            changed.is_empty(),
            "raise the revision in src/receiver/revision.rs for {changed:?}"
        );
    }
    let stored = stored(FILE, Some(&measured));
    let departures = (CURVES.iter()).filter_map(|curve| curve.departure(&measured, &stored));
    assert_eq!(departures.collect::<Vec<_>>(), [""; 0]);
    for mode in Mode::ALL {
        assert!(CURVES.iter().any(|curve| curve.mode == *mode), "{mode}");
    }
}

#[test]
#[ignore = "checks the suite itself, and takes another CPU-minute"]
fn shows_a_loss_of_half_a_decibel_in_any_receiver() {
    let stored = stored(FILE, None);
    for curve in CURVES
        .iter()
        .filter(|c| c.channel == Channel::White && FIRST_MODES.contains(&c.mode))
    {
        let measured = curve.measure(0.5, &curve.settings());
        assert!(curve.departure(&measured, &stored).is_some());
    }
}

#[test]
#[ignore = "checks the suite itself, and takes another half CPU-minute"]
fn shows_the_loss_of_the_phase_search() {
    let stored = stored(FILE, None);
    let has_one = |c: &&Curve| c.channel == Channel::White && FIRST_MODES[1..].contains(&c.mode);
    for curve in CURVES.iter().filter(has_one) {
        let mut settings = curve.settings();
        settings.skip = vec![Stage::Phase];
        let measured = curve.measure(0.0, &settings);
        assert!(curve.departure(&measured, &stored).is_some());
    }
}
