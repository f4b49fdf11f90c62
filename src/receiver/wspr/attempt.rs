//! From one candidate to its message: refine, choose a model of the path, decode.

use std::ops::Range;
use std::sync::LazyLock;

use super::accept::{self, MIN_INFORMATION};
use super::acquire::CLOCK_STEP;
use super::bits::{Model, Soft};
use super::kalman::Path;
use super::noise::{self, Weighed};
use super::refine::{Steps, contrast, lock, lock_whole_frame, refine};
use super::tones::{Bank, Narrow, Spectrum};
use super::{SYMBOL_S, Track};
use crate::dsp::stats::sort_falling;
use crate::receiver::explain::{Test, Trail};
use crate::receiver::holes::Holes;

/// The paths that are tried, from no phase memory to a steady one.
static PATHS: LazyLock<[Path; 12]> = LazyLock::new(|| {
    [
        Path::wandering(0.0),
        Path::fading(1.7),
        Path::fading(1.1),
        Path::fading(0.7),
        Path::fading(0.45),
        Path::wandering(0.8),
        Path::fading(0.25),
        Path::wandering(0.95),
        Path::fading(0.12),
        Path::fading(0.05),
        Path::wandering(0.995),
        Path::wandering(1.0),
    ]
});
/// The paths that suit a track found without phase, with seconds of it, and with all of it.
const LOOSE: Range<usize> = 0..6;
const LOCKED: Range<usize> = 5..9;
const STEADY: Range<usize> = 9..12;
const MODERATE_FADING: usize = 4;
/// Polishing seldom adds more information than this, in nats.
const POLISH_GAIN: f32 = 7.0;
/// A contrast so high that the clock can be measured without having been searched.
const CLEAR_CONTRAST: f32 = 1.4;

/// A track with the model that suits it best.
#[derive(Debug, Clone, Copy)]
struct Reading {
    track: Track,
    model: Model,
    likelihood: f32,
}

/// One candidate's narrow slice of the band, and how to search it.
struct Attempt<'a> {
    narrow: Narrow<'a>,
    manner: Manner<'a>,
}

/// How to search each candidate.
#[derive(Clone, Copy)]
pub(super) struct Manner<'a> {
    pub(super) search_clock: bool,
    /// Whether to look for a carrier whose phase holds for many seconds.
    pub(super) locks_phase: bool,
    pub(super) margin_nats: f32,
    pub(super) trail: &'a Trail,
}

/// The message near `track` and its refined track, if one can be decoded.
pub(super) fn attempt(
    spectrum: &Spectrum,
    holes: &Holes,
    track: Track,
    manner: Manner,
) -> Option<(u64, Track)> {
    let narrow = spectrum.narrow(track.freq_hz, holes);
    let attempt = Attempt { narrow, manner };
    let (narrow, mut readings) = (&attempt.narrow, Vec::new());
    if manner.locks_phase
        && let Some(locked) = lock(narrow, track, manner.search_clock)
    {
        let whole = Reading::new(narrow, lock_whole_frame(narrow, locked), &PATHS[STEADY]);
        let partial = Reading::new(narrow, locked, &PATHS[LOCKED]);
        readings.push(whole.or_better(partial));
    }
    let loose = attempt.align_energy(track);
    readings.extend(loose.map(|track| Reading::new(narrow, track, &PATHS[LOOSE])));
    sort_falling(&mut readings, |reading| reading.likelihood);
    (readings.iter().enumerate())
        .find_map(|(rank, reading)| attempt.decode(reading, rank == 0))
        .or_else(|| attempt.among_others(track))
        .or_else(|| attempt.beside_a_twin(readings.first()?))
}

fn observe(bank: &Bank, track: &Track) -> Weighed {
    noise::steady(&bank.sloped_symbols(track))
}

impl Reading {
    fn new(narrow: &Narrow, track: Track, paths: &[Path]) -> Self {
        let observed = observe(&narrow.bank(&track), &track);
        let read = |(&path, likelihood): (&Path, f32)| {
            let swells = false;
            Self {
                track,
                model: Model { path, swells },
                likelihood,
            }
        };
        let readings = paths
            .iter()
            .zip(observed.likelihoods(paths, false))
            .map(read);
        let best = readings
            .reduce(Self::or_better)
            .expect("every range of paths has some");
        let model = Model {
            swells: true,
            ..best.model
        };
        best.or_better(Self {
            track,
            model,
            likelihood: observed.likelihood(&model),
        })
    }

    fn or_better(self, other: Self) -> Self {
        if other.likelihood > self.likelihood {
            other
        } else {
            self
        }
    }

    /// Climbs the model's own likelihood, in steps that suit how long the phase holds.
    fn polished(&self, narrow: &Narrow, search_clock: bool) -> Self {
        let (model, memory) = (self.model, self.model.path.memory());
        let freq_hz = f64::from(0.12 * (1.0 - memory).sqrt()).max(0.002);
        let steps = Steps {
            time_s: SYMBOL_S / if memory > 0.8 { 32.0 } else { 14.0 },
            clock: if search_clock { CLOCK_STEP / 4.0 } else { 0.0 },
            freq_hz,
            drift_hz: 3.5 * freq_hz,
        };
        let likelihood = |bank: &Bank, track: &Track| observe(bank, track).likelihood(&model);
        let track = refine(narrow, self.track, steps, &likelihood);
        Self::new(narrow, track, &*PATHS)
    }
}

impl Attempt<'_> {
    /// Refines without relying on phase. Returns `None` if that leaves too little contrast to decode.
    fn align_energy(&self, track: Track) -> Option<Track> {
        // Noise gives 1, and a fading frame at the threshold about 1.3.
        const HOPELESS: f32 = 1.16;
        const WEAK: f32 = 1.24;
        let contrast_at = |track: &Track| contrast(&self.narrow.bank(track).symbols(track));
        let first = contrast_at(&track);
        self.manner
            .trail
            .passed(&track, Test::Contrast.require(first, HOPELESS))?;
        let fit_clock = self.manner.search_clock || first > CLEAR_CONTRAST;
        let steps = Steps {
            time_s: SYMBOL_S / 8.0,
            clock: if fit_clock { CLOCK_STEP } else { 0.0 },
            freq_hz: 0.2,
            drift_hz: 0.6,
        };
        let score = |bank: &Bank, track: &Track| contrast(&bank.symbols(track));
        let track = refine(&self.narrow, track, steps, &score);
        self.manner
            .trail
            .passed(&track, Test::Contrast.require(contrast_at(&track), WEAK))?;
        Some(track)
    }

    /// `None` if even polishing would leave too little information.
    fn is_worth_polishing(&self, soft: &Soft, track: &Track) -> Option<()> {
        let outcome = Test::Information.require(soft.information(), MIN_INFORMATION - POLISH_GAIN);
        self.manner.trail.passed(track, outcome)
    }

    fn accept(&self, soft: &Soft, track: Track, max_flips: usize) -> Option<(u64, Track)> {
        let message = self.manner.trail.passed(
            &track,
            accept::decode(soft, max_flips, self.manner.margin_nats),
        )?;
        Some((message, track))
    }

    fn decode(&self, reading: &Reading, deep: bool) -> Option<(u64, Track)> {
        let narrow = &self.narrow;
        let demodulate = |reading: &Reading| {
            observe(&narrow.bank(&reading.track), &reading.track).demodulate(&reading.model)
        };
        self.is_worth_polishing(&demodulate(reading), &reading.track)?;
        let polished = reading.polished(narrow, self.manner.search_clock);
        let (track, model) = (polished.track, polished.model);
        self.accept(&demodulate(&polished), track, if deep { 5 } else { 3 })
            .or_else(|| {
                let crowded = noise::crowded(&narrow.bank(&track).sloped_symbols(&track))?;
                self.accept(&crowded.demodulate(&model), track, 4)
            })
    }

    /// Two stations with one frequency and similar starts draw the track to a point between them,
    /// so this tries the times on either side.
    fn beside_a_twin(&self, reading: &Reading) -> Option<(u64, Track)> {
        const SHIFTS: [f64; 5] = [0.0, -0.12, 0.12, -0.25, 0.25];
        /// A weaker reading failed for want of signal.
        const STRONG_LIKELIHOOD: f32 = 200.0;
        if reading.likelihood < STRONG_LIKELIHOOD {
            return None;
        }
        let bank = self.narrow.bank(&reading.track);
        SHIFTS.into_iter().find_map(|shift| {
            let track = reading.track.retimed(shift * SYMBOL_S, 0.0);
            let (weighed, swells) = (noise::shadowed(&bank.sloped_symbols(&track)), false);
            ([PATHS[0], reading.model.path].into_iter()).find_map(|path| {
                self.accept(&weighed.demodulate(&Model { path, swells }), track, 3)
            })
        })
    }

    /// For stations that overlap in frequency. They share the sync vector and so mislead
    /// the searches above; this one asks only that the data bits be clear.
    fn among_others(&self, track: Track) -> Option<(u64, Track)> {
        const STEPS: Steps = Steps {
            time_s: SYMBOL_S / 7.0,
            clock: 0.0,
            freq_hz: 0.25,
            drift_hz: 0.6,
        };
        let model = Model {
            path: PATHS[MODERATE_FADING],
            swells: false,
        };
        let demodulate = |bank: &Bank, track: &Track| {
            noise::crowded(&bank.sloped_symbols(track)).map(|weighed| weighed.demodulate(&model))
        };
        self.is_worth_polishing(&demodulate(&self.narrow.bank(&track), &track)?, &track)?;
        let track = refine(&self.narrow, track, STEPS, &|bank, track| {
            demodulate(bank, track).map_or(0.0, |soft| soft.information())
        });
        self.accept(&demodulate(&self.narrow.bank(&track), &track)?, track, 5)
    }
}
