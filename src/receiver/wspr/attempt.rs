//! From one candidate to its message: refine, choose a model of the path, decode.

use std::ops::Range;
use std::sync::LazyLock;

use super::accept::{self, MIN_INFORMATION_NATS, Margins};
use super::acquire::CLOCK_STEP;
use super::bits::{Model, SoftBits};
use super::kalman::PathModel;
use super::noise::{self, Observations};
use super::refine::{Steps, contrast, lock, lock_whole_frame, refine};
use super::tones::{FilterBank, Spectrum, Subband};
use super::{SYMBOL_S, Track};
use crate::dsp::stats::sort_falling;
use crate::receiver::explain::{FailureLog, Test};
use crate::receiver::holes::Holes;

/// The paths that are tried, from no phase memory to a steady one.
static PATHS: LazyLock<[PathModel; 12]> = LazyLock::new(|| {
    [
        PathModel::wandering(0.0),
        PathModel::fading(1.7),
        PathModel::fading(1.1),
        PathModel::fading(0.7),
        PathModel::fading(0.45),
        PathModel::wandering(0.8),
        PathModel::fading(0.25),
        PathModel::wandering(0.95),
        PathModel::fading(0.12),
        PathModel::fading(0.05),
        PathModel::wandering(0.995),
        PathModel::wandering(1.0),
    ]
});
/// The entries of `PATHS` for a track that was found by energy, by a phase that holds for seconds,
/// and by one that holds throughout.
const NONCOHERENT: Range<usize> = 0..6;
const LOCKED: Range<usize> = 5..9;
const STEADY: Range<usize> = 9..12;
const MODERATE_FADING: usize = 4;
/// Polishing seldom adds more information than this, in nats.
const POLISH_GAIN_NATS: f32 = 7.0;
/// A contrast so high that the clock can be measured without having been searched.
const CLEAR_CONTRAST: f32 = 1.4;

/// A track with the model of the path that fits it best.
#[derive(Debug, Clone, Copy)]
struct Hypothesis {
    track: Track,
    model: Model,
    likelihood: f32,
}

/// One candidate's narrow slice of the band, and how to search it.
struct Attempt<'a> {
    subband: Subband<'a>,
    options: AttemptOptions<'a>,
}

/// How to search each candidate.
#[derive(Clone, Copy)]
pub(super) struct AttemptOptions<'a> {
    pub(super) search_clock: bool,
    /// Whether to look for a carrier whose phase holds for many seconds.
    pub(super) locks_phase: bool,
    pub(super) margins: Margins<'a>,
    pub(super) failure_log: &'a FailureLog,
}

/// The message near `track` and its refined track, if one can be decoded.
pub(super) fn attempt(
    spectrum: &Spectrum,
    holes: &Holes,
    track: Track,
    options: AttemptOptions,
) -> Option<(u64, Track)> {
    let subband = spectrum.subband(track.freq_hz, holes);
    let attempt = Attempt { subband, options };
    let subband = &attempt.subband;
    let mut hypotheses = Vec::new();
    if options.locks_phase {
        hypotheses.extend(Hypothesis::locked(subband, track, options.search_clock));
    }
    let noncoherent = attempt.align_energy(track);
    hypotheses
        .extend(noncoherent.map(|track| Hypothesis::new(subband, track, &PATHS[NONCOHERENT])));
    sort_falling(&mut hypotheses, |hypothesis| hypothesis.likelihood);
    (hypotheses.iter().enumerate())
        .find_map(|(rank, hypothesis)| attempt.decode(hypothesis, rank == 0))
        .or_else(|| attempt.among_others(track))
        .or_else(|| attempt.beside_a_twin(hypotheses.first()?))
}

/// Every way to read a frame near `track` that is too weak to decode. None depends on the message.
pub(super) fn readings(
    subband: &Subband,
    track: Track,
    locks_phase: bool,
) -> Vec<(Track, SoftBits)> {
    let search_clock = track.clock != 0.0;
    let aligned = refine_by_contrast(subband, track, search_clock);
    let mut hypotheses = vec![Hypothesis::new(subband, aligned, &PATHS[NONCOHERENT])];
    if locks_phase {
        hypotheses.extend(Hypothesis::locked(subband, track, search_clock));
    }
    let mut readings = Vec::new();
    for hypothesis in hypotheses {
        let Hypothesis { track, model, .. } = hypothesis.polished(subband, search_clock);
        let symbols = subband.bank(&track).sloped_symbols(&track);
        let observations = [noise::steady(&symbols)]
            .into_iter()
            .chain(noise::crowded(&symbols));
        readings.extend(observations.map(|observed| (track, observed.demodulate(&model))));
    }
    readings
}

/// A model that suits most paths.
pub(super) fn usual_model() -> Model {
    Model {
        path: PATHS[MODERATE_FADING],
        uses_local_power: false,
    }
}

/// The soft bits along `track`, by whichever model of fading fits best.
pub(super) fn demodulate(subband: &Subband, track: Track) -> SoftBits {
    let Hypothesis { model, .. } = Hypothesis::new(subband, track, &PATHS[..LOCKED.end]);
    observe(&subband.bank(&track), &track).demodulate(&model)
}

/// Refines without relying on phase.
fn refine_by_contrast(subband: &Subband, track: Track, fits_clock: bool) -> Track {
    let steps = Steps {
        time_s: SYMBOL_S / 8.0,
        clock: if fits_clock { CLOCK_STEP } else { 0.0 },
        freq_hz: 0.2,
        drift_hz: 0.6,
    };
    refine(subband, track, steps, &|bank, track| {
        contrast(&bank.symbols(track))
    })
}

pub(super) fn observe(bank: &FilterBank, track: &Track) -> Observations {
    noise::steady(&bank.sloped_symbols(track))
}

impl Hypothesis {
    fn new(subband: &Subband, track: Track, paths: &[PathModel]) -> Self {
        let observed = observe(&subband.bank(&track), &track);
        let read = |(&path, likelihood): (&PathModel, f32)| {
            let uses_local_power = false;
            Self {
                track,
                model: Model {
                    path,
                    uses_local_power,
                },
                likelihood,
            }
        };
        let hypotheses = paths
            .iter()
            .zip(observed.likelihoods(paths, false))
            .map(read);
        let best = hypotheses
            .reduce(Self::or_better)
            .expect("every range of paths has some");
        let model = Model {
            uses_local_power: true,
            ..best.model
        };
        best.or_better(Self {
            track,
            model,
            likelihood: observed.likelihood(&model),
        })
    }

    /// For a carrier near `track` whose phase holds for seconds, if there is one.
    fn locked(subband: &Subband, track: Track, search_clock: bool) -> Option<Self> {
        let locked = lock(subband, track, search_clock)?;
        let whole = Self::new(subband, lock_whole_frame(subband, locked), &PATHS[STEADY]);
        Some(whole.or_better(Self::new(subband, locked, &PATHS[LOCKED])))
    }

    fn or_better(self, other: Self) -> Self {
        if other.likelihood > self.likelihood {
            other
        } else {
            self
        }
    }

    /// Climbs the model's own likelihood, in steps that suit how long the phase holds.
    fn polished(&self, subband: &Subband, search_clock: bool) -> Self {
        let model = self.model;
        let memory = self.model.path.memory();
        let freq_hz = f64::from(0.12 * (1.0 - memory).sqrt()).max(0.002);
        let steps = Steps {
            time_s: SYMBOL_S / if memory > 0.8 { 32.0 } else { 14.0 },
            clock: if search_clock { CLOCK_STEP / 4.0 } else { 0.0 },
            freq_hz,
            drift_hz: 3.5 * freq_hz,
        };
        let likelihood = |bank: &FilterBank, track: &Track| observe(bank, track).likelihood(&model);
        let track = refine(subband, self.track, steps, &likelihood);
        Self::new(subband, track, &*PATHS)
    }
}

impl Attempt<'_> {
    /// Refines without relying on phase. Returns `None` if that leaves too little contrast to decode.
    fn align_energy(&self, track: Track) -> Option<Track> {
        // Noise gives 1, and a fading frame at the threshold about 1.3.
        const HOPELESS: f32 = 1.16;
        const WEAK: f32 = 1.24;
        let contrast_at = |track: &Track| contrast(&self.subband.bank(track).symbols(track));
        let first = contrast_at(&track);
        self.options
            .failure_log
            .check(&track, Test::Contrast.require(first, HOPELESS))?;
        let fit_clock = self.options.search_clock || first > CLEAR_CONTRAST;
        let track = refine_by_contrast(&self.subband, track, fit_clock);
        self.options
            .failure_log
            .check(&track, Test::Contrast.require(contrast_at(&track), WEAK))?;
        Some(track)
    }

    /// `None` if even polishing would leave too little information.
    fn is_worth_polishing(&self, soft: &SoftBits, track: &Track) -> Option<()> {
        let outcome =
            Test::Information.require(soft.information(), MIN_INFORMATION_NATS - POLISH_GAIN_NATS);
        self.options.failure_log.check(track, outcome)
    }

    fn accept(&self, soft: &SoftBits, track: Track, max_flips: usize) -> Option<(u64, Track)> {
        let message = self.options.failure_log.check(
            &track,
            accept::decode(soft, max_flips, self.options.margins),
        )?;
        Some((message, track))
    }

    fn decode(&self, hypothesis: &Hypothesis, deep: bool) -> Option<(u64, Track)> {
        let subband = &self.subband;
        let demodulate = |hypothesis: &Hypothesis| {
            observe(&subband.bank(&hypothesis.track), &hypothesis.track)
                .demodulate(&hypothesis.model)
        };
        self.is_worth_polishing(&demodulate(hypothesis), &hypothesis.track)?;
        let polished = hypothesis.polished(subband, self.options.search_clock);
        let track = polished.track;
        let model = polished.model;
        self.accept(&demodulate(&polished), track, if deep { 5 } else { 3 })
            .or_else(|| {
                let crowded = noise::crowded(&subband.bank(&track).sloped_symbols(&track))?;
                self.accept(&crowded.demodulate(&model), track, 4)
            })
    }

    /// Two stations with one frequency and similar starts draw the track to a point between them,
    /// so this tries the times on either side.
    fn beside_a_twin(&self, hypothesis: &Hypothesis) -> Option<(u64, Track)> {
        const SHIFTS: [f64; 5] = [0.0, -0.12, 0.12, -0.25, 0.25];
        /// A less likely candidate failed because it is weak, not because of a twin.
        const STRONG_LIKELIHOOD: f32 = 200.0;
        if hypothesis.likelihood < STRONG_LIKELIHOOD {
            return None;
        }
        let bank = self.subband.bank(&hypothesis.track);
        SHIFTS.into_iter().find_map(|shift| {
            let track = hypothesis.track.retimed(shift * SYMBOL_S, 0.0);
            let observations = noise::shadowed(&bank.sloped_symbols(&track));
            let uses_local_power = false;
            ([PATHS[0], hypothesis.model.path].into_iter()).find_map(|path| {
                self.accept(
                    &observations.demodulate(&Model {
                        path,
                        uses_local_power,
                    }),
                    track,
                    3,
                )
            })
        })
    }

    /// For stations that overlap in frequency. They share the sync vector, which misleads the other
    /// searches. This one refines the track by the information in the data bits instead.
    fn among_others(&self, track: Track) -> Option<(u64, Track)> {
        const STEPS: Steps = Steps {
            time_s: SYMBOL_S / 7.0,
            clock: 0.0,
            freq_hz: 0.25,
            drift_hz: 0.6,
        };
        let model = usual_model();
        let demodulate = |bank: &FilterBank, track: &Track| {
            noise::crowded(&bank.sloped_symbols(track))
                .map(|observations| observations.demodulate(&model))
        };
        self.is_worth_polishing(&demodulate(&self.subband.bank(&track), &track)?, &track)?;
        let track = refine(&self.subband, track, STEPS, &|bank, track| {
            demodulate(bank, track).map_or(0.0, |soft| soft.information())
        });
        self.accept(&demodulate(&self.subband.bank(&track), &track)?, track, 5)
    }
}
