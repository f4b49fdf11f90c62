//! The windowing, against a stand-in receiver that sees each frame as two marked samples.

use std::sync::Mutex;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::design::wspr::SLOT_S;
use crate::message::{FrameLength, Message};

fn sample(time_s: f64) -> usize {
    (time_s * AUDIO_RATE_HZ).round() as usize
}

fn marked_slowly(length_s: f64, starts_s: &[f64], slow: u32) -> Vec<f32> {
    let mut audio = vec![0.0; sample(length_s)];
    for (number, &start_s) in (1u16..).zip(starts_s) {
        audio[sample(start_s)] = f32::from(number);
        audio[sample(start_s + 1.01 * FRAME_S * f64::from(slow))] = -f32::from(number);
    }
    audio
}

/// Frame n, 1% long, is a sample of n at its start and of -n at its end.
pub(crate) fn marked_audio(length_s: f64, starts_s: &[f64]) -> Vec<f32> {
    marked_slowly(length_s, starts_s, 1)
}

/// Searches the windows as the real receiver does, and returns them too.
fn find_marks(audio: &[f32], request: &Request) -> (Decoded, Vec<Window>) {
    let mut decoded = Decoded::default();
    let mut windows = request.windows.clone();
    windows
        .iter()
        .for_each(|window| decoded.append(find_in(audio, window)));
    if let Some(window) = (request.look_again)(&decoded.spots) {
        decoded.append(find_in(audio, &window));
        windows.push(window);
    }
    (decoded, windows)
}

/// Finds whole frames alone, and measures their starts a little differently in each call.
fn find_in(audio: &[f32], window: &Window) -> Decoded {
    let marks: Vec<(usize, f32)> = audio
        .iter()
        .copied()
        .enumerate()
        .filter(|m| m.1 != 0.0)
        .collect();
    let mut rng = ChaCha8Rng::seed_from_u64(window.starts_s.end.to_bits());
    let mut decoded = Decoded::default();
    for &(index, number) in marks.iter().filter(|mark| mark.1 > 0.0) {
        let start_s = index as f64 / AUDIO_RATE_HZ + rng.random_range(-0.4..0.4);
        let is_timely = match window.even_minute_s {
            Some(even_minute_s) => (start_s - even_minute_s + 3.0).rem_euclid(SLOT_S) < 10.0,
            None => true,
        };
        let is_whole = marks.iter().any(|mark| mark.1 == -number);
        let mut own = ChaCha8Rng::seed_from_u64(number as u64);
        let message = Message::random(&mut own, FrameLength::Short);
        if is_timely && is_whole && window.starts_s.contains(&start_s) {
            decoded.spots.push(Spot {
                mode: window.mode,
                message,
                snr_db: 0.0,
                is_snr_unreliable: false,
                is_contested: false,
                is_recalled: false,
                frames: 1,
                start_s,
                freq_hz: 1500.0,
                drift_hz: 0.0,
                clock_ppm: 0.0,
            });
        }
    }
    decoded
}

pub(crate) fn marker_scanner(mode: Mode, slow: u32, tracks: usize) -> Scanner {
    let settings = DecodeSettings {
        slow,
        wspr_timing: WsprTiming::Auto { even_minute_s: 0.0 },
        ..DecodeSettings::for_mode(mode)
    };
    let mut scanner = Scanner::new(settings, tracks).unwrap();
    scanner.receiver = |audio, request| find_marks(audio, request).0;
    scanner
}

impl Scanner {
    pub(crate) fn keep_to_slots(&mut self) {
        self.settings.wspr_timing = WsprTiming::Slots { even_minute_s: 0.0 };
    }
}

/// Checks that exactly the frames at `starts_s` are found, and returns the longest wait for one.
fn expect(mut scanner: Scanner, audio: &[f32], live: bool, starts_s: &[f64]) -> f64 {
    let mut found_s = Vec::new();
    let mut longest_s = 0.0f64;
    let mut take = |found: Found, end_s: f64| {
        for TrackSpot { spot, .. } in found.spots {
            found_s.push(spot.start_s);
            longest_s = longest_s.max(end_s - spot.start_s - 0.99 * FRAME_S);
        }
    };
    for block in audio.chunks(1200) {
        scanner.push(&[block.to_vec()]);
        assert!(scanner.tracks.samples(0).len() <= sample(scanner.window_s() + 0.2));
        if scanner.is_full() || (live && scanner.is_due()) {
            take(scanner.scan(), scanner.end_s());
        }
    }
    take(scanner.finish(), scanner.end_s());
    found_s.sort_by(f64::total_cmp);
    assert_eq!(found_s.len(), starts_s.len());
    assert!(
        found_s
            .iter()
            .zip(starts_s)
            .all(|(a, b)| (a - b).abs() < 0.5)
    );
    longest_s
}

fn every(step_s: f64, first_s: f64, count: u32) -> Vec<f64> {
    (0..count)
        .map(|n| first_s + step_s * f64::from(n))
        .collect()
}

#[test]
fn frames_at_every_start_are_found_exactly_once() {
    let starts_s = every(0.37, 0.0, 1850);
    let audio = marked_audio(800.0, &starts_s);
    for mode in [Mode::Mfsk, Mode::Wspr] {
        let scanner = || {
            let mut scanner = marker_scanner(mode, 1, 1);
            scanner.settings.wspr_timing = WsprTiming::Any;
            scanner
        };
        expect(scanner(), &audio, false, &starts_s);
        let wait_s = expect(scanner(), &audio, true, &starts_s);
        assert!(wait_s < 20.0, "{wait_s}");
    }
}

#[test]
fn wspr_is_found_in_every_slot_whatever_the_phase_and_across_a_splice() {
    for (phase_s, &shift_s) in every(7.7, 0.0, 16)
        .into_iter()
        .zip([50.0, -6.0].iter().cycle())
    {
        // Three stations a slot, with audio added or cut before the fifth slot.
        let minutes_s =
            (0..7).map(|slot| phase_s + SLOT_S * f64::from(slot) + shift_s * f64::from(slot / 4));
        let starts_s: Vec<f64> = minutes_s
            .flat_map(|minute_s| every(1.2, minute_s, 3))
            .collect();
        let audio = marked_audio(phase_s + 890.0, &starts_s);
        expect(marker_scanner(Mode::Wspr, 1, 1), &audio, false, &starts_s);
    }
}

#[test]
fn the_slowest_frames_are_found_in_a_capped_window() {
    let starts_s = every(7.3, 0.0, 170);
    let audio = marked_slowly(3500.0, &starts_s, 20);
    expect(marker_scanner(Mode::Wspr, 20, 1), &audio, false, &starts_s);
}

#[test]
fn five_minutes_are_one_call_and_a_live_slot_is_searched_once() {
    static CALLS: Mutex<Vec<Option<f64>>> = Mutex::new(Vec::new());
    let counting = |mode| {
        let mut scanner = marker_scanner(mode, 1, 1);
        scanner.receiver = |audio, request| {
            let (decoded, windows) = find_marks(audio, request);
            CALLS
                .lock()
                .unwrap()
                .extend(windows.iter().map(|window| window.even_minute_s));
            decoded
        };
        scanner
    };
    let calls = || std::mem::take(&mut *CALLS.lock().unwrap());
    expect(
        counting(Mode::Cw),
        &marked_audio(300.0, &[50.0]),
        false,
        &[50.0],
    );
    assert_eq!(calls().len(), 1);

    // One search of every start finds the phase of a whole recording.
    let starts_s = every(SLOT_S, 47.0, 8);
    expect(
        counting(Mode::Wspr),
        &marked_audio(1000.0, &starts_s),
        false,
        &starts_s,
    );
    assert_eq!(
        calls().iter().filter(|minute_s| minute_s.is_none()).count(),
        1
    );

    let starts_s = every(SLOT_S, 11.0, 5);
    let mut scanner = counting(Mode::Wspr);
    scanner.set_phase(SlotPhase::Live(10.0));
    let wait_s = expect(scanner, &marked_audio(615.0, &starts_s), true, &starts_s);
    assert!(wait_s < 20.0, "{wait_s}");
    // Once the first slot has proved the clock, nothing but the other four is searched.
    let calls = calls();
    let mut after_proof = calls.iter().skip_while(|minute_s| minute_s.is_none());
    assert_eq!(after_proof.clone().count(), 5);
    assert!(after_proof.all(Option::is_some));
}

#[test]
fn one_slot_of_audio_is_searched_at_every_start_only_if_the_slot_fails() {
    let audio = marked_audio(124.0, &[1.0, 11.0]);
    for (minute_s, starts_s) in [(0.0, &[1.0][..]), (60.0, &[1.0, 11.0])] {
        let mut scanner = marker_scanner(Mode::Wspr, 1, 1);
        scanner.set_phase(SlotPhase::Assumed(minute_s));
        expect(scanner, &audio, false, starts_s);
    }
    let late = marked_audio(124.0, &[12.0]);
    expect(marker_scanner(Mode::Wspr, 1, 1), &late, false, &[12.0]);
}

#[test]
fn a_look_ahead_finds_the_last_frame_early_and_not_again() {
    let mut scanner = marker_scanner(Mode::Cw, 1, 1);
    scanner.push(&[marked_audio(112.0, &[0.1])]);
    assert_eq!(scanner.look_ahead().spots.len(), 1);
    let audio = marked_audio(400.0, &[0.0, 5.0]);
    let without_first: Vec<f32> = audio
        .iter()
        .map(|&x| if x.abs() == 1.0 { 0.0 } else { x })
        .collect();
    expect(scanner, &without_first, true, &[117.0]);
}

#[test]
fn copies_inverses_and_silence_are_not_decoded() {
    let mut scanner = marker_scanner(Mode::Cw, 1, 5);
    scanner.push(&[[0.0, 0.0], [1.0, 2.0], [1.0, 2.0], [-1.0, -2.0], [1.0, 3.0]].map(Vec::from));
    let distinct: Vec<bool> = (0..5)
        .map(|track| scanner.tracks.is_distinct(track))
        .collect();
    assert_eq!(distinct, [false, true, false, false, true]);
}
