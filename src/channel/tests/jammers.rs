//! Jammers with skirts and paths, from files, and informed.

use super::*;
use crate::dsp::phasor;
use crate::message::Message;
use crate::modes::{Interval, Mode};

const MESSAGE: &str = "K1ABC FN42 37";
const START_S: f64 = 2.0;

/// One jammer alone, 10 dB above a muted victim.
fn aimed(mode: Mode, mut jammer: Value, files: &SceneFiles) -> Rendered {
    jammer["js_db"] = json!(10);
    let victim = json!({"count": 0, "start_s": START_S, "freq_hz": 1500, "message": MESSAGE});
    let keys = json!({"mode": mode, "noise": false, "station": victim, "jammer": jammer});
    let heard = mix_with(keys, files, None);
    assert_near(
        mean_power(between(&heard.audio, START_S, START_S + FRAME_S)),
        10.0,
        0.01,
    );
    heard
}

fn marks(mode: Mode, message: &Message) -> Vec<Interval> {
    mode.design().timed_marks(message.payload())
}

fn own_marks(mode: Mode) -> Vec<Interval> {
    marks(mode, &MESSAGE.parse().unwrap())
}

fn during<'a>(audio: &'a [f32], mark: &Interval) -> &'a [f32] {
    between(
        audio,
        START_S + mark.start_s + 0.003,
        START_S + mark.end_s() - 0.003,
    )
}

/// The power that a receiver would see in one mark's place.
fn on_mark(audio: &[f32], mark: &Interval) -> f64 {
    let samples = during(audio, mark);
    let freq_hz = 1500.0 + mark.offset_hz;
    let turned = (0..)
        .zip(samples)
        .map(|(n, x)| phasor(freq_hz * f64::from(n) / AUDIO_RATE_HZ) * x);
    2.0 * f64::from(turned.sum::<Complex32>().norm_sqr()) / (samples.len() as f64).powi(2)
}

fn depths_where(marks: &[Interval], holds: impl Fn(&Interval) -> bool) -> Vec<usize> {
    (0..marks.len())
        .filter(|&depth| holds(&marks[depth]))
        .collect()
}

#[test]
fn skirts_fall_as_a_butterworth_filters_do() {
    let audio = jamming(json!({"kind": "narrow", "bandwidth_hz": 40, "filter_order": 2}));
    let level_db = |hz: f64| to_db(band_power(&audio, 1495.0 + hz, 1505.0 + hz));
    assert_near(level_db(20.0) - level_db(0.0), -3.0, 0.5);
    assert_near(level_db(-200.0) - level_db(0.0), -40.0, 0.5);
}

#[test]
fn a_jammer_has_its_own_oscillator_and_path() {
    let audio = jamming(json!({"kind": "carrier", "drift_hz": 10}));
    assert_near(
        band_power(between(&audio, 0.0, 20.0), 1494.5, 1497.3),
        10.0,
        0.3,
    );
    assert_near(band_power(&audio, 1500.0, 1505.2), 5.0, 0.2);
    let audio = jamming(json!({"kind": "carrier", "path": "hf"}));
    let powers = || audio.chunks_exact(1200).map(mean_power);
    assert!(powers().fold(f64::MAX, f64::min) < 0.1 * powers().fold(0.0, f64::max));
    assert_near(band_power(&audio, 1495.0, 1505.0), 10.0, 0.1);
}

#[test]
fn a_file_is_looped_and_moved_and_never_folds_back() {
    let tones = |n: i32| [700.0, 100.0].map(|hz| phasor(hz * f64::from(n) / AUDIO_RATE_HZ).re);
    let mut files = SceneFiles::default();
    let sound: Vec<f32> = (0..60_000).map(|n| tones(n).iter().sum()).collect();
    files.sounds.insert("j.wav".into(), sound.into());
    let power_at = |mut jammer: Value, hz: f64| {
        jammer["kind"] = json!("wav");
        jammer["file"] = json!("j.wav");
        band_power(
            &aimed(Mode::Wspr, jammer, &files).audio,
            hz - 10.0,
            hz + 10.0,
        )
    };
    assert_near(power_at(json!({}), 700.0), 5.0, 0.1);
    assert_near(power_at(json!({"centre_hz": 700}), 1500.0), 5.0, 0.1);
    assert_near(power_at(json!({"offset_hz": -400}), 300.0), 10.0, 0.1);
    assert_near(power_at(json!({"offset_hz": -450}), 350.0), 0.0, 0.01);
}

#[test]
fn aimed_noise_is_on_in_the_chosen_depths_or_symbols_alone() {
    let loud = |mode, jammer| {
        let audio = aimed(mode, jammer, &SceneFiles::default()).audio;
        depths_where(&own_marks(mode), |mark| {
            mean_power(during(&audio, mark)) > 0.0
        })
    };
    let noise = |key: &str, aim: Value| json!({"kind": "barrage", key: aim});
    assert!(
        loud(Mode::Mfsk, noise("depths", json!("tail")))
            .into_iter()
            .eq(106..128)
    );
    assert!(
        loud(Mode::Wspr, noise("depths", json!([20, 49])))
            .into_iter()
            .eq(20..50)
    );
    assert!(loud(Mode::Cw, noise("depths", json!("lead"))).starts_with(&Vec::from_iter(0..64)));
    let informed = json!({"kind": "tones", "depths": "tail", "knows_message": true});
    assert!(loud(Mode::Mfsk2, informed).into_iter().eq(106..128));
    let first_ten = depths_where(&own_marks(Mode::Mfsk), |mark| mark.start_s < 8.5);
    assert_eq!(loud(Mode::Mfsk, noise("symbols", json!([0, 9]))), first_ten);
}

#[test]
fn stray_tones_hit_the_victims_own_by_chance_or_never_if_the_message_is_known() {
    let hits = |jammer| {
        let audio = aimed(Mode::Wspr, jammer, &SceneFiles::default()).audio;
        depths_where(&own_marks(Mode::Wspr), |mark| on_mark(&audio, mark) > 9.0).len()
    };
    assert!((60..100).contains(&hits(json!({"kind": "tones", "count": 1}))));
    assert_eq!(
        hits(json!({"kind": "tones", "count": 1, "knows_message": true})),
        0
    );
    assert_eq!(hits(json!({"kind": "shadow"})), 162);
}

#[test]
fn leads_hold_the_lead_and_nothing_else() {
    let jammer = json!({"kind": "leads", "count": 1, "lag_s": 0});
    let heard = aimed(Mode::Mfsk, jammer, &SceneFiles::default());
    let sent = depths_where(&own_marks(Mode::Mfsk), |mark| {
        on_mark(&heard.audio, mark) > 1.0
    });
    assert!(sent.into_iter().eq(0..20) && heard.frames.is_empty());
}

#[test]
fn a_forger_sends_only_what_its_ending_adds() {
    for mode in [Mode::Cw, Mode::Mfsk, Mode::Wspr] {
        let heard = aimed(mode, json!({"kind": "forger"}), &SceneFiles::default());
        let [forged] = &heard.frames[..] else {
            panic!("{:?}", heard.frames);
        };
        let bits = MESSAGE.parse::<Message>().unwrap().payload().value();
        assert!((1..128).contains(&(forged.message.payload().value() ^ bits)));
        let own = own_marks(mode);
        let other = marks(mode, &forged.message);
        let key_down = from_db(forged.snr_db);
        let sent = depths_where(&other, |mark| on_mark(&heard.audio, mark) > 0.7 * key_down);
        assert_eq!(
            sent,
            depths_where(&other, |mark| !own.contains(mark)),
            "{mode}"
        );
        assert_eq!(forged.role, Role::Forged);
    }
}

#[test]
fn a_floods_frames_each_have_their_own_offset() {
    let jammer = json!({"kind": "flood", "count": 5, "offset_hz": [-20, 20]});
    let frames = aimed(Mode::Wspr, jammer, &SceneFiles::default()).frames;
    assert!(frames.len() == 5 && frames.iter().all(|f| (f.freq_hz - 1500.0).abs() <= 20.0));
    assert!(
        frames
            .windows(2)
            .all(|pair| pair[0].freq_hz != pair[1].freq_hz)
    );
}

#[test]
fn a_jammer_that_would_alias_or_cannot_know_its_aim_is_refused() {
    let faults = [
        (
            "cw",
            json!({"kind": "carrier", "offset_hz": -3000}),
            "offset_hz",
        ),
        (
            "cw",
            json!({"kind": "mimic", "offset_hz": [-1420, 0]}),
            "offset_hz",
        ),
        (
            "cw",
            json!({"kind": "narrow", "offset_hz": -2000}),
            "offset_hz",
        ),
        (
            "cw",
            json!({"kind": "swept", "bandwidth_hz": 4000}),
            "bandwidth_hz",
        ),
        ("cw", json!({"kind": "narrow", "depths": "tail"}), "depths"),
        (
            "wspr",
            json!({"kind": "narrow", "depths": "lead"}),
            "depths",
        ),
        (
            "mfsk",
            json!({"kind": "tones", "depths": [100, 128]}),
            "depths",
        ),
        (
            "mfsk",
            json!({"kind": "narrow", "symbols": [9, 3]}),
            "symbols",
        ),
        ("mfsk", json!({"kind": "flood", "depths": "tail"}), "depths"),
        (
            "mfsk",
            json!({"kind": "carrier", "filter_order": 2}),
            "filter_order",
        ),
        ("mfsk", json!({"kind": "wav"}), "file"),
    ];
    for (mode, jammer, key) in faults {
        let keys = json!({"mode": mode, "station": {}, "jammer": jammer});
        assert_eq!(
            scene(keys).check().unwrap_err().key,
            format!("jammer.0.{key}")
        );
    }
}
