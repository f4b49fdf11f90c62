//! Dating a stream by when its samples arrive, and telling a live stream from a replay.

use std::collections::VecDeque;
use std::time::{Instant, SystemTime, UNIX_EPOCH};

/// Buffers only ever delay audio, so the least delay over this many seconds dates it best.
const SETTLE_S: f64 = 20.0;
/// Longer than the longest stretch of audio that a scan covers.
const HISTORY_S: usize = 4000;
/// A live source may start with this much audio in its buffers...
const MAX_BURST_S: f64 = 10.0;
/// ...and run this much faster than its nominal rate, which is far beyond any sound card.
const MAX_RATE_ERROR: f64 = 0.002;

/// One reading of the computer's clocks.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Now {
    /// From any origin. It never steps.
    pub(crate) steady_s: f64,
    /// Seconds since 1970.
    pub(crate) utc_s: f64,
}

/// The computer's clocks.
pub(crate) fn system_clock() -> impl FnMut() -> Now + Send + 'static {
    let origin = Instant::now();
    move || Now {
        steady_s: origin.elapsed().as_secs_f64(),
        utc_s: SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .map_or(0.0, |time| time.as_secs_f64()),
    }
}

/// Whether audio that took `elapsed_s` to arrive came faster than any live source could give it.
pub(super) fn is_too_fast(audio_s: f64, elapsed_s: f64) -> bool {
    audio_s > elapsed_s * (1.0 + MAX_RATE_ERROR) + MAX_BURST_S
}

/// Maps a time in the audio to UTC, through rate errors, dropouts and steps of the clock.
#[derive(Debug, Default)]
pub(super) struct StreamClock {
    /// For each second of audio, the least of arrival time minus audio time.
    offsets: VecDeque<(f64, f64)>,
}

impl StreamClock {
    /// Records that the audio up to `audio_s` had arrived at `utc_s`.
    pub(super) fn note(&mut self, audio_s: f64, utc_s: f64) {
        let second = audio_s.floor();
        let offset_s = utc_s - audio_s;
        match self.offsets.back_mut() {
            Some((last, least_s)) if *last == second => *least_s = least_s.min(offset_s),
            _ => self.offsets.push_back((second, offset_s)),
        }
        if self.offsets.len() > HISTORY_S {
            self.offsets.pop_front();
        }
    }

    /// `None` before any audio has arrived.
    pub(super) fn utc_at(&self, audio_s: f64) -> Option<f64> {
        let first = self
            .offsets
            .partition_point(|&(second, _)| second < audio_s);
        let following = self
            .offsets
            .range(first.min(self.offsets.len().checked_sub(1)?)..);
        let offsets = following
            .take(SETTLE_S as usize)
            .map(|&(_, offset_s)| offset_s);
        Some(audio_s + offsets.reduce(f64::min)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_500_ppm_off_is_dated_for_three_days_through_jitter_and_a_dropout() {
        for rate in [0.9995, 1.0005] {
            let dropout_s = |audio_s| if audio_s > 100_000.0 { 7.0 } else { 0.0 };
            let captured = |audio_s: f64| 1.8e9 + audio_s / rate + dropout_s(audio_s);
            let mut clock = StreamClock::default();
            for second in 0..3 * 86_400 {
                let audio_s = f64::from(second);
                // Delivered in bursts, every third second.
                let arrived_s = captured(audio_s) + f64::from(2 - second % 3);
                clock.note(audio_s, arrived_s);
                assert!(!is_too_fast(audio_s, arrived_s - 1.8e9));
                if second % 1000 == 500 {
                    let start_s = audio_s - 115.0;
                    assert!((clock.utc_at(start_s).unwrap() - captured(start_s)).abs() < 0.02);
                }
            }
            assert_eq!(clock.offsets.len(), HISTORY_S);
        }
    }

    #[test]
    fn a_replay_shows_before_its_first_frame_ends() {
        assert!(is_too_fast(75.0, 75.0 / 1.2));
        assert!(!is_too_fast(8.0, 0.0));
    }
}
