//! Coherent decoding, for a frame whose phase holds from start to end.
//!
//! A weak mark's phase carries two to four times the information of its energy. The phase of a mark
//! does not depend on the message: a keyed oscillator keeps running, and FSK tones differ by whole
//! cycles in a step. So the lead alone gives the phase to expect at every place.

use super::grid::Background;
use super::lock::{Locks, Offset};
use super::outputs::Outputs;
use super::phasors::Phasors;
use super::refine::effort;
use super::table::EvidenceTable;
use super::verify::Verifier;
use super::{Place, Scheme, Sighting, Track};
use crate::code::{Beam, Evidence};
use crate::design::FRAME_S;
use crate::design::marks::Mark;
use crate::dsp::Complex32;
use crate::dsp::climb::climb;
use crate::dsp::fast::{self, phasor};
use crate::dsp::stats::sort_falling;
use crate::message::FrameLength;

/// Added to the margins: the log of how many more guesses at frequency, timing and phase this
/// search makes.
pub(super) const EXTRA_NATS: f32 = 12.0;
/// Most measured transmitters drift by less. One that drifts by more seldom does so evenly.
const MAX_DRIFT_HZ: f64 = 0.5;
/// The leads of short frames that are tried with drift. Four times as many gain 0.2 dB.
const DRIFTING_LEADS: usize = 300;
/// The most multiplications spent on finding locks: enough for 128 tones.
const MAX_WORK: usize = 320_000_000;
/// The penalty on a lock with drift. There are about twenty times as many of those, and all
/// together they are about as likely as no drift.
pub(super) const DRIFT_NATS: f32 = 2.5;
/// A lead whose marks add up to less than this many times the noise is not followed.
const LEAST_LEAD_SNR: f32 = 10.0;
/// The most locks of short frames that enter the beam with no drift, and again with some.
/// Twice the tones have twice the delays to try, and get twice as many.
const MAX_LOCKS: usize = 3000;
/// A cell with more than this many times the noise holds interference, not a weak mark.
const LOUD: f32 = 14.0;
/// A narrow beam is enough, since coherent evidence seldom lets the right path fall behind.
const BEAM_WIDTH: usize = 1024;

/// A search by phase for frames of one length.
pub(super) struct CoherentSearch<'a> {
    pub(super) verifier: &'a Verifier<'a>,
    pub(super) length: FrameLength,
    pub(super) lead: &'a [Mark],
    /// Divides the work that a short frame gets.
    pub(super) work_divisor: usize,
}

/// A place at which a lead adds up.
struct Lock {
    track: Track,
    /// The sum of its marks.
    sum: Complex32,
    nats: f32,
}

impl CoherentSearch<'_> {
    /// The new frames near any of `tracks`, which have no clock error or drift and come best first.
    /// Every lock competes in one beam, since a weak lead alone seldom stands out from the noise's.
    pub(super) fn search_together(&self, outputs: &Outputs, tracks: &[Track]) -> Vec<Sighting> {
        /// Noise seldom reaches 15, and a frame that will pass has over 40.
        const PROMISING_NATS: f32 = 22.0;
        /// With no floor, four times the width and seven times the locks, 4% more frames decode.
        const FLOOR_NATS: f32 = 4.0;
        let scheme = self.verifier.scheme;
        let places = self.places(0);
        let marks = |track: &Track| -> Vec<Complex32> {
            places
                .iter()
                .map(|&place| nearest(scheme, outputs, place, track))
                .collect()
        };
        let leads: Vec<Vec<Complex32>> = tracks.iter().map(marks).collect();
        let amplitude = amplitude(scheme);
        let others = self.places(scheme.choices / 2);
        let max_drift_hz = self.verifier.search.settings.drift_hz.min(MAX_DRIFT_HZ);
        let work_divisor = self.work_divisor * scheme.family.coherent_work_divisor;
        let mut locked = Vec::new();
        for (drift_hz, penalty) in [(0.0, 0.0), (max_drift_hz, DRIFT_NATS)] {
            let locks = Locks::new(scheme, &places, drift_hz);
            let wanted = match (penalty > 0.0, drift_hz > 0.0) {
                (false, _) => leads.len(),
                (true, true) => DRIFTING_LEADS / work_divisor,
                (true, false) => 0,
            };
            let count = wanted.min(leads.len()).min(MAX_WORK / locks.work().max(1));
            let least = (LEAST_LEAD_SNR + penalty / 2.0) * places.len() as f32;
            let most = MAX_LOCKS * scheme.choices.clamp(64, 128) / 64 / work_divisor;
            for (_, index, offset) in locks.over(&leads[..count], least, most) {
                let Offset {
                    freq_hz,
                    later_s,
                    drift_hz,
                } = offset;
                let track = tracks[index].moved([later_s, freq_hz, 0.0, drift_hz]);
                let sum = |places: &[Place]| -> Complex32 {
                    places
                        .iter()
                        .map(|&place| nearest(scheme, outputs, place, &track))
                        .sum()
                };
                let own = sum(&places);
                let is_keyed =
                    |max_share: f32| sum(&others).norm_sqr() < max_share * own.norm_sqr();
                if scheme.family.max_empty_share.is_none_or(is_keyed) {
                    let nats = amplitude * (2.0 * own.norm() - amplitude * places.len() as f32);
                    locked.push(Lock {
                        track,
                        sum: own,
                        nats: nats - penalty,
                    });
                }
            }
        }
        let starts: Vec<f32> = locked.iter().map(|lock| lock.nats).collect();
        let weight = |lock: &Lock| lock.sum.conj() * (2.0 * amplitude / lock.sum.norm());
        let evidence = CoherentEvidence {
            scheme,
            outputs,
            guesses: locked
                .iter()
                .map(|lock| (lock.track, weight(lock)))
                .collect(),
            cost: amplitude * amplitude,
        };
        let width =
            (2 * BEAM_WIDTH / work_divisor).min(self.verifier.search.settings.beam_width as usize);
        let paths = scheme.code(self.length).search(
            &evidence,
            &starts,
            Beam::of_width(width).with_floor(FLOOR_NATS),
        );
        let Some(best) = paths.first().filter(|path| path.score > PROMISING_NATS) else {
            return Vec::new();
        };
        let Sighting { payload, track } =
            Sighting::of_path(best, self.length, locked[best.guess].track);
        self.demodulator()
            .decode(self.verifier, self.length, scheme.places(payload), track)
    }

    /// The new frames near any of `tracks`, for brief marks. These have so many frequencies to try
    /// that each lock takes a Fourier transform, with no drift. But their lead is long, so the few
    /// best locks are enough.
    pub(super) fn search_each(&self, tracks: &[Track]) -> Vec<Sighting> {
        const MAX_FAILURES: usize = 16;
        let demodulator = self.demodulator();
        let places = self.places(0);
        let mut locked: Vec<(f32, Track)> = tracks
            .iter()
            .map(|&track| demodulator.lock(&places, track))
            .collect();
        locked.retain(|&(snr, _)| snr > LEAST_LEAD_SNR);
        sort_falling(&mut locked, |&(snr, _)| snr);
        let mut found = Vec::<Sighting>::new();
        let mut failures = 0;
        for (_, track) in locked {
            if failures == MAX_FAILURES / self.work_divisor {
                break;
            } else if found
                .iter()
                .all(|old| !self.verifier.scheme.overlap(&old.track, &track))
            {
                let mut new = demodulator.decode(self.verifier, self.length, places.clone(), track);
                // None of these has been subtracted yet, so one that branches from another must wait.
                new.retain(|new| found.iter().all(|old| !new.branches_from(old)));
                failures = if new.is_empty() { failures + 1 } else { 0 };
                found.extend(new);
            }
        }
        found
    }

    /// The places of the lead's marks, each moved on by `shift` choices.
    fn places(&self, shift: usize) -> Vec<Place> {
        let scheme = self.verifier.scheme;
        let place = |mark: &Mark| {
            scheme.place(Mark {
                choice: (mark.choice + shift) % scheme.choices,
                ..*mark
            })
        };
        self.lead.iter().map(place).collect()
    }

    fn demodulator(&self) -> CoherentDemodulator<'_> {
        CoherentDemodulator {
            scheme: self.verifier.scheme,
            samples: self.verifier.samples,
            background: self.verifier.background,
        }
    }
}

/// A mark's amplitude over the noise's at the coherent threshold, which is about 2 dB below the usual one.
fn amplitude(scheme: &Scheme) -> f32 {
    (0.63 * scheme.threshold_snr as f32).sqrt()
}

/// The phase at which the mark at `place` is expected, up to a constant.
#[inline(always)]
fn expected_turns(scheme: &Scheme, place: Place, track: &Track) -> f64 {
    let time_s = f64::from(place.time_s);
    let freq_hz = track.freq_hz + track.drift_hz * time_s * (0.5 / FRAME_S);
    freq_hz * time_s * track.stretch() + scheme.turns(place)
}

#[inline(always)]
fn unless_loud(output: Complex32) -> Complex32 {
    output * f32::from(output.norm_sqr() <= LOUD)
}

/// As [`CoherentDemodulator::mark`], from the nearest cell.
#[inline(always)]
fn nearest(scheme: &Scheme, outputs: &Outputs, place: Place, track: &Track) -> Complex32 {
    unless_loud(outputs.at(track.locate(place), -expected_turns(scheme, place, track)))
}

/// The evidence that marks are in phase with their lead, against noise.
struct CoherentEvidence<'a> {
    scheme: &'a Scheme<'a>,
    outputs: &'a Outputs,
    /// Each track, with its weight w = 2A·exp(-j·phase of the lead). A mark's evidence is
    /// Re(w·output) - A², where A is its amplitude over the noise's.
    guesses: Vec<(Track, Complex32)>,
    cost: f32,
}

impl Evidence for CoherentEvidence<'_> {
    #[inline(always)]
    fn of_mark(&self, guess: usize, row: usize, word: u16) -> f32 {
        let scheme = self.scheme;
        let (track, weight) = &self.guesses[guess];
        let place = scheme.place(Mark {
            row,
            choice: scheme.design.lattice.choice(word),
        });
        (nearest(scheme, self.outputs, place, track) * weight).re - self.cost
    }
}

struct CoherentDemodulator<'a> {
    scheme: &'a Scheme<'a>,
    samples: &'a [Complex32],
    background: &'a Background,
}

impl CoherentDemodulator<'_> {
    /// A matched filter's output, with unit noise power and the expected phase removed.
    #[inline(always)]
    fn aligned(&self, output: Complex32, place: Place, track: &Track) -> Complex32 {
        let scaled = output * self.background.scale(track.locate(place).1).sqrt();
        unless_loud(scaled) * phasor(-expected_turns(self.scheme, place, track))
    }

    fn mark(&self, place: Place, track: &Track) -> Complex32 {
        self.aligned(
            self.scheme.correlate(self.samples, track.locate(place)),
            place,
            track,
        )
    }

    fn sum(&self, places: &[Place], track: &Track) -> Complex32 {
        places.iter().map(|&place| self.mark(place, track)).sum()
    }

    /// The track near `track` on which the lead adds up best, and that sum over the noise.
    fn lock(&self, lead: &[Place], track: Track) -> (f32, Track) {
        let scheme = self.scheme;
        let slopes = |place: Place| [f64::from(place.time_s), -f64::from(place.offset_hz)];
        let marks = Phasors(
            lead.iter()
                .map(|&place| (self.mark(place, &track), slopes(place)))
                .collect(),
        );
        let reach = [
            scheme.row_hz / 2.0,
            scheme.family.coherent_delay_cells * scheme.cell_s,
        ];
        // The peak in timing is as narrow as the tones are far apart.
        let [freq_hz, later_s] = marks
            .search(reach, [0.5 / FRAME_S, 0.444 / scheme.width_hz])
            .point;
        let track = track.moved([later_s, freq_hz, 0.0, 0.0]);
        (self.sum(lead, &track).norm_sqr() / lead.len() as f32, track)
    }

    /// Searches with the marks at `places` as the reference of phase, then with those of the best path.
    fn decode(
        &self,
        verifier: &Verifier,
        length: FrameLength,
        mut places: Vec<Place>,
        mut track: Track,
    ) -> Vec<Sighting> {
        for _ in 0..2 {
            track = self.polish(&places, track);
            let table = self.table(&track, self.sum(&places, &track));
            let verdict = verifier.judge(&table, length, track, &[], BEAM_WIDTH);
            match verdict.promising {
                Some(best) if verdict.accepted.is_empty() => {
                    places = self.scheme.places(best.payload)
                }
                _ => return verdict.accepted,
            }
        }
        Vec::new()
    }

    fn polish(&self, places: &[Place], track: Track) -> Track {
        // Each step turns the marks by about a third of a radian, or misses an eighth of each.
        let time_s = 0.148 / self.scheme.width_hz;
        let steps = [time_s, 0.2 / FRAME_S, 1.5 * time_s, 1.5 / FRAME_S];
        track.moved(climb(steps, effort(2), &|step| {
            self.sum(places, &track.moved(step)).norm_sqr()
        }))
    }

    /// The evidence for marks that are in phase with `reference`.
    fn table(&self, track: &Track, reference: Complex32) -> EvidenceTable<'_> {
        let weight = Complex32::from_polar(2.0 * amplitude(self.scheme), -reference.arg());
        EvidenceTable::read(self.scheme, self.samples, [*track], |[output], place| {
            fast::exp((self.aligned(output, place, track) * weight).re)
        })
    }
}
