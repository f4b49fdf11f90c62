//! Fitting a replica to a decoded frame, so that it can be subtracted and measured.

use super::family::FineLock;
use super::grid::Background;
use super::model::GainModel;
use super::phasors::{Fit, Phasors};
use super::refine::refine;
use super::{Place, Scheme, Sighting, Track};
use crate::design::{FRAME_S, Schedule, Waveform};
use crate::dsp::gain::Piece;
use crate::dsp::{Complex32, energy};
use crate::receiver::quiet::Levels;

/// A keyed interval is cut into pieces about this long, to follow fading of 1 Hz within it.
const PIECE_S: f64 = 0.216;
/// The search's steps in frequency and in drift: half the width of a steady carrier's peak.
const CARRIER_STEPS_HZ: [f64; 2] = [0.5 / FRAME_S, 3.5 / FRAME_S];
/// Its steps in timing, at the middle and at the ends of the frame, times the signal's width in
/// hertz.
const TIMING_STEPS: [f64; 2] = [0.296, 0.444];
/// How far the timing from energy alone can be out, in marks.
const TIMING_REACH: [f64; 2] = [0.116, 0.174];

/// A decoded frame, and the model of it that has been subtracted.
pub(super) struct TreeFit<'a> {
    scheme: &'a Scheme<'a>,
    pub(super) sighting: Sighting,
    /// As it was before any fit.
    pub(super) found: Sighting,
    /// The energy in its marks when it was found.
    pub(super) energy: f32,
    schedule: Schedule,
    pieces: Vec<Piece>,
    pub(super) model: GainModel,
    /// The track has been locked by phase, so a refit need only polish it.
    locked: bool,
    /// The background's floor at the last fit.
    fitted_floor: f32,
    /// The noise in the deeply cleaned samples, if the last fit was to those.
    deep_noise: Option<f32>,
    fits: usize,
}

impl<'a> TreeFit<'a> {
    /// A frame in `samples`, of which nothing has been subtracted yet.
    pub(super) fn new(
        scheme: &'a Scheme,
        sighting: Sighting,
        samples: &[Complex32],
        locked: bool,
    ) -> Self {
        Self {
            scheme,
            sighting,
            found: sighting,
            energy: sighting.energy(scheme, samples),
            schedule: Schedule::new(scheme.design.intervals(sighting.payload)),
            pieces: Vec::new(),
            model: GainModel::default(),
            locked,
            fitted_floor: 0.0,
            deep_noise: None,
            fits: 0,
        }
    }

    /// Whether a new fit, against `background`, would leave less of the frame behind.
    pub(super) fn is_stale(&self, background: &Background) -> bool {
        const FLOOR_FALL: f32 = 0.7;
        /// A frame with this many times a noise cell's energy was distorted by the cleaning before
        /// its first fit.
        const STRONG: f32 = 1000.0;
        let floor = background.floor(self.sighting.track.freq_hz);
        floor < FLOOR_FALL * self.fitted_floor || self.fits == 1 && self.energy > STRONG * floor
    }

    /// Puts back any earlier model, fits a new one, and subtracts it from both versions of
    /// the samples.
    pub(super) fn subtract(
        &mut self,
        raw: &mut [Complex32],
        cleaned: &mut [Complex32],
        background: &Background,
    ) {
        self.restore([raw, cleaned]);
        let replica = self.fit(if self.dominates(raw) { raw } else { cleaned }, background);
        self.add_to(&replica, -1.0, [raw, cleaned]);
    }

    /// Fits a first model to `deep`, the only samples in which the frame shows, and subtracts
    /// it from the others.
    pub(super) fn subtract_as_in(
        &mut self,
        deep: &[Complex32],
        background: &Background,
        targets: [&mut [Complex32]; 2],
    ) {
        let replica = self.fit(deep, background);
        self.deep_noise = Some(background.noise(self.sighting.track.freq_hz));
        self.add_to(&replica, -1.0, targets);
    }

    /// Returns the replica along the new track.
    fn fit(&mut self, samples: &[Complex32], background: &Background) -> Waveform {
        let mut track = self.sighting.track;
        let fine_lock = self.scheme.family.fine_lock;
        // Without changes of tone, only energy gives the timing, even once the phase is locked.
        if !self.locked || fine_lock != FineLock::ToneChanges {
            let refined = refine(
                self.scheme,
                samples,
                background,
                &self.scheme.places(self.sighting.payload),
                track,
                3,
            );
            track = if self.locked {
                Track {
                    freq_hz: track.freq_hz,
                    ..refined
                }
            } else {
                refined
            };
        }
        let (track, locked) = match fine_lock {
            FineLock::ToneChanges => self.lock_timing(samples, track),
            FineLock::NearbyMarks if !self.locked => (self.centred(samples, track), true),
            FineLock::NearbyMarks | FineLock::None => (track, true),
        };
        let (track, steady) = self.lock_carrier(samples, track);
        self.locked = locked && steady;
        self.fits += 1;
        self.deep_noise = None;
        self.sighting.track = track;
        self.fitted_floor = background.floor(track.freq_hz);
        let replica = self.render(&track);
        self.fit_gains(&replica, samples, background);
        replica
    }

    /// As [`subtract`](Self::subtract), but keeps the track.
    pub(super) fn subtract_on_track(
        &mut self,
        [raw, cleaned]: [&mut [Complex32]; 2],
        background: &Background,
    ) {
        if self.deep_noise.is_none() {
            let replica = self.render(&self.sighting.track);
            self.add_to(&replica, 1.0, [raw, cleaned]);
            self.fit_gains(
                &replica,
                if self.dominates(raw) { raw } else { cleaned },
                background,
            );
            self.add_to(&replica, -1.0, [raw, cleaned]);
        }
    }

    /// Whether the frame is over a quarter of all the energy. Cleaning then removes mostly the
    /// frame itself, so it is better fitted to the raw samples.
    fn dominates(&self, raw: &[Complex32]) -> bool {
        let own = self.sighting.energy(self.scheme, raw);
        self.scheme.noise_per_sample(own) > 0.25 * energy(raw)
    }

    fn fit_gains(&mut self, replica: &Waveform, samples: &[Complex32], background: &Background) {
        let scheme = self.scheme;
        let track = self.sighting.track;
        self.pieces = self.pieces_of(replica, samples, &track);
        let noise = scheme.noise_per_sample(background.floor(track.freq_hz));
        self.model = GainModel::fit(scheme, &self.sighting, &self.pieces, noise);
    }

    fn lock_timing(&self, samples: &[Complex32], track: Track) -> (Track, bool) {
        let offsets_hz: Vec<f64> = self
            .schedule
            .intervals
            .iter()
            .map(|step| step.offset_hz)
            .collect();
        let attempt = |scaled: bool| -> (Track, Fit) {
            let rescaled = |track: Track| Track {
                tone_scale: if scaled { 1.0 / track.stretch() } else { 1.0 },
                ..track
            };
            let pieces = self.correlate(samples, &rescaled(track));
            let changes = Phasors::of_tone_changes(&pieces, self.parts(), &offsets_hz);
            let steps_s = TIMING_STEPS.map(|step| step / self.scheme.width_hz);
            let fit = if self.locked {
                changes.polish([0.0; 2], steps_s.map(|step_s| step_s / 4.0))
            } else {
                changes.search(
                    TIMING_REACH.map(|reach| reach * self.scheme.mark_s),
                    steps_s,
                )
            };
            (rescaled(track.retimed(fit.point[0], fit.point[1])), fit)
        };
        let fixed = attempt(false);
        let scaled = attempt(true);
        let (retimed, fit) = if scaled.1.significance > fixed.1.significance {
            scaled
        } else {
            fixed
        };
        if fit.is_significant() {
            (retimed, true)
        } else {
            (track, false)
        }
    }

    /// Corrects the frequency from the phase advance between nearby marks, which survives fading. A
    /// brief mark's energy gives its frequency only roughly, and a neighbour can bias that by tens
    /// of hertz.
    fn centred(&self, samples: &[Complex32], track: Track) -> Track {
        let turns = Phasors::of_nearby_pairs(&self.correlate(samples, &track));
        let fit = turns.search([0.5 / self.scheme.mark_s, 0.0], [0.5, 1.0]);
        if !fit.is_significant() {
            return track;
        }
        // Marks lie on a grid of slots, so the phase advance is ambiguous by one over a slot's
        // length. The energy decides between the two nearest aliases.
        let places = self.scheme.places(self.sighting.payload);
        let [near, far] = [0.0, -fit.point[0].signum() / self.scheme.mark_s]
            .map(|alias_hz| track.moved([0.0, fit.point[0] + alias_hz, 0.0, 0.0]));
        // Each mark has one vote, so that a few crashes of static do not decide it.
        let energy = |track: &Track, place: Place| self.scheme.energy(samples, track, &[place]);
        let votes = places
            .iter()
            .filter(|&&place| energy(&far, place) > energy(&near, place));
        if 2 * votes.count() > places.len() {
            far
        } else {
            near
        }
    }

    fn lock_carrier(&self, samples: &[Complex32], track: Track) -> (Track, bool) {
        let pieces = self.correlate(samples, &track);
        let carrier = Phasors::of_carrier(&pieces);
        let fit = if self.locked {
            carrier.polish([0.0; 2], CARRIER_STEPS_HZ.map(|step_hz| step_hz / 2.0))
        } else {
            // The search covers the error of a track that was found by energy alone.
            let bandwidth_hz = 1.0 / self.scheme.mark_s;
            let freq_hz = (0.12 * bandwidth_hz).max(0.2);
            carrier.search([freq_hz, (0.6 * bandwidth_hz).min(4.5)], CARRIER_STEPS_HZ)
        };
        // On a fading path the peak is just one Doppler component, and holds little of the power.
        let steady = fit.significance > 0.15 * pieces.len() as f32;
        if fit.is_significant() && (steady || self.scheme.family.locks_to_fading) {
            let [freq_hz, drift_hz] = fit.point;
            (
                Track {
                    freq_hz: track.freq_hz + freq_hz,
                    drift_hz: track.drift_hz + drift_hz,
                    ..track
                },
                steady,
            )
        } else {
            (track, false)
        }
    }

    /// The pieces in each keyed interval, which for a carrier is often two marks.
    fn parts(&self) -> usize {
        let marks = self.scheme.family.marks_per_interval;
        (marks * self.scheme.mark_s / PIECE_S).round().max(1.0) as usize
    }

    fn render(&self, track: &Track) -> Waveform {
        self.schedule
            .render(&track.transmission(), self.scheme.rate_hz)
    }

    /// Cuts the replica along `track` into pieces, and correlates each with `samples`.
    fn correlate(&self, samples: &[Complex32], track: &Track) -> Vec<Piece> {
        self.pieces_of(&self.render(track), samples, track)
    }

    fn pieces_of(&self, replica: &Waveform, samples: &[Complex32], track: &Track) -> Vec<Piece> {
        let sent = track.transmission();
        let index = |nominal_s: f64| {
            let index =
                (sent.time_s(nominal_s) * self.scheme.rate_hz).ceil() as isize - replica.first;
            index.clamp(0, replica.samples.len() as isize) as usize
        };
        let parts = self.parts();
        let skirt_s = self.scheme.family.edge_s.unwrap_or(0.0) / 2.0;
        let mut pieces = Vec::with_capacity(parts * self.schedule.intervals.len());
        for interval in &self.schedule.intervals {
            let part_s = interval.duration_s / parts as f64;
            for part in 0..parts {
                let from_s = interval.start_s + part as f64 * part_s;
                let [before_s, after_s] =
                    [0, parts - 1].map(|end| f64::from(part == end) * skirt_s);
                let range = index(from_s - before_s)..index(from_s + part_s + after_s);
                let mut product = Complex32::ZERO;
                let mut energy = 0.0;
                let (heard, model) = overlap(replica, &range, samples.len());
                for (sample, model) in samples[heard].iter().zip(model) {
                    product += sample * model.conj();
                    energy += model.norm_sqr();
                }
                let time_s = ((from_s + (part_s - FRAME_S) / 2.0) * track.stretch()) as f32;
                pieces.push(Piece {
                    range,
                    time_s,
                    product,
                    energy,
                });
            }
        }
        pieces
    }

    /// Puts back what was subtracted, if anything was.
    pub(super) fn restore(&self, targets: [&mut [Complex32]; 2]) {
        if !self.pieces.is_empty() {
            self.add_to(&self.render(&self.sighting.track), 1.0, targets);
        }
    }

    /// Adds `sign` times the model to each of `targets`.
    fn add_to(&self, replica: &Waveform, sign: f32, targets: [&mut [Complex32]; 2]) {
        let per_step = self.parts();
        for target in targets {
            for (pieces, gains) in self
                .pieces
                .chunks(per_step)
                .zip(self.model.gains.chunks(per_step))
            {
                for (index, piece) in pieces.iter().enumerate() {
                    // The gain slopes within a step, but may jump where the tone changes.
                    let before = index.saturating_sub(1);
                    let after = (index + 1).min(per_step - 1);
                    let (heard, model) = overlap(replica, &piece.range, target.len());
                    let slope = (gains[after] - gains[before])
                        / ((after - before) * piece.range.len()).max(1) as f32;
                    let middle = (heard.len() as f32 - 1.0) / 2.0;
                    for (n, (sample, model)) in target[heard].iter_mut().zip(model).enumerate() {
                        *sample +=
                            model * (gains[index] + slope * (n as i32 as f32 - middle)) * sign;
                    }
                }
            }
        }
    }

    /// The power and the noise, given a background that no longer holds the frame.
    pub(super) fn levels(&self, background: &Background) -> Levels {
        let floor = self.scheme.noise_per_sample(self.fitted_floor);
        let heard = || self.pieces.iter().filter(|piece| piece.energy > 0.0);
        let excess: f32 = heard()
            .map(|piece| piece.product.norm_sqr() / piece.energy - floor)
            .sum();
        let power = excess / heard().map(|piece| piece.energy).sum::<f32>();
        let noise = self
            .deep_noise
            .unwrap_or_else(|| background.noise(self.sighting.track.freq_hz));
        Levels {
            signal: power,
            noise: self.scheme.noise_per_sample(noise),
        }
    }

    /// The same for a frame that shares marks with its `twins`. Subtraction gave those marks
    /// to whichever came first, so this measures the frame's own marks in the `original` samples.
    pub(super) fn levels_beside(
        &self,
        twins: &[&TreeFit],
        original: &[Complex32],
        background: &Background,
    ) -> (Sighting, Levels) {
        let shared: Vec<Place> = twins
            .iter()
            .flat_map(|twin| self.scheme.places(twin.found.payload))
            .collect();
        let mut own = self.scheme.places(self.found.payload);
        own.retain(|place| !shared.contains(place));
        let track = refine(self.scheme, original, background, &own, self.found.track, 3);
        let mean = self.scheme.energy(original, &track, &own) / own.len() as f32
            - background.floor(track.freq_hz);
        let power = mean / (self.scheme.mark_s * self.scheme.rate_hz).powi(2) as f32;
        let noise = self
            .scheme
            .noise_per_sample(background.noise(track.freq_hz));
        (
            Sighting {
                track,
                ..self.found
            },
            Levels {
                signal: power,
                noise,
            },
        )
    }
}

/// The part of `range` in `replica` that falls within `len` samples: its indices there,
/// and its values.
fn overlap<'a>(
    replica: &'a Waveform,
    range: &std::ops::Range<usize>,
    len: usize,
) -> (std::ops::Range<usize>, &'a [Complex32]) {
    let clamp = |index: usize| (replica.first + index as isize).clamp(0, len as isize) as usize;
    let heard = clamp(range.start)..clamp(range.end);
    let from = (heard.start as isize - replica.first).clamp(0, replica.samples.len() as isize);
    (heard, &replica.samples[from as usize..])
}

#[cfg(test)]
mod tests;
