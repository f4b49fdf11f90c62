//! Everything in which the tree receiver treats one family of designs differently from another.
//!
//! There are two families, FSK and a keyed carrier, and either may have brief marks. The stages read
//! a [`Family`]'s values, and never ask which family it is.

use crate::design::Design;
use crate::design::schedule::EDGE_S;

/// A mark shorter than this is so wide that drift and Doppler spread hardly affect it, and so brief
/// that the search over clock rates is most of the work.
const BRIEF_MARK_S: f64 = 0.06;

/// What separates the choices of one row.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Choices {
    /// They are the tones of one step.
    Tones,
    /// They are consecutive slots of one carrier.
    Slots,
}

/// How the search by phase spends its work.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum CoherentPlan {
    /// Every phase lock, with and without drift, competes in one beam.
    SharedBeam,
    /// The few best locks are searched one at a time, with no drift.
    EachLock,
}

/// How the canceller sharpens a track that was found by energy, before it locks to the carrier.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum FineLock {
    /// Timing, from the phase step at each change of tone.
    ToneChanges,
    /// Frequency, from the phase advance between nearby marks.
    NearbyMarks,
    /// The track from energy is as good as can be had.
    None,
}

/// The settings of each stage that depend on the kind of design.
#[derive(Debug, Clone, Copy)]
pub(super) struct Family {
    pub(super) choices: Choices,
    /// The length of a mark's raised-cosine edges, if the key goes up between marks.
    pub(super) edge_s: Option<f64>,

    // Cleaning.
    /// Whether gentle cleaning may blank impulses, which a strong keyed mark resembles.
    pub(super) blanks_gently: bool,
    /// Above this duty cycle a frame's own marks move the median power, so cleaning would remove it.
    pub(super) max_duty: f64,

    // Measuring.
    /// Grid cells in a mark's length. A mark that falls between cells loses under 0.5 dB.
    pub(super) cells_per_mark: f64,
    /// The length of the grid's transform, given a mark's length in samples.
    pub(super) fft_len: fn(f64) -> usize,
    /// Whether the edges are so much of a mark that the matched filter must follow them.
    pub(super) tapers_filter: bool,

    // The coarse acquisition of strong frames.
    /// The step between clock rates, as the shift at each end of the frame in marks.
    pub(super) coarse_clock_marks: f64,
    /// The step between frequencies, in rows of the grid.
    pub(super) coarse_rows: usize,

    // The search by phase.
    pub(super) coherent_plan: CoherentPlan,
    /// Divides its work. A keyed carrier seldom keeps its phase, so less is spent on it.
    pub(super) coherent_work_divisor: usize,
    /// The timing error, in grid cells, that it tries either way. Only tones have a phase that
    /// depends on timing.
    pub(super) coherent_delay_cells: f64,
    /// A lock is rejected if the places that the lead leaves empty add up to this share of its own
    /// power. An unkeyed carrier adds up along any keyed lead.
    pub(super) max_empty_share: Option<f32>,

    // Verifying.
    /// The step in drift with which a track is refined, as a multiple of the step in frequency.
    pub(super) drift_step: f64,
    /// The log of the odds that the best path needs against all others, searched or dropped. Tones
    /// need more, since fading within one makes the metric a little too sure.
    pub(super) odds_nats: f32,

    // Cancelling.
    pub(super) fine_lock: FineLock,
    /// The usual number of marks in a keyed interval. Adjacent marks of a carrier join.
    pub(super) marks_per_interval: f64,
    /// Whether the strongest Doppler component of a fading path gives the frequency more finely than
    /// the marks' energy does.
    pub(super) locks_to_fading: bool,
    /// Whether the path's gain has a Doppler spectrum. A keyed carrier may restart at any phase.
    pub(super) has_doppler_spectrum: bool,
}

impl Family {
    const FSK: Self = Self {
        choices: Choices::Tones,
        edge_s: None,
        blanks_gently: true,
        max_duty: f64::INFINITY,
        cells_per_mark: 9.0,
        // Every third row is then a tone.
        fft_len: |mark_len| (3.0 * mark_len).round() as usize,
        tapers_filter: false,
        coarse_clock_marks: 0.5,
        coarse_rows: 1,
        coherent_plan: CoherentPlan::SharedBeam,
        coherent_work_divisor: 1,
        coherent_delay_cells: 0.5,
        max_empty_share: None,
        drift_step: 3.5,
        odds_nats: 9.0,
        fine_lock: FineLock::ToneChanges,
        marks_per_interval: 1.0,
        locks_to_fading: false,
        has_doppler_spectrum: true,
    };

    const KEYED: Self = Self {
        choices: Choices::Slots,
        edge_s: Some(EDGE_S),
        blanks_gently: false,
        max_duty: 0.15,
        fft_len: |mark_len| ((3.5 * mark_len) as usize).next_multiple_of(12),
        coarse_rows: 2,
        coherent_work_divisor: 6,
        coherent_delay_cells: 0.0,
        max_empty_share: Some(0.3),
        odds_nats: 8.0,
        fine_lock: FineLock::None,
        marks_per_interval: 2.0,
        has_doppler_spectrum: false,
        ..Self::FSK
    };

    pub(super) fn of(design: &Design) -> Self {
        let family = match design.lattice.tones {
            1 => Self::KEYED,
            _ => Self::FSK,
        };
        if design.step_s() < BRIEF_MARK_S {
            family.with_brief_marks()
        } else {
            family
        }
    }

    /// Brief marks have far more clock rates and frequencies to try, and say nothing of drift.
    fn with_brief_marks(self) -> Self {
        Self {
            cells_per_mark: 5.0,
            tapers_filter: true,
            coarse_clock_marks: 0.9,
            coherent_plan: CoherentPlan::EachLock,
            drift_step: 0.0,
            fine_lock: match self.fine_lock {
                FineLock::None => FineLock::NearbyMarks,
                other => other,
            },
            locks_to_fading: true,
            ..self
        }
    }
}
