//! One trial: draw a scene, receive it, and score what was heard.

use std::cell::Cell;

use super::receiver::{Receiver, receive};
use super::score::{Outcome, score, score_texts};
use super::trace::Trace;
use crate::channel::{RenderInputs, Rendered, Scene, SceneError, Station};
use crate::message::Message;
use crate::modes::Decoded;
use crate::sweep::SweepError;
use crate::sweep::plan::Series;
use crate::sweep::rivals::{ProgramError, wsprd};

/// A trial's audio, and what made it.
pub(crate) struct Trial {
    pub(crate) scene: Scene,
    pub(crate) seed: u64,
    pub(crate) rendered: Rendered,
}

/// The seed leaves out the receiver, so that receivers of one mode hear the same audio.
fn seed(series: &Series, value: f64, index: u32) -> u64 {
    let text = format!("{} {:.6} {index} {}", series.seed, value + 0.0, series.case);
    let mut bytes = [0; 8];
    bytes.copy_from_slice(&blake3::hash(text.as_bytes()).as_bytes()[..8]);
    // 53 bits survive any JSON reader.
    u64::from_le_bytes(bytes) >> 11
}

/// The scene of a trial, through the channel. It is `None` if a rival's encoder hung.
pub(crate) fn render(series: &Series, value: f64, index: u32) -> Result<Option<Trial>, SweepError> {
    let mut scene = series.scene_at(value)?;
    let mut recording = None;
    if let Some(recordings) = &series.recordings {
        let (path, audio) = recordings.piece(index)?;
        scene.recording = Some(path);
        recording = Some(audio);
    }
    // The encoder must return a `SceneError`, so the program's own error is kept here.
    let program_error = Cell::new(None);
    let encode = |message: &Message| {
        let encoded = series
            .rival
            .as_ref()
            .map(|rival| rival.encode(message, series.timeout));
        let audio = encoded
            .transpose()
            .map_err(|cause| program_error.set(Some(cause)));
        audio
            .ok()
            .flatten()
            .ok_or(SceneError::new("encode", "it gave no audio"))
    };
    let inputs = RenderInputs {
        progress: |_, _| (),
        recording: recording.as_deref(),
        files: &series.files,
        encoder: Some(&encode),
    };
    let seed = seed(series, value, index);
    match (scene.render_with(seed, inputs), program_error.take()) {
        (_, Some(ProgramError::TimedOut)) => Ok(None),
        (_, Some(ProgramError::Broken(cause))) => Err(broken(series, cause)),
        (Err(fault), _) if fault.key == "encode" => Err(broken(series, fault.to_string())),
        (rendered, None) => Ok(Some(Trial {
            scene,
            seed,
            rendered: rendered?,
        })),
    }
}

/// A trial has no trace if a rival's encoder hung.
pub(super) fn run(
    series: &Series,
    value: f64,
    index: u32,
) -> Result<(Outcome, Option<Trace>), SweepError> {
    let Some(trial) = render(series, value, index)? else {
        return Ok((timed_out(&series.scene_at(value)?), None));
    };
    let (outcome, decoded) = trial.receive(series)?;
    Ok((outcome, Some(Trace::new(&trial.rendered.audio, &decoded))))
}

fn broken(series: &Series, cause: String) -> SweepError {
    let receiver = series.receiver.to_string();
    SweepError::Program { receiver, cause }
}

fn timed_out(scene: &Scene) -> Outcome {
    Outcome {
        frames: scene.stations.iter().map(Station::scored_frames).sum(),
        timed_out: true,
        ..Outcome::default()
    }
}

impl Trial {
    /// The outcome, and all that our receiver found. An outside program leaves that empty.
    pub(crate) fn receive(&self, series: &Series) -> Result<(Outcome, Decoded), SweepError> {
        if series.receiver.is_outside() {
            let outcome = match self.receive_outside(series) {
                Ok(outcome) => outcome,
                Err(ProgramError::TimedOut) => timed_out(&self.scene),
                Err(ProgramError::Broken(cause)) => return Err(broken(series, cause)),
            };
            return Ok((outcome, Decoded::default()));
        }
        let mut settings = series.settings(&self.scene);
        // The scores of failed candidates go into the trace.
        settings.explain = true;
        let decoded = receive(
            &self.rendered.audio,
            &settings,
            &self.memory(&series.overrides),
        )?;
        let outcome = Outcome {
            cut_short: !decoded.cut_short.is_empty(),
            ..score(&self.rendered.frames, &decoded.spots, &self.scene)
        };
        Ok((outcome, decoded))
    }

    fn receive_outside(&self, series: &Series) -> Result<Outcome, ProgramError> {
        let Rendered { audio, frames } = &self.rendered;
        let scene = &self.scene;
        let minute_s = series.overrides.even_minute_s;
        let timeout = series.timeout;
        let remembered = self.remembered(&series.overrides).into_iter();
        let known =
            Vec::from_iter(remembered.filter_map(|heard| Message::from_payload(heard.payload)));
        if let Some(rival) = &series.rival {
            let (texts, failure) = rival.decode(audio, minute_s, &known, timeout)?;
            let outcome = score_texts(frames, texts, rival, scene);
            return Ok(Outcome { failure, ..outcome });
        }
        let is_deep = series.receiver == Receiver::WsprdDeep;
        let heard = wsprd::receive(audio, minute_s, is_deep, &known, timeout)?;
        let mut outcome = score(frames, &heard.spots, scene);
        outcome.add_unsent(heard.invalid, scene);
        outcome.failure = heard.failure;
        Ok(outcome)
    }
}
