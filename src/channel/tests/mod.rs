//! The statistics of each model.

mod jammers;
mod paths;

use std::f64::consts::PI;

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use realfft::RealFftPlanner;
use serde_json::{Value, json};

use super::fading::{STEP, Watterson, path_gain};
use super::scene::Fading;
use super::*;
use crate::dsp::Complex32;
use crate::dsp::stats::to_db;
use crate::modes::FRAME_S;

fn scene(keys: Value) -> Scene {
    serde_json::from_value(keys).unwrap()
}

fn mix(keys: Value) -> Rendered {
    mix_with(keys, &SceneFiles::default(), None)
}

fn mix_with(keys: Value, files: &SceneFiles, recording: Option<&[f32]>) -> Rendered {
    let inputs = RenderInputs {
        progress: |_, _| (),
        recording,
        files,
        encoder: None,
    };
    scene(keys).mix(1, inputs).unwrap()
}

fn between(audio: &[f32], from_s: f64, to_s: f64) -> &[f32] {
    &audio[sample_range(from_s, to_s, audio.len())]
}

/// The power between two frequencies, by one long transform.
fn band_power(audio: &[f32], low_hz: f64, high_hz: f64) -> f64 {
    let plan = RealFftPlanner::<f32>::new().plan_fft_forward(audio.len());
    let mut spectrum = plan.make_output_vec();
    plan.process(&mut audio.to_vec(), &mut spectrum).unwrap();
    let len = audio.len() as f64;
    let bin = |freq_hz: f64| (freq_hz * len / AUDIO_RATE_HZ).round() as usize;
    let bins = spectrum[bin(low_hz)..bin(high_hz)].iter();
    bins.map(|x| f64::from(x.norm_sqr())).sum::<f64>() * 2.0 / (len * len)
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance,
        "{value} is not {expected} ± {tolerance}"
    );
}

/// One jammer alone, 10 dB above a muted 0 dB victim at 1500 Hz, during the victim's frame.
fn jamming(mut jammer: Value) -> Vec<f32> {
    jammer["js_db"] = json!(10);
    let victim = json!({"count": 0, "start_s": 2, "freq_hz": 1500});
    let audio = mix(json!({"noise": false, "station": victim, "jammer": jammer})).audio;
    between(&audio, 2.0, 2.0 + FRAME_S).to_vec()
}

#[test]
fn noise_is_white_and_gaussian_with_unit_power_in_2500_hz() {
    let audio = mix(json!({})).audio;
    assert_near(band_power(&audio, 300.0, 2800.0), 1.0, 0.01);
    assert_near(band_power(&audio, 3400.0, 5900.0), 1.0, 0.01);
    let squares: Vec<f32> = audio.iter().map(|x| x * x).collect();
    assert_near(mean_power(&squares) / mean_power(&audio).powi(2), 3.0, 0.02);
}

#[test]
fn snr_is_key_down_power_in_every_mode() {
    for (mode, expected_db) in [("wspr", -7.0), ("mfsk", -7.0), ("cw", -19.3)] {
        let station = json!({"snr_db": -7, "start_s": 0});
        let heard = mix(json!({"mode": mode, "noise": false, "station": station}));
        let peak = heard.audio.iter().fold(0.0, |peak, x| x.abs().max(peak));
        assert_near(to_db(f64::from(peak).powi(2) / 2.0), -7.0, 0.01);
        assert_near(heard.frames[0].average_snr_db, expected_db, 0.2);
        // The shaped edges of a keyed mark cost 0.4 dB.
        let average_db = to_db(mean_power(between(&heard.audio, 0.0, FRAME_S)));
        assert_near(average_db, expected_db, 0.6);
    }
}

#[test]
fn start_clock_error_frequency_and_drift_reach_the_audio() {
    let station = json!({"start_s": 3, "clock_ppm": 1e4, "freq_hz": 900, "drift_hz": 40});
    let audio = mix(json!({"mode": "wspr", "noise": false, "station": station})).audio;
    let time_s = |index: Option<usize>| index.unwrap() as f64 / AUDIO_RATE_HZ;
    assert_near(time_s(audio.iter().position(|&x| x != 0.0)), 3.0, 1e-3);
    assert_near(
        time_s(audio.iter().rposition(|&x| x != 0.0)),
        3.0 + 1.01 * FRAME_S,
        1e-3,
    );
    assert_near(
        band_power(between(&audio, 3.0, 7.0), 876.0, 886.0),
        1.0,
        0.03,
    );
    assert_near(
        band_power(between(&audio, 110.0, 114.0), 914.0, 924.0),
        1.0,
        0.03,
    );
}

#[test]
fn a_path_is_rayleigh_with_a_gaussian_doppler_spectrum() {
    let spread_hz = 2.0;
    let lag = 60;
    let gains = path_gain(spread_hz, 800_000, &mut ChaCha8Rng::seed_from_u64(1));
    let mean =
        |of: &dyn Fn(usize) -> f32| (0..800_000).map(|n| f64::from(of(n))).sum::<f64>() / 8e5;
    assert_near(mean(&|n| gains[n].norm_sqr()), 0.5, 0.03);
    let faded = mean(&|n| f32::from(gains[n].norm_sqr() < 0.05));
    assert_near(faded, 1.0 - (-0.1f64).exp(), 0.015);
    let lag_s = (lag * STEP) as f64 / AUDIO_RATE_HZ;
    let expected = 0.5 * (-2.0 * (PI * spread_hz / 2.0 * lag_s).powi(2)).exp();
    assert_near(
        mean(&|n| (gains[n] * gains[n + lag].conj()).re),
        expected,
        0.025,
    );
}

#[test]
fn two_paths_equal_the_sample_by_sample_sum() {
    let fading = Fading {
        delay_ms: 2.0,
        spread_hz: 20.0,
    };
    let signal: Vec<Complex32> = (0..900).map(|n| Complex32::cis(0.7 * n as f32)).collect();
    let mut audio = vec![0.0; 1000];
    Watterson::draw(fading, 1000, &mut ChaCha8Rng::seed_from_u64(2))
        .add(&mut audio, &signal, -7, 3.0);
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let gains = [(); 2].map(|()| path_gain(20.0, 1000 / STEP + 2, &mut rng));
    for (n, sample) in audio.iter().enumerate() {
        let path = |gains: &[Complex32], delay: usize| {
            let share = (n % STEP) as f32 / STEP as f32;
            let gain = gains[n / STEP] * (1.0 - share) + gains[n / STEP + 1] * share;
            let source = (n + 7).checked_sub(delay).and_then(|at| signal.get(at));
            source.map_or(0.0, |source| 3.0 * (gain * source).re)
        };
        assert!(
            (sample - path(&gains[0], 0) - path(&gains[1], 24)).abs() < 1e-4,
            "sample {n}"
        );
    }
}

#[test]
fn fading_keeps_the_mean_power() {
    let fading = json!({"delay_ms": 2, "spread_hz": 10});
    let station = json!({"start_s": 0});
    let heard = mix(json!({"mode": "mfsk", "noise": false, "fading": fading, "station": station}));
    assert_near(mean_power(between(&heard.audio, 0.0, FRAME_S)), 1.0, 0.08);
}

#[test]
fn every_jammer_has_its_average_power_inside_its_band() {
    let half_widths_hz = [
        ("carrier", 0.5),
        ("narrow", 3.1),
        ("barrage", 151.0),
        ("pulsed", 160.0),
        ("swept", 55.0),
        ("mimic", 200.0),
    ];
    for (kind, half_hz) in half_widths_hz {
        let audio = jamming(json!({"kind": kind, "offset_hz": 20}));
        assert_near(mean_power(&audio), 10.0, 0.01);
        assert_near(
            band_power(&audio, 1520.0 - half_hz, 1520.0 + half_hz),
            10.0,
            0.1,
        );
    }
}

#[test]
fn noise_and_sweeps_fill_their_bands_evenly() {
    for kind in ["narrow", "swept"] {
        let audio = jamming(json!({"kind": kind, "bandwidth_hz": 80}));
        assert_near(band_power(&audio, 1470.0, 1490.0), 2.5, 0.2);
        assert_near(band_power(&audio, 1510.0, 1530.0), 2.5, 0.2);
    }
}

#[test]
fn pulses_have_their_duty_and_period() {
    let audio = jamming(json!({"kind": "pulsed", "duty": 0.25, "period_s": 2}));
    let on: Vec<bool> = audio.iter().map(|&x| x != 0.0).collect();
    assert_near(
        on.iter().filter(|&&on| on).count() as f64 / on.len() as f64,
        0.25,
        0.01,
    );
    let rises = on.windows(2).filter(|pair| pair == &[false, true]).count();
    assert_near(rises as f64, FRAME_S / 2.0, 1.0);
}

#[test]
fn a_keyed_mimic_is_stronger_key_down_than_on_average() {
    let jammer = json!({"kind": "mimic", "js_db": 5, "count": 2});
    let frames = mix(json!({"station": {}, "jammer": jammer})).frames;
    let roles: Vec<Role> = frames.iter().map(|frame| frame.role).collect();
    assert_eq!(roles, [Role::Wanted, Role::Mimic, Role::Mimic]);
    assert_near(frames[1].average_snr_db, 2.0, 1.0);
    assert_near(frames[1].snr_db - frames[1].average_snr_db, 12.3, 0.3);
}

#[test]
fn a_mimic_fades_as_stations_do() {
    let depth = |fading| {
        let scene = json!({
            "mode": "mfsk", "noise": false, "station": {"count": 0},
            "jammer": {"kind": "mimic"}, "fading": fading,
        });
        let audio = mix(scene).audio;
        let powers = || audio[120_000..1_200_000].chunks(1200).map(mean_power);
        powers().fold(f64::MAX, f64::min) / powers().fold(0.0, f64::max)
    };
    assert!(depth(json!(null)) > 0.9);
    assert!(depth(json!({"delay_ms": 1, "spread_hz": 0.5})) < 0.01);
}

#[test]
fn crashes_have_their_rate_and_energy() {
    let crashes = json!({"per_s": 10, "level_db": 20, "decay_ms": 1});
    let audio = mix(json!({"noise": false, "crashes": crashes})).audio;
    let starts = audio.windows(2).filter(|p| p[0] == 0.0 && p[1] != 0.0);
    // A crash that begins within another's 6 ms is not seen to start.
    assert_near(starts.count() as f64, 1200.0 * (-0.06f64).exp(), 100.0);
    // Each holds its first power for half a time constant, and half a sample.
    let expected = 10.0 * 100.0 * 6.5 / AUDIO_RATE_HZ;
    assert_near(band_power(&audio, 500.0, 3000.0), expected, 0.06);
}

#[test]
fn each_gap_hides_the_station_in_its_own_way() {
    let white = noise::WHITE_POWER;
    for (kind, power) in [
        ("silent", 0.0),
        ("missing", white),
        ("static", 1001.0 * white + 10.0),
    ] {
        let station = json!({"snr_db": 10, "start_s": 5});
        let gap = json!({"kind": kind, "start_s": 20});
        let audio = mix(json!({"mode": "mfsk", "station": station, "gap": gap})).audio;
        assert_near(mean_power(between(&audio, 25.0, 55.0)), power, 0.01 * power);
        assert_near(mean_power(between(&audio, 55.0, 85.0)), white + 10.0, 0.1);
    }
}

#[test]
fn a_recordings_floor_ignores_its_level_its_signals_and_its_padding() {
    // Six strong stations and their skirts cover a third of the band, and lift the percentile.
    for (count, tolerance_db) in [(0, 0.15), (6, 0.6)] {
        let crowd = scene(json!({"mode": "wspr", "station": {"count": count}}));
        let mut recording = crowd.render(3, None).unwrap().audio;
        recording.resize(130 * 12_000, 0.0);
        let audio = mix_with(json!({}), &SceneFiles::default(), Some(&recording)).audio;
        let noise_db = to_db(band_power(between(&audio, 0.0, 120.0), 2000.0, 4500.0));
        assert_near(noise_db, 0.0, tolerance_db);
    }
    let silence = scene(json!({})).render(1, Some(&[0.0; 50_000]));
    assert_eq!(silence.unwrap_err().key, "recording");
}

#[test]
fn clipping_flattens_the_peaks() {
    let keys = json!({"mode": "mfsk", "noise": false, "clip_db": 6.02, "station": {"start_s": 0}});
    let audio = scene(keys).render(1, None).unwrap().audio;
    let frame = between(&audio, 0.0, FRAME_S);
    let peak = frame.iter().copied().fold(0.0, f32::max);
    let clipped = frame.iter().filter(|x| x.abs() == peak).count();
    // A sine spends two thirds of its time beyond half its peak.
    assert_near(clipped as f64 / frame.len() as f64, 2.0 / 3.0, 0.01);
}

#[test]
fn groups_share_a_centre_and_frames_follow_each_other() {
    let stations = json!([
        {"count": 3, "offset_hz": 0, "snr_db": [-3, 0]},
        {"offset_hz": 7, "frames": 2, "scored": false},
    ]);
    let heard = mix(json!({"noise": false, "station": stations}));
    let frames = &heard.frames;
    let offsets_hz = frames
        .iter()
        .map(|f| (f.freq_hz - frames[0].freq_hz).round());
    assert_eq!(offsets_hz.collect::<Vec<_>>(), [0.0, 0.0, 0.0, 7.0, 7.0]);
    assert_ne!(frames[0].snr_db, frames[1].snr_db);
    assert_near(frames[4].start_s - frames[3].start_s, FRAME_S, 1e-9);
    assert_eq!(
        (frames[4].role, heard.audio.len()),
        (Role::Interferer, 230 * 12_000)
    );
}

#[test]
fn the_seed_alone_decides_the_samples() {
    let scene = scene(json!({"duration_s": 20, "station": {}, "jammer": {"kind": "narrow"}}));
    assert!(scene.render(5, None) == scene.render(5, None));
    assert!(scene.render(5, None) != scene.render(6, None));
}

#[test]
fn a_fault_names_its_key() {
    let faults = [
        (
            json!({"station": [{}, {"snr_db": [3, 1]}]}),
            "station.1.snr_db",
        ),
        (
            json!({"mode": "wspr", "long": true, "station": {}}),
            "station.0.long",
        ),
        (
            json!({"station": {"message": "K1ABC FN42 36"}}),
            "station.0.message",
        ),
        (json!({"station": {"count": 2000, "frames": 2}}), "station"),
        (
            json!({"station": {}, "jammer": vec![json!({"kind": "mimic", "count": 100}); 21]}),
            "jammer",
        ),
        (json!({"jammer": {"kind": "carrier"}}), "jammer"),
        (
            json!({"station": {}, "jammer": {"kind": "pulsed", "duty": 0}}),
            "jammer.0.duty",
        ),
        (json!({"duration_s": 1e300}), "duration_s"),
    ];
    for (keys, key) in faults {
        assert_eq!(scene(keys).check().unwrap_err().key, key);
    }
}
