//! A schedule as phase-continuous samples with shaped edges.

use std::f64::consts::PI;

use super::mode::check_range;
use super::{ModeError, Schedule};
use crate::dsp::{AUDIO_RATE_HZ, Complex32, phasor};

/// Samples between exact evaluations of the phase.
const BLOCK: usize = 32;
/// Intervals closer than this are one transmission, with no edge between them.
const JOIN_S: f64 = 1e-5;

/// How one frame is sent: when, where, and with what errors.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Transmission {
    pub(crate) start_s: f64,
    /// The frequency of the signal's centre at mid-frame.
    pub(crate) centre_hz: f64,
    /// The linear change of frequency over the frame.
    pub(crate) drift_hz: f64,
    /// The symbol-clock error; positive makes the frame run long.
    pub(crate) clock_ppm: f64,
    /// Multiplies the tones' offsets. It is 1 for a synthesiser, and 1 / (1 + clock error)
    /// for audio played at the wrong rate.
    pub(crate) tone_scale: f64,
}

impl Transmission {
    /// A faultless frame that starts at time zero.
    pub(crate) fn at(centre_hz: f64) -> Self {
        Self {
            start_s: 0.0,
            centre_hz,
            drift_hz: 0.0,
            clock_ppm: 0.0,
            tone_scale: 1.0,
        }
    }

    /// The received length of one nominal second.
    pub(crate) fn stretch(&self) -> f64 {
        1.0 + self.clock_ppm * 1e-6
    }

    /// When the point `nominal_s` into the schedule arrives.
    pub(crate) fn time_s(&self, nominal_s: f64) -> f64 {
        self.start_s + nominal_s * self.stretch()
    }
}

/// The complex samples of one frame, of magnitude 1 while the key is down.
#[derive(Debug, Clone, Default)]
pub(crate) struct Waveform {
    /// The index of `samples[0]`, where index 0 is time zero.
    pub(crate) first: isize,
    pub(crate) samples: Vec<Complex32>,
}

impl Schedule {
    /// The frame as 12 kHz audio of peak amplitude 1, starting at the first sample.
    pub fn audio(&self, centre_hz: f64) -> Result<Vec<f32>, ModeError> {
        // Leave room for the outermost tone, or for the main lobe of the keying.
        let widest_hz = self
            .intervals
            .iter()
            .map(|i| i.offset_hz.abs())
            .fold(0.0, f64::max);
        let margin_hz = widest_hz.max(0.5 / self.edge_s).ceil();
        let highest_hz = AUDIO_RATE_HZ / 2.0 - margin_hz;
        check_range(
            "the audio frequency in Hz",
            centre_hz,
            margin_hz,
            highest_hz,
        )?;
        let waveform = self.render(&Transmission::at(centre_hz), AUDIO_RATE_HZ);
        Ok(waveform.samples.iter().map(|sample| sample.re).collect())
    }

    /// The oscillator keeps running while the key is up.
    pub(crate) fn render(&self, sent: &Transmission, rate_hz: f64) -> Waveform {
        let mut waveform = Waveform::default();
        self.render_into(sent, rate_hz, &mut waveform);
        waveform
    }

    /// As [`render`](Self::render), reusing the memory of `waveform`.
    pub(crate) fn render_into(&self, sent: &Transmission, rate_hz: f64, waveform: &mut Waveform) {
        let index_at = |nominal_s: f64| (sent.time_s(nominal_s) * rate_hz - 1e-6).ceil() as isize;
        let first = index_at(0.0);
        waveform.first = first;
        waveform.samples.clear();
        waveform.samples.resize(
            (index_at(self.duration_s) - first) as usize,
            Complex32::ZERO,
        );
        let length_s = self.duration_s * sent.stretch();
        let chirp_hz_per_s = sent.drift_hz / length_s;
        let first_s = first as f64 / rate_hz - sent.start_s;

        let mut tone_turns = 0.0;
        for (index, interval) in self.intervals.iter().enumerate() {
            let [rise, fall] = self.edges(index);
            let from = index_at(rise.from_s);
            let to = index_at(fall.to_s);
            let range = (from - first).max(0) as usize..(to - first).max(0) as usize;
            let offset_hz = interval.offset_hz * sent.tone_scale;
            let begin_s = interval.start_s * sent.stretch();
            let span_s = interval.duration_s * sent.stretch();
            let time_s = |n: usize| first_s + (range.start + n) as f64 / rate_hz;
            let turns_at = |t: f64| {
                (sent.centre_hz + 0.5 * chirp_hz_per_s * (t - length_s)) * t
                    + tone_turns
                    + offset_hz * (t - begin_s)
            };
            let mid_drift_hz = chirp_hz_per_s * (begin_s + (span_s - length_s) / 2.0);
            if let Some(samples) = waveform.samples.get_mut(range.clone()) {
                let turns_per_sample = (sent.centre_hz + offset_hz + mid_drift_hz) / rate_hz;
                oscillate(samples, turns_per_sample, |n| turns_at(time_s(n)));
                shape(samples, rise, fall, |n| time_s(n) / sent.stretch());
            }
            tone_turns += offset_hz * span_s;
        }
    }

    /// The rise and fall of an interval. An edge never leaves the frame or meets its neighbour's.
    fn edges(&self, index: usize) -> [Edge; 2] {
        let interval = &self.intervals[index];
        let inside_s = (self.edge_s / 2.0).min(interval.duration_s / 2.0);
        let reach = |gap_s: Option<f64>, room_s: f64| match gap_s {
            Some(gap_s) if gap_s < JOIN_S => (0.0, 0.0),
            Some(gap_s) => (inside_s, inside_s.min(gap_s / 2.0)),
            None => (inside_s, inside_s.min(room_s)),
        };
        let start_s = interval.start_s;
        let end_s = interval.end_s();
        let before = index
            .checked_sub(1)
            .map(|index| start_s - self.intervals[index].end_s());
        let after = self
            .intervals
            .get(index + 1)
            .map(|next| next.start_s - end_s);
        let (rise_in_s, rise_out_s) = reach(before, start_s);
        let (fall_in_s, fall_out_s) = reach(after, self.duration_s - end_s);
        [
            Edge {
                from_s: start_s - rise_out_s,
                to_s: start_s + rise_in_s,
            },
            Edge {
                from_s: end_s - fall_in_s,
                to_s: (end_s + fall_out_s).min(self.duration_s),
            },
        ]
    }
}

/// A raised-cosine ramp, in the schedule's time.
#[derive(Debug, Clone, Copy)]
struct Edge {
    from_s: f64,
    to_s: f64,
}

impl Edge {
    /// From 0 at its start to 1 at its end.
    fn level(self, time_s: f64) -> f32 {
        if self.to_s - self.from_s < JOIN_S {
            return if time_s < self.from_s - JOIN_S {
                0.0
            } else {
                1.0
            };
        }
        let progress = ((time_s - self.from_s) / (self.to_s - self.from_s)).clamp(0.0, 1.0);
        0.5 - 0.5 * ((PI * progress) as f32).cos()
    }
}

fn oscillate(samples: &mut [Complex32], turns_per_sample: f64, turns_at: impl Fn(usize) -> f64) {
    let mut ramp = [Complex32::ONE; BLOCK];
    let turn = phasor(turns_per_sample);
    for n in 1..BLOCK.min(samples.len()) {
        ramp[n] = ramp[n - 1] * turn;
    }
    for (index, block) in samples.chunks_mut(BLOCK).enumerate() {
        let base = phasor(turns_at(index * BLOCK));
        for (sample, step) in block.iter_mut().zip(&ramp) {
            *sample = base * step;
        }
    }
}

fn shape(samples: &mut [Complex32], rise: Edge, fall: Edge, time_s: impl Fn(usize) -> f64) {
    for n in (0..samples.len()).take_while(|&n| time_s(n) < rise.to_s) {
        samples[n] *= rise.level(time_s(n));
    }
    for n in (0..samples.len())
        .rev()
        .take_while(|&n| time_s(n) > fall.from_s)
    {
        samples[n] *= 1.0 - fall.level(time_s(n));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Interval;

    #[test]
    fn fsk_equals_a_sample_by_sample_oscillator() {
        let offsets_hz = [3.0, -20.0, 11.5, 0.25];
        let intervals = (0..4)
            .map(|i| Interval::new(i as f64 * 0.5, 0.5, offsets_hz[i]))
            .collect();
        let schedule = Schedule {
            duration_s: 2.0,
            ..Schedule::new(intervals)
        };
        let sent = Transmission {
            start_s: -0.25,
            drift_hz: 1.0,
            clock_ppm: 1e4,
            ..Transmission::at(700.0)
        };
        let waveform = schedule.render(&sent, AUDIO_RATE_HZ);
        assert_eq!((waveform.first, waveform.samples.len()), (-3000, 24_240));
        let mut turns = 0.0;
        for (n, sample) in waveform.samples.iter().enumerate() {
            if (40..24_200).contains(&n) {
                assert!((sample - phasor(turns)).norm() < 0.01, "sample {n}");
            }
            let share = (n as f64 + 0.5) / 24_240.0;
            turns += (700.0 + (share - 0.5) + offsets_hz[(share * 4.0) as usize]) / AUDIO_RATE_HZ;
        }
    }

    #[test]
    fn a_mark_is_at_half_amplitude_on_its_nominal_edges() {
        let waveform = Schedule::new(vec![Interval::new(1.0, 0.0135, 0.0)])
            .render(&Transmission::at(1500.0), AUDIO_RATE_HZ);
        let expected = [
            (11_969, 0.0),
            (12_000, 0.5),
            (12_031, 1.0),
            (12_162, 0.5),
            (12_193, 0.0),
        ];
        for (index, level) in expected {
            assert!(
                (waveform.samples[index].norm() - level).abs() < 1e-3,
                "sample {index}"
            );
        }
    }
}
