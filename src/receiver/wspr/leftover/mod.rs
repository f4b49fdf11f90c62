//! A block without its decoded frames, and the candidates that are left in it.
//!
//! The sync vector finds a frame several decibels below the decoding threshold. So recalling and
//! adding start from each slot's own candidates, and need no search of their own.

mod add;
mod recall;

use std::ops::Range;

use super::acquire::{self, Candidate, Limits};
use super::clean::CLEANERS;
use super::tones::{Spectrum, Subband, Symbol};
use super::{EXTRA_SPAN_HZ, HOLE_RESOLUTION, RATE_HZ, SYMBOL_S, Track};
use super::{carriers, noise, start_ranges, subtract};
use crate::design::wspr::{STARTS_S, SYMBOLS, encode};
use crate::design::{Design, FRAME_S};
use crate::dsp::stats::sort_falling;
use crate::dsp::{Complex32, energy, peak};
use crate::message::Payload;
use crate::receiver::holes::Holes;
use crate::receiver::memory::rules::{OVERHANG_S, Taken, UNDISTURBED_SHARE};
use crate::receiver::memory::{Leftover, Period, Sum, WeakFrame};
use crate::receiver::search::Search;
use crate::receiver::{Sighting, Stage};

/// Its own tracks are timed from the first sample of `spectrum`.
pub(in crate::receiver) struct WsprLeftover {
    spectrum: Spectrum,
    /// None are mapped.
    holes: Holes,
    /// Best first.
    candidates: Vec<Candidate>,
    /// Where its samples begin in the block's.
    first_s: f64,
    /// The block's first start. It is the same point in every period.
    origin_s: f64,
    starts_s: Range<f64>,
    /// The noise power in one hertz.
    density: f64,
    /// Cleaning has removed much of the energy.
    is_disturbed: bool,
}

/// The starts that the search wants, from the first slot that has any to the last.
fn wanted_starts_s(duration_s: f64, search: &Search) -> Option<Range<f64>> {
    /// A slot that only touches the block belongs to the next one.
    const LEAST_S: f64 = 0.2;
    let from_s = search.starts_s.start.max(-OVERHANG_S);
    let to_s = search.starts_s.end.min(duration_s - FRAME_S + OVERHANG_S);
    let clipped = |starts_s: Range<f64>| starts_s.start.max(from_s)..starts_s.end.min(to_s);
    (start_ranges(duration_s, search).into_iter().map(clipped))
        .filter(|starts_s| starts_s.end - starts_s.start > LEAST_S)
        .reduce(|first, last| first.start..last.end)
}

impl Leftover for WsprLeftover {
    fn new(
        _: &'static Design,
        samples: &[Complex32],
        decoded: &[Taken],
        search: &Search,
    ) -> Option<Self> {
        const SLACK_S: f64 = 2.0;
        /// For the starts of one slot.
        const MAX_CANDIDATES: f64 = 120.0;
        let starts_s = wanted_starts_s(samples.len() as f64 / RATE_HZ, search)?;
        let index = |time_s: f64| ((time_s * RATE_HZ) as usize).min(samples.len());
        let held = index(starts_s.start - SLACK_S)..index(starts_s.end + FRAME_S + SLACK_S);
        let first_s = held.start as f64 / RATE_HZ;
        let mut samples = samples[held].to_vec();
        if search.runs(Stage::Cancel) {
            let earlier = |taken: &Taken| Sighting {
                track: taken.sighting.track.retimed(-first_s, 0.0),
                ..taken.sighting
            };
            subtract(
                &mut samples,
                RATE_HZ,
                &Vec::from_iter(decoded.iter().map(earlier)),
            );
        }
        let peak = peak(&samples);
        if !peak.is_normal() {
            return None;
        }
        samples.iter_mut().for_each(|sample| *sample /= peak);
        let uncleaned = energy(&samples);
        if search.runs(Stage::Clean) {
            carriers::subtract_all(&mut samples);
            for cleaner in CLEANERS {
                cleaner.apply(&mut samples);
            }
        }
        let limits = Limits {
            starts_s: starts_s.start - first_s..starts_s.end - first_s,
            half_span_hz: search.half_span_hz + EXTRA_SPAN_HZ,
            max_drift_hz: search.settings.drift_hz,
            max_clock: search.max_clock,
        };
        let mut candidates = acquire::candidates(&samples, &limits, f32::MIN_POSITIVE);
        sort_falling(&mut candidates, |candidate| candidate.score);
        candidates.truncate((MAX_CANDIDATES * slots(&starts_s).sqrt()) as usize);
        Some(Self {
            spectrum: Spectrum::new(&samples),
            holes: Holes::new(HOLE_RESOLUTION, 0, 0),
            candidates,
            first_s,
            origin_s: search.starts_s.start - first_s,
            starts_s: limits.starts_s,
            density: noise::density(&samples),
            is_disturbed: energy(&samples) < UNDISTURBED_SHARE * uncleaned,
        })
    }

    fn recall(
        &self,
        expected: &[Sighting],
        _: &[Taken],
        needed_nats: f32,
        search: &Search,
    ) -> Vec<(Payload, WeakFrame)> {
        recall::recall(self, expected, needed_nats, search)
    }

    fn add(periods: &[Period<Self>], search: &Search) -> Vec<Sum> {
        add::add(periods, search)
    }
}

/// How many slots' worth of starts these are, and at least one.
fn slots(starts_s: &Range<f64>) -> f64 {
    ((starts_s.end - starts_s.start) / (STARTS_S.end - STARTS_S.start)).max(1.0)
}

impl WsprLeftover {
    fn subband(&self, track: &Track) -> Subband<'_> {
        self.spectrum.subband(track.freq_hz, &self.holes)
    }

    /// Measures `message` along `track`, and times it from the block's first sample.
    fn weak_frame(&self, message: u64, track: Track, nats: f32) -> WeakFrame {
        /// A filter sums 16 samples, so a tone's power is multiplied by this.
        const FILTER_GAIN: f64 = 256.0;
        /// Empty tones that are this much louder than the noise hold another station.
        const CROWDED: f32 = 2.0;
        let symbols = self.subband(&track).bank(&track).sloped_symbols(&track);
        let mut sent = 0.0;
        let mut empty = 0.0;
        for (symbol, tone) in symbols.iter().zip(encode(message)) {
            let Symbol { data, slopes, .. } = symbol;
            let bit = usize::from(tone / 2);
            // The slope holds what fading has thrown out of the filter.
            sent += (data[bit].norm_sqr() + slopes[bit].norm_sqr()) / SYMBOLS as f32;
            empty += (symbol.empty[0] + symbol.empty[1]) / SYMBOLS as f32;
        }
        let noise = (FILTER_GAIN * self.density / SYMBOL_S) as f32;
        WeakFrame {
            track: track.retimed(self.first_s, 0.0),
            nats,
            mark_snr: (sent - empty) / noise,
            is_snr_unreliable: self.is_disturbed || empty > 2.0 * CROWDED * noise,
        }
    }
}
