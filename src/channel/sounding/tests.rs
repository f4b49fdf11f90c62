//! Paths whose truth is known, measured from their audio.

use serde_json::{Value, json};

use super::*;
use crate::channel::Scene;
use crate::dsp::stats::quantile;

/// The audio, and spots with about the errors that a receiver's have.
fn heard(mut keys: Value, seed: u64) -> (Vec<f32>, Vec<Spot>) {
    keys["mode"] = json!("wspr");
    let scene: Scene = serde_json::from_value(keys).unwrap();
    let rendered = scene.render(seed, None).unwrap();
    let spot = |frame: &crate::channel::SentFrame| Spot {
        mode: frame.mode,
        message: frame.message.clone(),
        snr_db: frame.snr_db,
        is_snr_unreliable: false,
        is_contested: false,
        is_recalled: false,
        frames: 1,
        start_s: frame.start_s + 0.03,
        freq_hz: frame.freq_hz + 0.1,
        drift_hz: 0.8 * frame.drift_hz,
        clock_ppm: 0.9 * frame.clock_ppm,
    };
    let spots = rendered.frames.iter().map(spot).collect();
    (rendered.audio, spots)
}

fn measure(keys: Value, seed: u64) -> Result<Sounding, Unfit> {
    let (audio, spots) = heard(keys, seed);
    sound(&audio, &spots[0], &spots)
}

#[test]
fn a_steady_path_gives_its_drift_and_clock_and_no_spread() {
    for clock_ppm in [0.0, -7650.0, 1600.0] {
        let station = json!({"snr_db": -15, "drift_hz": -2, "clock_ppm": clock_ppm, "start_s": 1, "freq_hz": 1480});
        let found = measure(json!({"station": station}), 1).unwrap();
        let Spot {
            start_s,
            freq_hz,
            drift_hz,
            ..
        } = found.spot;
        assert!(
            (found.path.clock_ppm - clock_ppm).abs() <= 0.03 * f64::abs(clock_ppm),
            "{:?}",
            found.spot
        );
        assert!(
            (start_s - 1.0).abs() < 0.005 && (freq_hz - 1480.0).abs() < 0.01,
            "{:?}",
            found.spot
        );
        assert!((drift_hz + 2.0).abs() < 0.02, "{drift_hz}");
        assert!(
            found.spread_hz < 0.02 && found.bend_hz < 0.03,
            "{} {}",
            found.spread_hz,
            found.bend_hz
        );
    }
}

#[test]
fn watterson_fading_gives_its_spread() {
    for spread_hz in [0.2, 0.5, 1.0] {
        let keys =
            json!({"station": {"snr_db": -10}, "fading": {"delay_ms": 1, "spread_hz": spread_hz}});
        let found: Vec<Sounding> = (0..5)
            .map(|seed| measure(keys.clone(), seed).unwrap())
            .collect();
        let mean_hz = found.iter().map(|path| path.spread_hz).sum::<f64>() / 5.0;
        assert!(
            (mean_hz / spread_hz - 1.0).abs() < 0.12,
            "{mean_hz} for {spread_hz}"
        );
        assert!(found.iter().all(|path| path.path.clock_ppm == 0.0));
    }
}

#[test]
fn warm_up_is_a_bend() {
    let found = measure(json!({"station": {"warm_up_hz": 2}}), 1).unwrap();
    // An exponential of 13 s has a drift of -0.54 of its height, and departs from that line by 0.77.
    // The track is smoothed, and reads a sixth less.
    assert!(
        (found.path.drift_hz + 1.08).abs() < 0.05,
        "{}",
        found.path.drift_hz
    );
    assert!((1.2..1.6).contains(&found.bend_hz), "{}", found.bend_hz);
}

#[test]
fn the_built_in_model_measures_as_real_paths_do() {
    let keys = json!({"path": "hf", "station": {"snr_db": -5}});
    let found: Vec<Sounding> = (0..60)
        .filter_map(|seed| measure(keys.clone(), seed).ok())
        .collect();
    let under = |share, of: fn(&Sounding) -> f64| {
        quantile(
            &mut found
                .iter()
                .map(|path| of(path).abs() as f32)
                .collect::<Vec<_>>(),
            share,
        )
    };
    let figures = [
        (under(0.5, |path| path.spread_hz), 0.25..0.6),
        (under(0.9, |path| path.spread_hz), 0.55..0.95),
        (under(0.5, |path| path.path.drift_hz), 0.1..0.5),
        (under(0.5, |path| path.bend_hz), 0.1..0.35),
        (under(0.9, |path| path.bend_hz), 0.6..2.0),
        (under(0.95, |path| path.path.clock_ppm), 7000.0..8200.0),
    ];
    assert!(found.len() >= 58, "{}", found.len());
    assert!(
        figures.iter().all(|(figure, range)| range.contains(figure)),
        "{figures:?}"
    );
}

#[test]
fn a_frame_that_would_give_a_false_path_is_passed_over() {
    let neighbour = json!([{}, {"offset_hz": 5, "snr_db": -10}]);
    let noise = json!({"kind": "narrow", "bandwidth_hz": 30, "js_db": 3});
    let cases = [
        (json!({"station": {"snr_db": -20}}), Unfit::Weak),
        (json!({"station": neighbour}), Unfit::Crowded),
        (json!({"station": {}, "jammer": noise}), Unfit::Noisy),
        (json!({"station": {"start_s": -10}}), Unfit::Partial),
    ];
    for (keys, unfit) in cases {
        assert_eq!(measure(keys, 1).err(), Some(unfit));
    }
}
