//! Gathers what `--plot` needs while a recording streams past.

use std::path::Path;

use crate::io::recording::{Recording, Tuning};
use crate::modes::{DecodeSettings, Spot};
use crate::plot;
use crate::plot::spectrogram::Spectrogram;
use crate::plot::waterfall::Waterfall;
use crate::spots::reception::Reception;

/// Room beyond the span for the half of a signal that lies outside its centre, and its label.
const MARGIN_HZ: f64 = 50.0;

pub(in crate::cli) struct Picture<'a> {
    path: &'a Path,
    tuning: Tuning,
    slow: u32,
    /// For each track, its spectrogram and the number of frames that were strongest in it.
    tracks: Vec<(Spectrogram, usize)>,
    spots: Vec<Spot>,
}

impl<'a> Picture<'a> {
    pub(in crate::cli) fn new(
        path: &'a Path,
        recording: &Recording,
        search: &DecodeSettings,
    ) -> Self {
        let centre_hz = recording.tuning().in_track_hz(search.freq_hz);
        let half_hz = search.span_hz / 2.0 + MARGIN_HZ / f64::from(search.slow);
        let track = |_| {
            (
                Spectrogram::new(centre_hz - half_hz..centre_hz + half_hz, search.slow),
                0,
            )
        };
        Self {
            path,
            tuning: recording.tuning(),
            slow: search.slow,
            tracks: (0..recording.tracks()).map(track).collect(),
            spots: Vec::new(),
        }
    }

    pub(in crate::cli) fn push(&mut self, block: &[Vec<f32>]) {
        for ((spectrogram, _), audio) in self.tracks.iter_mut().zip(block) {
            spectrogram.push(audio);
        }
    }

    pub(in crate::cli) fn mark(&mut self, spots: &[Reception]) {
        for heard in spots {
            let mut spot = heard.spot.clone();
            // The axis counts up from the dial.
            spot.freq_hz = self.tuning.in_track_hz(spot.freq_hz) + self.tuning.offset_hz;
            self.spots.push(spot);
            if let Some((_, count)) = heard
                .channel
                .and_then(|number| self.tracks.get_mut(number - 1))
            {
                *count += 1;
            }
        }
    }

    /// Draws the first of the channels that hold the most frames.
    pub(in crate::cli) fn save(self, name: &str) -> anyhow::Result<()> {
        let indices = (0..self.tracks.len()).rev();
        let best = indices
            .max_by_key(|&track| self.tracks[track].1)
            .unwrap_or(0);
        let title = match self.tracks.len() {
            1 => name.to_owned(),
            _ => format!("{name}, channel {}", best + 1),
        };
        let waterfall = Waterfall {
            title: &title,
            spectrogram: &self.tracks[best].0,
            offset_hz: self.tuning.offset_hz,
            slow: self.slow,
            spots: &self.spots,
        };
        if plot::Format::of(self.path)? == plot::Format::Png
            && let Some(warning) = plot::warn_of_glyphs(&title)
        {
            crate::cli::note(format_args!("warning: {warning}"));
        }
        Ok(plot::save(&waterfall, self.path)?)
    }
}
