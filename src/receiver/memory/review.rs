//! The second stage of a scanner: it takes the audio again, a block of starts at a time.
//!
//! A period is a whole number of blocks, so a beacon's frames all start at the same place in theirs.

use std::ops::Range;

use rayon::prelude::*;

use super::history::{self, AnyHistory, Block, Findings, Job};
use super::rules::{BEYOND_SPAN_HZ, recall_nats};
use super::{Memory, Remembered};
use crate::design::wspr::STARTS_S;
use crate::design::{FRAME_S, Mode};
use crate::dsp::AUDIO_RATE_HZ;
use crate::message::Payload;
use crate::receiver::band::Band;
use crate::receiver::scan::{TrackSpot, Tracks};
use crate::receiver::{DecodeSettings, Spot, Window};

/// The audio on each side of a block's frames, at normal speed.
const MARGIN_S: f64 = 1.0;

pub(in crate::receiver) struct Reviewer {
    settings: DecodeSettings,
    memory: Memory,
    /// The memory's time at the first sample.
    epoch_s: f64,
    /// Each dial, with the time in the audio from which it held. It is 0 if it is not known.
    dials: Vec<(f64, f64)>,
    pub(in crate::receiver) tracks: Tracks,
    /// The first start of the first block, once that is fixed.
    origin_s: Option<f64>,
    reviewed: usize,
    /// The recent spots, and the frames that were used for added ones.
    reported: Vec<Spot>,
    /// Spots enter the memory with their block, so that none is recalled before it was heard.
    unlearnt: Vec<Spot>,
    /// For each track, one for each mode in each band that suits it.
    histories: Vec<Vec<Option<Box<dyn AnyHistory>>>>,
}

impl Reviewer {
    pub(in crate::receiver) fn new(settings: &DecodeSettings, tracks: usize) -> Self {
        Self {
            settings: DecodeSettings {
                explain: false,
                ..settings.clone()
            },
            memory: Memory::default(),
            epoch_s: 0.0,
            dials: vec![(f64::MIN, 0.0)],
            tracks: Tracks::new(tracks),
            origin_s: None,
            reviewed: 0,
            reported: Vec::new(),
            unlearnt: Vec::new(),
            histories: (0..tracks).map(|_| Vec::new()).collect(),
        }
    }

    pub(in crate::receiver) fn set_memory(&mut self, memory: &Memory) {
        self.memory = memory.clone();
        self.epoch_s = memory.contents().now_s;
    }

    /// Gives the UTC of the first sample.
    pub(in crate::receiver) fn set_epoch(&mut self, utc_s: f64) {
        self.epoch_s = utc_s;
    }

    /// Gives the radio frequency of 0 Hz in the audio that follows.
    pub(in crate::receiver) fn set_dial(&mut self, dial_hz: f64) {
        if dial_hz != self.dial_at(f64::MAX) {
            self.dials.push((self.tracks.end_s(), dial_hz));
        }
    }

    fn dial_at(&self, time_s: f64) -> f64 {
        let dial = self.dials.iter().rfind(|(from_s, _)| *from_s <= time_s);
        dial.map_or(0.0, |&(_, dial_hz)| dial_hz)
    }

    fn slow(&self) -> f64 {
        f64::from(self.settings.slow)
    }

    fn frame_s(&self) -> f64 {
        FRAME_S * self.slow()
    }

    /// Takes the spots of an ordinary search.
    pub(in crate::receiver) fn note<'a>(&mut self, spots: impl Iterator<Item = &'a Spot>) {
        for spot in spots {
            self.reported.push(spot.clone());
            let is_wanted = self.settings.recall && self.settings.modes.contains(&spot.mode);
            // A contested message may be a forger's, and a recalled one was not decoded.
            if is_wanted && !spot.is_contested && !spot.is_recalled {
                self.unlearnt.push(spot.clone());
            }
        }
    }

    /// Remembers the spots that start before `until_s`.
    fn learn(&mut self, until_s: f64) {
        let is_due = |spot: &mut Spot| spot.start_s < until_s;
        let due: Vec<Spot> = self.unlearnt.extract_if(.., is_due).collect();
        let remembered = |spot: &Spot| Remembered {
            mode: Remembered::mode_key(spot.mode, self.settings.slow),
            payload: spot.message.payload(),
            freq_hz: spot.freq_hz + self.dial_at(spot.start_s + self.frame_s() / 2.0),
            drift_hz: spot.drift_hz,
            clock_ppm: spot.clock_ppm,
            heard_s: self.epoch_s + spot.start_s,
        };
        if self.settings.recall {
            let now_s = self.epoch_s + self.tracks.end_s();
            (self.memory).learn(due.iter().map(remembered).collect(), now_s);
        }
    }

    /// The messages of `mode` that may be in the audio, with this dial.
    fn remembered(&self, mode: Mode, dial_hz: f64) -> Vec<Remembered> {
        let settings = &self.settings;
        if !settings.recall {
            return Vec::new();
        }
        let centre_hz = dial_hz + settings.freq_hz;
        let reach_hz = settings.span_hz / 2.0 + BEYOND_SPAN_HZ;
        self.memory.within(
            &Remembered::mode_key(mode, settings.slow),
            &(centre_hz - reach_hz..centre_hz + reach_hz),
            self.epoch_s + self.tracks.end_s(),
        )
    }

    /// The messages that the ordinary search of the latest audio may accept with less margin.
    pub(in crate::receiver) fn known_messages(&self) -> Vec<(Mode, Payload)> {
        let dial_hz = self.dial_at(self.tracks.end_s() - self.frame_s() / 2.0);
        let mut known = Vec::new();
        for &mode in &self.settings.modes {
            let messages = self.remembered(mode, dial_hz);
            known.extend(messages.iter().map(|message| (mode, message.payload)));
        }
        known
    }

    /// Reviews each block whose starts the ordinary search has covered, which is to `searched_s`.
    /// WSPR is sought in its slots alone if `keeps_to_slots`.
    pub(in crate::receiver) fn review(
        &mut self,
        searched_s: f64,
        even_minute_s: f64,
        keeps_to_slots: bool,
    ) -> Vec<TrackSpot> {
        let (blocks_per_period, block_s) = self.settings.blocks();
        // A block ends with a slot's last start, so that WSPR frames wait no longer than they must.
        let first_end_s = (even_minute_s + STARTS_S.end).rem_euclid(block_s);
        let origin_s = *self.origin_s.get_or_insert(first_end_s - block_s);
        let last_start_s = self.tracks.end_s() - self.frame_s() + MARGIN_S * self.slow();
        let mut found = Vec::new();
        loop {
            let from_s = origin_s + self.reviewed as f64 * block_s;
            let starts_s = from_s..from_s + block_s;
            if starts_s.end > searched_s || from_s > last_start_s {
                break;
            }
            self.learn(starts_s.end);
            let slots = keeps_to_slots.then_some(even_minute_s);
            for track in 0..self.histories.len() {
                let spots = self.review_block(track, &starts_s, slots);
                found.extend(spots.into_iter().map(|spot| TrackSpot { spot, track }));
            }
            self.reviewed += 1;
            self.tracks
                .drop_before(starts_s.end - MARGIN_S * self.slow());
            let periods_s = block_s * (blocks_per_period * self.settings.repeats as usize) as f64;
            let oldest_s = from_s - periods_s - self.frame_s();
            self.reported.retain(|spot| spot.start_s > oldest_s);
            let outdated = self.dials.partition_point(|dial| dial.0 < oldest_s);
            self.dials.drain(..outdated.saturating_sub(1));
        }
        if searched_s == f64::INFINITY {
            self.learn(searched_s);
        }
        found
    }

    fn review_block(
        &mut self,
        track: usize,
        starts_s: &Range<f64>,
        even_minute_s: Option<f64>,
    ) -> Vec<Spot> {
        let settings = &self.settings;
        let dial_hz = self.dial_at(starts_s.end + self.frame_s() / 2.0);
        let modes = settings.searched_modes().into_iter();
        let modes = modes.filter(|mode| settings.modes.contains(mode));
        let modes = Vec::from_iter(modes.map(|mode| (mode, self.remembered(mode, dial_hz))));
        let count: usize = modes.iter().map(|(_, messages)| messages.len()).sum();
        if settings.repeats == 1 && count == 0 || !self.tracks.is_distinct(track) {
            return Vec::new();
        }

        let margin_s = MARGIN_S * self.slow();
        let longest_s = self.frame_s() * (1.0 + settings.clock_ppm * 1e-6);
        let samples = self.tracks.index(starts_s.start - margin_s)
            ..self.tracks.index(starts_s.end + longest_s + margin_s);
        let first_s = self.tracks.first_s() + samples.start as f64 / AUDIO_RATE_HZ;
        let bands = Band::all(&self.tracks.samples(track)[samples], settings, &[]);
        let waits = |mode: Mode| settings.subtracts_wspr_for(mode);
        let decoded = self.reported.iter().filter(|spot| spot.is_ordinary());
        let decoded = Vec::from_iter(decoded.map(|spot| spot.later(-first_s)));
        let is_needed =
            |band: &Band| (modes.iter()).any(|&(mode, _)| band.suits(mode) && waits(mode));
        let cleared: Vec<Option<Band>> = (bands.par_iter())
            .map(|band| is_needed(band).then(|| band.without(&decoded)))
            .collect();

        let mut jobs = Vec::new();
        for (mode, remembered) in &modes {
            let pairs = bands.iter().zip(&cleared);
            for (band, cleared) in pairs.filter(|(band, _)| band.suits(*mode)) {
                let window = Window {
                    mode: *mode,
                    starts_s: starts_s.clone(),
                    even_minute_s,
                    clock_ppm: settings.clock_ppm,
                };
                let job = Job {
                    block: Block {
                        index: self.reviewed,
                        first_s,
                        dial_hz,
                    },
                    blocks_per_period: settings.blocks().0,
                    window: window.counted_from(first_s),
                    reported: &self.reported,
                    remembered,
                    recall_nats: recall_nats(count),
                };
                let cleared = cleared.as_ref().filter(|_| waits(*mode));
                jobs.push((cleared.unwrap_or(band), job));
            }
        }
        let histories = &mut self.histories[track];
        if histories.is_empty() {
            histories.extend(
                jobs.iter()
                    .map(|(_, job)| history::of_mode(job.window.mode)),
            );
        }
        let findings: Vec<Option<Findings>> = (histories.par_iter_mut().zip(&jobs))
            .map(|(history, (band, job))| Some(history.as_mut()?.review(band, job)))
            .collect();

        let mut found: Vec<Spot> = Vec::new();
        for Findings { spots, used } in findings.into_iter().flatten() {
            // Neighbouring bands overlap.
            let is_repeat = |spot: &Spot, others: &[Spot]| {
                (others.iter()).any(|other| other.is_same_frame(spot, self.settings.slow))
            };
            let is_new = |spot: &Spot| !is_repeat(spot, &found) && !is_repeat(spot, &self.reported);
            let spots = Vec::from_iter(spots.into_iter().filter(is_new));
            found.extend(spots);
            self.reported.extend(used);
        }
        self.note(found.iter());
        found
    }
}
