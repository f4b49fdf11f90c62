//! Paths, oscillators and the receiver's dynamic range.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::*;
use crate::channel::noise::{complex_normal, invert_in_phases, invert_whole};
use crate::dsp::{analytic, phasor};

/// The gain that a station with these keys went through, ten times a second.
fn gain(mode: &str, mut station: Value, files: &SceneFiles) -> (Vec<Complex32>, SentFrame) {
    let mut plain = json!({"message": "K1ABC FN42 37", "start_s": 0, "freq_hz": 1500});
    (station.as_object_mut().unwrap()).extend(plain.as_object().unwrap().clone());
    let heard = |station| {
        mix_with(
            json!({"mode": mode, "noise": false, "station": station}),
            files,
            None,
        )
    };
    let faulty = heard(station);
    plain["clock_ppm"] = json!(faulty.frames[0].clock_ppm);
    let [one, other] = [&faulty, &heard(plain)].map(|heard| analytic::of(&heard.audio));
    let ratios = (1..1100).map(|n| one[n * 1200] * other[n * 1200].conj() / 2.0);
    (ratios.collect(), faulty.frames[0].clone())
}

fn freq_hz(gains: &[Complex32], time_s: f64) -> f64 {
    let at = (10.0 * time_s) as usize - 1;
    f64::from((gains[at + 1] * gains[at].conj()).arg()) * 10.0 / TAU
}

#[test]
fn a_warming_oscillator_settles_exponentially() {
    let (gains, _) = gain("wspr", json!({"warm_up_hz": -2}), &SceneFiles::default());
    assert_near(freq_hz(&gains, 13.0), -2.0 / 1f64.exp(), 0.01);
    assert_near(freq_hz(&gains, 100.0), 0.0, 0.01);
}

#[test]
fn phase_noise_is_a_random_walk_with_the_stated_line() {
    let (gains, _) = gain(
        "wspr",
        json!({"phase_noise_hz": 0.5}),
        &SceneFiles::default(),
    );
    let lagged = gains
        .windows(4)
        .map(|run| f64::from((run[3] * run[0].conj()).re));
    // A Lorentzian line of width W has the autocorrelation exp(-π W t).
    assert_near(lagged.sum::<f64>() / 1096.0, (-PI * 0.5 * 0.3).exp(), 0.05);
    assert!(gains.iter().all(|gain| (gain.norm() - 1.0).abs() < 0.03));
}

#[test]
fn a_restarting_carrier_keeps_its_envelope_and_loses_its_line() {
    let line = |restart_deg: f64| {
        let station = json!({"start_s": 0, "freq_hz": 1500, "restart_deg": restart_deg});
        let audio = mix(json!({"noise": false, "station": station})).audio;
        (mean_power(&audio), band_power(&audio, 1499.98, 1500.02))
    };
    let [steady, loose, free] = [0.0, 90.0, 180.0].map(line);
    assert_near(free.0 / steady.0, 1.0, 0.01);
    assert_near(loose.1 / steady.1, (2.0 / PI).powi(2), 0.08);
    assert!(free.1 < 0.03 * steady.1);
}

#[test]
fn a_replayed_path_gives_its_gain_drift_and_clock_to_any_mode() {
    let measured = |time_s: f64| phasor(0.4 * time_s) * (1.0 + 0.8 * (0.5 * time_s).sin() as f32);
    let path = MeasuredPath {
        gains: (0..1300)
            .map(|n| 7.0 * measured(f64::from(n) / 11.5))
            .collect(),
        rate_hz: 11.5,
        drift_hz: 2.0,
        clock_ppm: 3000.0,
    };
    let mut files = SceneFiles::default();
    files.paths.insert("p.json".into(), vec![Arc::new(path)]);
    let (gains, frame) = gain("mfsk", json!({"path": "p.json", "clock_ppm": 500}), &files);
    assert_eq!((frame.drift_hz, frame.clock_ppm), (2.0, 3500.0));
    assert_near(freq_hz(&gains, 55.5), 0.4, 0.02);
    assert_near(freq_hz(&gains, 83.2) - freq_hz(&gains, 27.7), 1.0, 0.02);
    for (gain, n) in gains.iter().zip(1..) {
        let expected = measured(f64::from(n) / 10.0).norm() / 1.32f32.sqrt();
        assert_near(gain.norm().into(), expected.into(), 0.03);
    }
    let unread = scene(json!({"path": "p.json", "station": {}})).render(1, None);
    assert_eq!(unread.unwrap_err().key, "path");
}

#[test]
fn hf_draws_each_station_anew_at_its_stated_power_and_leaves_other_draws_alone() {
    let keys =
        |path| json!({"mode": "mfsk", "noise": false, "path": path, "station": {"count": 6}});
    let ideal = mix(keys("ideal"));
    let real = mix(keys("hf"));
    let energy = |heard: &Rendered| mean_power(&heard.audio);
    assert_near(to_db(energy(&real) / energy(&ideal)), 0.0, 0.3);
    for (one, other) in ideal.frames.iter().zip(&real.frames) {
        assert_eq!((&one.message, one.start_s), (&other.message, other.start_s));
        assert_eq!(
            real.frames
                .iter()
                .filter(|f| f.drift_hz == other.drift_hz)
                .count(),
            1
        );
    }
}

#[test]
fn a_receivers_own_noise_follows_its_loudest_input() {
    let jammer = json!({"kind": "carrier", "js_db": 60});
    let keys =
        json!({"noise": false, "dynamic_range_db": 50, "station": {"count": 0}, "jammer": jammer});
    assert_near(
        to_db(band_power(&mix(keys).audio, 3000.0, 5500.0)),
        10.0,
        0.1,
    );
}

#[test]
fn long_noise_made_in_phases_equals_one_transform() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let bins: Vec<Complex32> = (0..2500).map(|_| complex_normal(&mut rng)).collect();
    let mut whole = vec![0.0; 6001];
    let mut phased = vec![0.0; 6001];
    invert_whole(300, &bins, 6144, &mut whole);
    invert_in_phases(300, &bins, 6144, &mut phased);
    assert!(mean_power(&whole) > 1000.0);
    assert!(whole.iter().zip(&phased).all(|(a, b)| (a - b).abs() < 0.01));
}
