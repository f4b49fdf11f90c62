//! What the receiver derives from a design: its sample rate, its grid, and where marks lie.

use super::Track;
use super::family::{Choices, Family};
use crate::code::TreeCode;
use crate::design::marks::Mark;

use crate::design::{Design, FRAME_S};
use crate::dsp::{AUDIO_RATE_HZ, Baseband, DECIMATIONS};
use crate::message::{FrameLength, Payload};
use crate::receiver::holes::Resolution;
use crate::receiver::search::MAX_HALF_SPAN_HZ;

/// Where a mark lies in a frame with no clock error or drift.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Place {
    /// Of the mark's middle, from the middle of the frame.
    pub(super) time_s: f32,
    pub(super) offset_hz: f32,
}

impl Track {
    /// The time and frequency at which a mark arrives.
    #[inline]
    pub(super) fn locate(&self, place: Place) -> (f64, f64) {
        let time_s = f64::from(place.time_s);
        let offset_hz = f64::from(place.offset_hz);
        (
            self.middle_s + self.stretch() * time_s,
            self.freq_hz + self.drift_hz * time_s * (1.0 / FRAME_S) + self.tone_scale * offset_hz,
        )
    }
}

/// A design as the receiver sees it.
pub(super) struct Scheme<'a> {
    pub(super) design: &'a Design,
    pub(super) family: Family,
    pub(super) rate_hz: f64,
    pub(super) mark_s: f64,
    /// The rows that marks can lie in, and the places in each.
    pub(super) rows: usize,
    pub(super) choices: usize,
    /// The farthest that a mark lies from the centre.
    pub(super) reach_hz: f64,
    pub(super) width_hz: f64,
    /// The energy grid: baseband samples between cells, and the transform that sets its rows.
    pub(super) hop: usize,
    pub(super) fft_len: usize,
    pub(super) cell_s: f64,
    pub(super) row_hz: f64,
    /// A mark's energy over the noise density, near the decoding threshold.
    pub(super) threshold_snr: f64,
    /// The slope of the matched filter's edges.
    pub(super) ramps_per_s: f64,
    /// The first choice of the row at each depth, and the distance to the next choice.
    row_times_s: Vec<f32>,
    lowest_hz: f32,
    choice: Place,
}

/// Audio samples for each baseband sample. It is the largest decimation whose flat passband holds
/// the span, the signal and two lobes of a mark's spectrum on each side.
pub(in crate::receiver) fn decimation(design: &Design) -> usize {
    let reach_hz = (design.lattice.tones as f64 / 2.0 + 2.0) / design.step_s();
    let most = Baseband::FLAT_SHARE * AUDIO_RATE_HZ / (MAX_HALF_SPAN_HZ + reach_hz);
    // Decimations with a factor of 9 are left to the exact receiver, so that more modes share one
    // rate.
    let mut usable = DECIMATIONS.into_iter().filter(|n| !n.is_multiple_of(9));
    usable.find(|&n| n as f64 <= most).unwrap_or(3)
}

impl<'a> Scheme<'a> {
    pub(super) fn new(design: &'a Design) -> Self {
        let lattice = &design.lattice;
        let mark_s = design.step_s();
        let rate_hz = AUDIO_RATE_HZ / decimation(design) as f64;
        let family = Family::of(design);
        let mark_len = mark_s * rate_hz;
        let hop = (mark_len / family.cells_per_mark).round().max(1.0) as usize;
        let fft_len = (family.fft_len)(mark_len);
        let marks = design.parts(FrameLength::Short).tail.end;
        let reach_hz = (lattice.tones - 1) as f64 / 2.0 / mark_s;
        let middle = (lattice.steps - 1) as f32 / 2.0;
        let row_time_s = |row| (lattice.first_step(row) as f32 - middle) * mark_s as f32;
        Self {
            design,
            family,
            rate_hz,
            mark_s,
            rows: lattice.rows.len(),
            choices: lattice.choices,
            reach_hz,
            width_hz: lattice.tones as f64 / mark_s,
            hop,
            fft_len,
            cell_s: hop as f64 / rate_hz,
            row_hz: rate_hz / fft_len as f64,
            threshold_snr: threshold_snr(marks, lattice.choices),
            // A straight ramp of 0.74 is the closest to a raised-cosine edge. A tone has no edge.
            ramps_per_s: family
                .edge_s
                .map_or(rate_hz, |edge_s| 1.0 / (0.74 * edge_s)),
            row_times_s: (0..marks).map(row_time_s).collect(),
            lowest_hz: -reach_hz as f32,
            choice: match family.choices {
                Choices::Tones => Place {
                    time_s: 0.0,
                    offset_hz: 1.0 / mark_s as f32,
                },
                Choices::Slots => Place {
                    time_s: mark_s as f32,
                    offset_hz: 0.0,
                },
            },
        }
    }

    /// With fewer cells in time, for grids that are kept.
    pub(super) fn coarse(design: &'a Design) -> Self {
        const CELLS_PER_MARK: f64 = 5.0;
        let usual = Self::new(design);
        let hop = usual
            .hop
            .max((usual.mark_s * usual.rate_hz / CELLS_PER_MARK) as usize);
        Self {
            hop,
            cell_s: hop as f64 / usual.rate_hz,
            ..usual
        }
    }

    pub(super) fn resolution(&self) -> Resolution {
        Resolution {
            mark_s: self.mark_s,
            cell_s: self.cell_s,
            row_hz: self.row_hz,
        }
    }

    /// Whether cleaning would remove a strong frame: as a narrow jammer, or as loud stretches.
    pub(super) fn resembles_interference(&self) -> bool {
        /// A little over the widest notch.
        const NARROW_HZ: f64 = 60.0;

        let duty = self.row_times_s.len() as f64 * self.mark_s / FRAME_S;
        self.width_hz < NARROW_HZ || duty > self.family.max_duty
    }

    /// Whether a mark may fade within its own length, and so spread in frequency.
    pub(super) fn may_spread(&self) -> bool {
        /// A shorter mark hardly does, at the 0.5 Hz of a usual path.
        const SPREADING_MARK_S: f64 = 0.5;
        self.mark_s > SPREADING_MARK_S
    }

    /// The most evidence that one mark can give.
    pub(super) fn most_nats(&self) -> f32 {
        (self.choices as f32).ln()
    }

    /// The lengths of frame that the design has, each with its code.
    pub(super) fn frames(&self) -> impl Iterator<Item = (FrameLength, &'a TreeCode)> + use<'a> {
        let lengths = [FrameLength::Short, FrameLength::Long];
        let design = self.design;
        (lengths.into_iter()).filter_map(move |length| Some((length, design.tree(length)?)))
    }

    /// The code of a length that [`frames`](Self::frames) gave.
    pub(super) fn code(&self, length: FrameLength) -> &'a TreeCode {
        self.design
            .tree(length)
            .expect("only the design's own lengths are searched")
    }

    #[inline]
    pub(super) fn place(&self, Mark { row, choice }: Mark) -> Place {
        let choice = choice as i32 as f32;
        Place {
            time_s: self.row_times_s[row] + choice * self.choice.time_s,
            offset_hz: choice * self.choice.offset_hz + self.lowest_hz,
        }
    }

    #[inline]
    pub(super) fn row_time_s(&self, row: usize) -> f32 {
        self.row_times_s[row]
    }

    /// The place of the first row's first choice, and the distance from one choice to the next.
    pub(super) fn first_and_next_choice(&self) -> (Place, Place) {
        (self.place(Mark { row: 0, choice: 0 }), self.choice)
    }

    /// The places of a message's marks, in order of depth.
    pub(super) fn places(&self, payload: Payload) -> Vec<Place> {
        let marks = self.design.marks(payload).into_iter();
        marks.map(|mark| self.place(mark)).collect()
    }

    /// The marks that every frame of this length has, or the first `most` of them.
    pub(super) fn lead(&self, length: FrameLength, most: usize) -> Vec<Mark> {
        let mut marks = self.design.marks(Payload::new(0, length));
        marks.truncate(self.code(length).layout().lead().min(most));
        marks
    }

    /// The phase in turns that the modulation gives the middle of a mark, up to a constant. A tone
    /// at offset f turns f·T cycles in a step of length T, which is an odd number of half cycles.
    /// So after n steps and a half, the phase is (n + f·T) / 2 turns.
    #[inline]
    pub(super) fn turns(&self, place: Place) -> f64 {
        let steps = f64::from(place.time_s) * self.mark_s.recip();
        match self.family.choices {
            Choices::Tones => (steps + f64::from(place.offset_hz) * self.mark_s) / 2.0,
            Choices::Slots => 0.0,
        }
    }

    /// Whether two tracks put a mark in the same cell of time and frequency, at mid-frame.
    pub(super) fn overlap(&self, one: &Track, other: &Track) -> bool {
        one.overlaps(other, self.mark_s)
    }
}

/// A mark's energy over the noise density at the decoding threshold. It is a fit, within 0.4 dB, to
/// a model of energy detection for 2 to 8192 choices and 128 to 512 marks. A mark with few choices
/// carries less information.
fn threshold_snr(marks: usize, choices: usize) -> f64 {
    let worth = marks as f64 * (1.0 - 1.0 / choices as f64).powf(1.6);
    1.4 * (124.8 / worth).powf(0.553)
}
