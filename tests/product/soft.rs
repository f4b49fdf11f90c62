//! The soft receivers on whole scenes, each well inside its measured limit.

use bbc_beacon::channel::{Rendered, Scene};
use bbc_beacon::message::{FrameLength, Message};
use bbc_beacon::modes::{DecodeSettings, Decoded, Mode, decode};

use crate::support::{bbc, hear, succeed};

const MODES: [Mode; 3] = [Mode::Mfsk, Mode::Mfsk2, Mode::Cw];

/// Renders a scene, in which `{N}` stands for N dB on the `mfsk` scale: `cw` gets 15 dB more.
fn render(mode: Mode, scene: &str) -> Rendered {
    let shift_db = if mode == Mode::Cw { 15 } else { 0 };
    let text = (-40..=40).fold(format!("mode = '{mode}'\n{scene}"), |text, level_db| {
        text.replace(
            &format!("{{{level_db}}}"),
            &(level_db + shift_db).to_string(),
        )
    });
    toml::from_str::<Scene>(&text)
        .unwrap()
        .render(1, None)
        .unwrap()
}

/// Asserts that the spots are the frames that were sent, once each.
fn expect_all(heard: &Rendered, settings: &DecodeSettings) -> Decoded {
    let decoded = decode(&heard.audio, settings).unwrap();
    let mut found: Vec<String> = decoded
        .spots
        .iter()
        .map(|spot| spot.message.to_string())
        .collect();
    let mut sent: Vec<String> = heard
        .frames
        .iter()
        .map(|frame| frame.message.to_string())
        .collect();
    found.sort();
    sent.sort();
    assert_eq!(found, sent, "{:?}", settings.modes);
    assert_eq!(decoded.cut_short, []);
    decoded
}

fn all_decode(scene: &str) {
    for mode in MODES {
        expect_all(&render(mode, scene), &DecodeSettings::for_mode(mode));
    }
}

#[test]
fn reports_agree_with_what_was_sent() {
    for (mode, start_s, freq_hz) in [(Mode::Mfsk, 0.0864, 0.3), (Mode::Cw, 0.0135, 5.0)] {
        for level in ["{-28}", "10"] {
            let heard = render(
                mode,
                &format!("station = {{ snr_db = {level}, clock_ppm = -9000, drift_hz = 3.5 }}"),
            );
            let sent = &heard.frames[0];
            let spot = &expect_all(&heard, &DecodeSettings::for_mode(mode)).spots[0];
            assert!((spot.snr_db - sent.snr_db).abs() < 1.5, "{spot:?}");
            assert!((spot.start_s - sent.start_s).abs() < start_s, "{spot:?}");
            assert!((spot.freq_hz - sent.freq_hz).abs() < freq_hz, "{spot:?}");
            assert!(
                (spot.drift_hz - 3.5).abs() < 0.5 && (spot.clock_ppm + 9000.0).abs() < 500.0,
                "{spot:?}"
            );
        }
    }
}

#[test]
fn a_steady_frame_decodes_below_the_energy_threshold() {
    all_decode("station = { snr_db = {-32}, freq_hz = 1599 }");
}

#[test]
fn phase_is_followed_through_a_little_drift() {
    for mode in [Mode::Mfsk, Mode::Mfsk2] {
        let scene = format!("mode = '{mode}'\nstation = {{ snr_db = -32.3, drift_hz = 0.4 }}");
        let spots = (0..8).flat_map(|seed| crate::support::hear(&scene, seed).1.spots);
        // Energy alone decodes under half of these, and measures their drift ten times worse.
        let followed = spots
            .filter(|spot| (spot.drift_hz - 0.4).abs() < 0.02)
            .count();
        assert!(followed >= 5, "{mode}: {followed}");
    }
}

#[test]
fn long_frames_need_no_setting() {
    all_decode("long = true\nstation.snr_db = {-27}");
}

#[test]
fn fading_and_crashes_are_survived() {
    all_decode("station.snr_db = {-25}\nfading = { delay_ms = 2, spread_hz = 1 }\ncrashes = {}");
}

#[test]
fn narrow_jammers_are_removed() {
    all_decode("station.snr_db = {-20}\njammer = { kind = 'carrier', js_db = 40, offset_hz = 1 }");
    all_decode("station.snr_db = {-20}\njammer = { kind = 'narrow', js_db = 30 }");
}

#[test]
fn swept_and_pulsed_jammers_are_removed() {
    all_decode("station.snr_db = {-20}\njammer = { kind = 'swept', js_db = 25 }");
    all_decode("station.snr_db = {-20}\njammer = { kind = 'pulsed', js_db = 35, duty = 0.5 }");
}

#[test]
fn thirty_seconds_may_be_lost() {
    all_decode("station.snr_db = {-20}\ngap.kind = 'silent'");
    all_decode("station.snr_db = {-20}\ngap.kind = 'static'");
    all_decode("station = { snr_db = {-20}, start_s = -30 }\nduration_s = 81");
}

#[test]
fn overlapping_stations_are_all_reported() {
    all_decode(
        "station = { count = 20, snr_db = [{-18}, {-15}], offset_hz = 0, start_s = [0, 9] }",
    );
    all_decode("station = [{ snr_db = {-24} }, { snr_db = {1}, offset_hz = 3 }]");
}

#[test]
fn mfsk_is_heard_under_wspr_stations_that_cover_its_tones() {
    let wspr = (0..11).map(|n| {
        format!(
            "{{ mode = 'wspr', snr_db = -5, freq_hz = {} }}",
            1460 + 8 * n
        )
    });
    let stations = wspr.collect::<Vec<_>>().join(", ");
    let heard = render(
        Mode::Mfsk,
        &format!("station = [{{ snr_db = -29, freq_hz = 1500 }}, {stations}]"),
    );
    expect_all(&heard, &DecodeSettings::default());
    let alone = decode(&heard.audio, &DecodeSettings::for_mode(Mode::Mfsk))
        .unwrap()
        .spots;
    assert!(
        alone.len() == 1 && alone[0].message == heard.frames[0].message,
        "{alone:?}"
    );
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("band.raw");
    std::fs::write(
        &path,
        heard
            .audio
            .iter()
            .flat_map(|x| x.to_le_bytes())
            .collect::<Vec<u8>>(),
    )
    .unwrap();
    let table = succeed(bbc().arg("decode").arg(&path).args([
        "--mode",
        "mfsk",
        "--rate",
        "12000",
        "--sample-format",
        "f32",
    ]));
    assert!(
        table.lines().count() == 2 && table.contains(&heard.frames[0].message.to_string()),
        "{table}"
    );
}

#[test]
fn a_repeating_beacon_is_reported_once_a_frame() {
    all_decode("station = { snr_db = {-22}, frames = 2 }");
}

#[test]
fn a_narrow_receiver_filter_changes_neither_decode_nor_report() {
    // A windowed sinc, 250 Hz wide around 1500 Hz.
    let taps: Vec<f32> = (-256..256)
        .map(|n| {
            let turn = std::f32::consts::TAU * (n as f32 + 0.5);
            (turn / 96.0).sin() / turn * (turn / 8.0).cos() * (turn / 1024.0).cos().powi(2)
        })
        .collect();
    for mode in MODES {
        let mut heard = render(
            mode,
            "station = { snr_db = {-29}, freq_hz = 1510, drift_hz = 1 }",
        );
        let filtered = heard
            .audio
            .windows(taps.len())
            .map(|run| run.iter().zip(&taps).map(|(x, h)| x * h).sum());
        heard.audio = filtered.collect();
        let spot = &expect_all(&heard, &DecodeSettings::for_mode(mode)).spots[0];
        assert!(
            (spot.snr_db - heard.frames[0].snr_db).abs() < 1.5,
            "{spot:?}"
        );
    }
}

#[test]
fn a_clipped_signal_has_no_ghosts() {
    all_decode("station.snr_db = 40\nclip_db = 15");
}

#[test]
fn a_wider_clock_search_reaches_an_rc_oscillator() {
    for mode in MODES {
        let mut settings = DecodeSettings::for_mode(mode);
        settings.clock_ppm = 30_000.0;
        for resampled in [false, true] {
            let scene = format!(
                "station = {{ snr_db = {{-27}}, clock_ppm = 29000, resampled = {resampled} }}"
            );
            expect_all(&render(mode, &scene), &settings);
        }
    }
}

#[test]
fn frames_that_differ_only_in_their_last_bits_are_both_reported() {
    for mode in MODES {
        let audio = |text: &str| {
            mode.schedule(&text.parse().unwrap())
                .unwrap()
                .audio(1500.0)
                .unwrap()
        };
        let sum: Vec<f32> = audio("K1ABC FN42 37")
            .iter()
            .zip(audio("K1ABC FN42 33"))
            .map(|(a, b)| a + b)
            .collect();
        let spots = decode(&sum, &DecodeSettings::for_mode(mode)).unwrap().spots;
        let mut found: Vec<String> = spots.iter().map(|spot| spot.message.to_string()).collect();
        found.sort();
        assert_eq!(found, ["K1ABC FN42 33", "K1ABC FN42 37"]);
        assert!((spots[0].snr_db - spots[1].snr_db).abs() < 1.0, "{spots:?}");
        assert!(
            spots.iter().all(|spot| (spot.freq_hz - 1500.0).abs() < 2.0),
            "{spots:?}"
        );
    }
}

#[test]
fn noise_silence_and_scraps_decode_to_nothing() {
    let mut click = vec![0.0; 1_400_000];
    click[700_000] = 1e30;
    for mode in MODES {
        let inputs = [
            &render(mode, "").audio[..],
            &[0.0; 1_400_000],
            &[1.0; 1_400_000],
            &click,
            &[1.0; 9],
            &[],
        ];
        for audio in inputs {
            assert_eq!(
                decode(audio, &DecodeSettings::for_mode(mode))
                    .unwrap()
                    .spots,
                []
            );
        }
    }
}

/// The marks that two unrelated messages share are the lead.
fn lead_audio(mode: Mode) -> Vec<f32> {
    let schedule = |text| {
        mode.schedule(&Message::parse(text, FrameLength::Short).unwrap())
            .unwrap()
    };
    let first = schedule("K1ABC FN42 37");
    let second = schedule("0A0AAA RR99 0");
    let (whole, mut lead) = (first.audio(1500.0).unwrap(), vec![0.0; 1_327_104]);
    for interval in first
        .intervals()
        .iter()
        .filter(|interval| second.intervals().contains(interval))
    {
        let range = (interval.start_s * 12_000.0) as usize..(interval.end_s() * 12_000.0) as usize;
        lead[range.clone()].copy_from_slice(&whole[range]);
    }
    lead
}

#[test]
fn replayed_leads_neither_hide_a_frame_nor_invent_one() {
    for mode in MODES {
        let mut heard = render(mode, "station = { snr_db = {-15}, freq_hz = 1500 }");
        let rms =
            (heard.audio.iter().map(|x| x * x).sum::<f32>() / heard.audio.len() as f32).sqrt();
        let level = rms * if mode == Mode::Cw { 1.0 } else { 0.2 };
        let lead = lead_audio(mode);
        for offset in (0..40).map(|n| n * 2777) {
            heard.audio[offset..]
                .iter_mut()
                .zip(&lead)
                .for_each(|(sum, x)| *sum += level * x);
        }
        let spots = decode(&heard.audio, &DecodeSettings::for_mode(mode))
            .unwrap()
            .spots;
        assert_eq!(
            spots.iter().map(|spot| &spot.message).collect::<Vec<_>>(),
            [&heard.frames[0].message]
        );
    }
}

/// These are the frames that are lost if long ones get a ninth of the drifting leads, and not a third.
#[test]
fn phase_is_followed_through_drift_in_long_frames_too() {
    let scene = "mode = 'mfsk'\nlong = true\nstation = { snr_db = -31, drift_hz = 0.35 }";
    let heard = [1, 9, 11].map(|seed| hear(scene, seed).1.spots.len());
    assert!(heard.iter().sum::<usize>() >= 2, "{heard:?}");
}
