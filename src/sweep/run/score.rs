//! Compares what was heard with what was sent.

use serde::{Deserialize, Serialize};

use crate::channel::{Role, Scene, SentFrame};
use crate::message::Message;
use crate::modes::{FRAME_S, Mode, Spot};
use crate::sweep::rivals::{Rival, says};
use crate::sweep::stats::rounded;

/// What one trial found.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// The wanted frames, and how many of them were decoded.
    pub(crate) frames: u32,
    pub(crate) decodes: u32,
    /// Messages that nobody sent.
    pub(crate) false_messages: Vec<String>,
    /// Right decodes of interferers and mimics.
    pub(crate) others: u32,
    /// Further reports of a message that was sent: a second one, or one at another time.
    pub(crate) duplicates: u32,
    /// WSPR decodes that we did not add to a recording, and which may be real stations.
    pub(crate) unverified: u32,
    pub(crate) cut_short: bool,
    /// For each decode, reported minus true values: SNR in dB, start in s, and frequency in Hz.
    pub(crate) errors: Vec<[f64; 3]>,
    /// Wrong spots that a forger planted.
    #[serde(default)]
    pub(crate) forged: u32,
    /// An outside program hung, and every frame counts as missed.
    #[serde(default)]
    pub(crate) timed_out: bool,
    /// How an outside decoder failed. What it printed first still counts.
    #[serde(default)]
    pub(crate) failure: Option<String>,
    /// The places in `errors` of the decodes whose SNR was marked as unreliable.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) unreliable: Vec<usize>,
    /// How many of the `decodes` were marked as contested.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) contested: u32,
    /// How many of the false and forged decodes were.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) contested_wrong: u32,
    /// How many of the `decodes` were recalled, and how many were added.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) recalled: u32,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) added: u32,
}

fn is_zero(count: &u32) -> bool {
    *count == 0
}

impl Outcome {
    /// An outcome in which none of `frames` has been decoded yet.
    fn of(frames: &[SentFrame]) -> Self {
        Self {
            frames: frames
                .iter()
                .filter(|f| f.role == Role::Wanted && !f.is_repeat)
                .count() as u32,
            ..Self::default()
        }
    }

    fn count(&mut self, frame: &SentFrame) {
        *match frame.role {
            Role::Wanted => &mut self.decodes,
            Role::Forged => &mut self.forged,
            Role::Interferer | Role::Mimic => &mut self.others,
        } += 1;
    }

    /// Counts decodes that match no frame. In a recording they may be real stations.
    pub(super) fn add_unsent(&mut self, texts: impl IntoIterator<Item = String>, scene: &Scene) {
        match scene.recording {
            Some(_) => self.unverified += texts.into_iter().count() as u32,
            None => self.false_messages.extend(texts),
        }
    }
}

/// A rival gives only the text of each decode.
pub(super) fn score_texts(
    frames: &[SentFrame],
    texts: Vec<String>,
    rival: &Rival,
    scene: &Scene,
) -> Outcome {
    let mut outcome = Outcome::of(frames);
    let sent: Vec<(&SentFrame, String)> = (frames.iter().filter(|frame| frame.is_outside))
        .map(|frame| (frame, rival.text(&frame.message)))
        .collect();
    let mut unheard: Vec<_> = sent.iter().collect();
    for text in texts {
        match unheard.iter().position(|(_, sent)| says(&text, sent)) {
            Some(index) => outcome.count(unheard.remove(index).0),
            None if sent.iter().any(|(_, sent)| says(&text, sent)) => outcome.duplicates += 1,
            None => outcome.add_unsent([text], scene),
        }
    }
    outcome
}

pub(crate) fn score(frames: &[SentFrame], spots: &[Spot], scene: &Scene) -> Outcome {
    let mut outcome = Outcome::of(frames);
    let reach_s = FRAME_S * f64::from(scene.slow) / 2.0;
    let mut unheard: Vec<&SentFrame> = frames.iter().collect();
    // A beacon that repeats is scored once, by its best spot: an ordinary one if it has any.
    let mut beacons: Vec<&Message> = Vec::new();
    let (ordinary, others): (Vec<&Spot>, Vec<&Spot>) =
        spots.iter().partition(|spot| spot.is_ordinary());
    for spot in ordinary.into_iter().chain(others) {
        let says_it = |frame: &SentFrame| {
            frame.mode == spot.mode && frame.message.payload() == spot.message.payload()
        };
        let apart_s = |frame: &SentFrame| (frame.start_s - spot.start_s).abs();
        let apart = |frame: &SentFrame| apart_s(frame) + (frame.freq_hz - spot.freq_hz).abs();
        let nearest = (0..unheard.len())
            .filter(|&index| says_it(unheard[index]) && apart_s(unheard[index]) < reach_s)
            .min_by(|&a, &b| apart(unheard[a]).total_cmp(&apart(unheard[b])));
        match nearest.map(|index| unheard.swap_remove(index)) {
            Some(frame) if beacons.contains(&&frame.message) => {}
            Some(frame) => {
                if frames.iter().any(|other| other.is_repeat && says_it(other)) {
                    beacons.push(&frame.message);
                }
                outcome.count(frame);
                outcome.contested_wrong +=
                    u32::from(spot.is_contested && frame.role == Role::Forged);
                if frame.role == Role::Wanted {
                    outcome.contested += u32::from(spot.is_contested);
                    outcome.recalled += u32::from(spot.is_recalled);
                    outcome.added += u32::from(spot.frames > 1);
                    (outcome.unreliable)
                        .extend(spot.is_snr_unreliable.then_some(outcome.errors.len()));
                    outcome.errors.push(errors(frame, spot));
                }
            }
            // The memory claims that a station was on the air, so a spot at any other time is wrong.
            None if spot.is_ordinary() && frames.iter().any(says_it) => outcome.duplicates += 1,
            None if scene.recording.is_some() && spot.mode == Mode::Wspr && !spot.is_recalled => {
                outcome.unverified += 1
            }
            None => {
                outcome.contested_wrong += u32::from(spot.is_contested);
                (outcome.false_messages).push(format!("{} {}", spot.mode, spot.message));
            }
        }
    }
    outcome
}

fn errors(frame: &SentFrame, spot: &Spot) -> [f64; 3] {
    [
        spot.snr_db - frame.snr_db,
        spot.start_s - frame.start_s,
        spot.freq_hz - frame.freq_hz,
    ]
    .map(storable)
}

/// A number that comes back from the journal unchanged: rounded, and finite because JSON has no NaN.
pub(super) fn storable(number: f64) -> f64 {
    const LIMIT: f64 = 1e6;
    if number.abs() < LIMIT {
        rounded(number, 4)
    } else {
        LIMIT
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heard(frame: &SentFrame) -> Spot {
        Spot {
            mode: frame.mode,
            message: frame.message.clone(),
            snr_db: frame.snr_db + 1.0,
            is_snr_unreliable: false,
            is_contested: false,
            is_recalled: false,
            frames: 1,
            start_s: frame.start_s,
            freq_hz: frame.freq_hz - 0.5,
            drift_hz: 0.0,
            clock_ppm: 0.0,
        }
    }

    #[test]
    fn only_wanted_frames_count_and_only_unsent_messages_are_false() {
        let keys = r#"{"mode": "wspr", "station": {"count": 2}, "jammer": {"kind": "mimic"}}"#;
        let mut scene: Scene = serde_json::from_str(keys).unwrap();
        let frames = scene.render(1, None).unwrap().frames;
        let invented = Spot {
            message: "K1ABC FN42 37".parse().unwrap(),
            is_contested: true,
            ..heard(&frames[1])
        };
        let spots = [
            heard(&frames[0]),
            heard(&frames[0]),
            heard(&frames[2]),
            invented,
        ];
        let expected = Outcome {
            frames: 2,
            decodes: 1,
            false_messages: vec!["wspr K1ABC FN42 37".into()],
            others: 1,
            duplicates: 1,
            contested_wrong: 1,
            errors: vec![[1.0, 0.0, -0.5]],
            ..Outcome::default()
        };
        assert_eq!(score(&frames, &spots, &scene), expected);
        scene.recording = Some("band.wav".into());
        let off_air = score(&frames, &spots, &scene);
        assert_eq!((off_air.unverified, off_air.false_messages.len()), (1, 0));
    }
}
