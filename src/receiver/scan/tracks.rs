//! The latest audio of each track.

use crate::dsp::AUDIO_RATE_HZ;

/// Times count from the start of the whole audio.
pub(in crate::receiver) struct Tracks {
    samples: Vec<Vec<f32>>,
    /// The samples that came before those.
    dropped: u64,
}

impl Tracks {
    /// There must be at least one.
    pub(in crate::receiver) fn new(count: usize) -> Self {
        Self {
            samples: vec![Vec::new(); count],
            dropped: 0,
        }
    }

    pub(super) fn count(&self) -> usize {
        self.samples.len()
    }

    pub(in crate::receiver) fn samples(&self, track: usize) -> &[f32] {
        &self.samples[track]
    }

    /// Adds the same length of audio to each track.
    pub(super) fn push(&mut self, block: &[impl AsRef<[f32]>]) {
        for (track, samples) in self.samples.iter_mut().zip(block) {
            track.extend_from_slice(samples.as_ref());
        }
    }

    pub(in crate::receiver) fn first_s(&self) -> f64 {
        self.dropped as f64 / AUDIO_RATE_HZ
    }

    pub(in crate::receiver) fn end_s(&self) -> f64 {
        (self.dropped + self.samples[0].len() as u64) as f64 / AUDIO_RATE_HZ
    }

    /// The index in the samples that is nearest to a time.
    pub(in crate::receiver) fn index(&self, time_s: f64) -> usize {
        (((time_s - self.first_s()) * AUDIO_RATE_HZ) as usize).min(self.samples[0].len())
    }

    pub(in crate::receiver) fn drop_before(&mut self, time_s: f64) {
        let unneeded = self.index(time_s);
        for track in &mut self.samples {
            track.drain(..unneeded);
        }
        self.dropped += unneeded as u64;
    }

    /// Whether a track holds anything but silence, or a copy or the inverse of an earlier one.
    pub(in crate::receiver) fn is_distinct(&self, track: usize) -> bool {
        let samples = &self.samples[track];
        let is_copy =
            |other: &Vec<f32>| samples == other || samples.iter().zip(other).all(|(a, b)| *a == -b);
        samples.iter().any(|&sample| sample != 0.0) && !self.samples[..track].iter().any(is_copy)
    }
}
