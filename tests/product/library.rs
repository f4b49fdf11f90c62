//! The library's limits, its streaming receiver, and what it says of failures.

use bbc_beacon::channel::{Scene, SentFrame, Station};
use bbc_beacon::modes::{DecodeSettings, Mode, Stage, Stream, decode};

use crate::recordings::MESSAGE;

#[test]
fn slowing_twice_cannot_pass_the_limit() {
    let schedule = Mode::Cw.schedule(&MESSAGE.parse().unwrap()).unwrap();
    let slowed = schedule.slowed(4).unwrap();
    assert!(slowed.clone().slowed(5).is_ok());
    assert!(slowed.slowed(6).unwrap_err().to_string().contains("not 24"));
}

#[test]
fn a_start_that_is_no_number_is_refused() {
    for starts_s in [f64::NAN..0.0, 0.0..f64::NAN] {
        let mut settings = DecodeSettings::default();
        settings.starts_s = starts_s;
        assert!(decode(&[], &settings).is_err() && Stream::new(settings).is_err());
    }
}

#[test]
fn a_stream_gives_each_frame_once_and_soon_after_its_end() {
    let at = |start_s: f64| Station::new(-20.0).start_s(start_s);
    let scene = Scene::new(Mode::Mfsk).station(at(3.0)).station(at(40.0));
    let scene = scene.station(at(1.0).mode(Mode::Wspr)).duration_s(175.0);
    let heard = scene.render(1, None).unwrap();
    let mut settings = DecodeSettings::default();
    settings.modes = vec![Mode::Mfsk, Mode::Wspr];
    let mut stream = Stream::new(settings).unwrap();
    let mut found = Vec::new();
    for (second, now_s) in heard.audio.chunks(12_000).zip(1..) {
        assert_eq!(stream.push(second).spots, []);
        for spot in stream.catch_up().spots {
            assert!(f64::from(now_s) < spot.start_s + 131.0, "{now_s} {spot:?}");
            found.push(spot.message);
        }
    }
    assert_eq!(stream.finish().spots, []);
    assert_eq!(found.len(), 3);
    assert!(
        heard
            .frames
            .iter()
            .all(|sent| found.contains(&sent.message))
    );
}

#[test]
fn wspr_has_one_window_of_starts_whole_or_streamed() {
    let settings = DecodeSettings::for_mode(Mode::Wspr);
    for (start_s, count) in [(-4.9, 1), (10.4, 1), (13.0, 0)] {
        let scene = Scene::new(Mode::Wspr).station(Station::new(-20.0).start_s(start_s));
        let audio = scene.duration_s(124.0).render(1, None).unwrap().audio;
        let mut stream = Stream::new(settings.clone()).unwrap();
        stream.push(&audio);
        let counts = [stream.finish(), decode(&audio, &settings).unwrap()].map(|d| d.spots.len());
        assert_eq!(counts, [count; 2], "{start_s}");
    }
}

#[test]
fn each_receiver_explains_a_frame_that_it_missed() {
    for (mode, snr_db, stage) in [
        (Mode::Mfsk, -32.5, "verify"),
        (Mode::Wspr, -35.0, "verify"),
        (Mode::Classic, -6.0, "search"),
    ] {
        let mut settings = DecodeSettings::for_mode(mode);
        settings.explain = true;
        settings.skip = vec![Stage::Phase]
            .into_iter()
            .filter(|_| mode == Mode::Mfsk)
            .collect();
        let is_explained = |seed: u64| {
            let heard = Scene::new(mode)
                .station(Station::new(snr_db))
                .render(seed, None)
                .unwrap();
            let sent = &heard.frames[0];
            let decoded = decode(&heard.audio, &settings).unwrap();
            assert!(decoded.misses.len() <= 5);
            let best = decoded.misses.first().filter(|_| decoded.spots.is_empty());
            best.is_some_and(|miss| {
                (miss.start_s - sent.start_s).abs() < 0.5
                    && (miss.freq_hz - sent.freq_hz).abs() < mode.nominal_bandwidth_hz() / 2.0
                    && miss.stage == stage
                    && miss.needed.is_some_and(|needed| miss.value < needed)
            })
        };
        assert!((0..12).any(is_explained), "{mode}");
    }
}

#[test]
fn a_stage_that_is_skipped_loses_what_it_was_there_for() {
    let pair =
        "station = [{ snr_db = 0, start_s = 1 }, { snr_db = -26, offset_hz = 1, start_s = 1.2 }]";
    let jammed = "station.snr_db = -22\njammer = { kind = 'pulsed', js_db = 50, period_s = 0.3 }";
    for (mode, scene, stage) in [
        (Mode::Mfsk, pair, Stage::Cancel),
        (Mode::Wspr, pair, Stage::Cancel),
        (Mode::Mfsk, jammed, Stage::Clean),
        (Mode::Wspr, jammed, Stage::Clean),
        (Mode::Mfsk, "station.snr_db = -32", Stage::Weak),
    ] {
        let heard = scene
            .parse::<Scene>()
            .unwrap()
            .mode(mode)
            .render(1, None)
            .unwrap();
        let mut settings = DecodeSettings::for_mode(mode);
        let count = |settings: &DecodeSettings| {
            let spots = decode(&heard.audio, settings).unwrap().spots;
            let is_heard =
                |sent: &&SentFrame| spots.iter().any(|spot| spot.message == sent.message);
            heard.frames.iter().filter(is_heard).count()
        };
        assert_eq!(count(&settings), heard.frames.len(), "{mode} {stage:?}");
        settings.skip = vec![stage];
        assert_eq!(count(&settings), heard.frames.len() - 1, "{mode} {stage:?}");
    }
}
