//! Saving the audio in files of two minutes, named so that `bbc decode` dates, tunes and joins them.

use std::path::{Path, PathBuf};

use crate::design::wspr::SLOT_S;
use crate::dsp::AUDIO_RATE_HZ;
use crate::io::file::{FileError, write_wav};
use crate::rig::frequency::Frequency;
use crate::spots::utc;

/// Audio from one dial, within one slot.
#[derive(Debug)]
pub(super) struct Piece {
    began_s: f64,
    dial: Option<Frequency>,
    audio: Vec<f32>,
}

impl Piece {
    fn path(&self, folder: &Path) -> PathBuf {
        let time = utc::format(self.began_s.round(), "%Y%m%dT%H%M%SZ");
        let dial = (self.dial).map_or(String::new(), |dial| format!("_{:.0}_usb", dial.hz()));
        folder.join(format!("{time}{dial}.wav"))
    }

    pub(super) fn save(&self, folder: &Path) -> Result<(), FileError> {
        // Less than a second would take the next piece's name.
        if (self.audio.len() as f64) < AUDIO_RATE_HZ {
            return Ok(());
        }
        // If this fails, so does the write, which says why.
        let _ = std::fs::create_dir_all(folder);
        write_wav(&self.path(folder), &self.audio)
    }
}

/// Cuts a stream into pieces.
#[derive(Debug, Default)]
pub(super) struct Cutter(Option<Piece>);

impl Cutter {
    /// Takes audio whose last sample is of the UTC `end_s`, and gives any piece that it follows.
    pub(super) fn push(
        &mut self,
        audio: &[f32],
        end_s: f64,
        dial: Option<Frequency>,
    ) -> Option<Piece> {
        let began_s = end_s - audio.len() as f64 / AUDIO_RATE_HZ;
        // A clock that is set back must not make a piece grow without end.
        let is_over = |piece: &mut Piece| {
            let slot_end_s = ((piece.began_s / SLOT_S).floor() + 1.0) * SLOT_S;
            let length_s = piece.audio.len() as f64 / AUDIO_RATE_HZ;
            piece.dial != dial || began_s >= slot_end_s || length_s > 1.1 * SLOT_S
        };
        let over = self.0.take_if(is_over);
        let piece = self.0.get_or_insert_with(|| Piece {
            began_s,
            dial,
            audio: Vec::new(),
        });
        piece.audio.extend_from_slice(audio);
        over
    }

    pub(super) fn finish(&mut self) -> Option<Piece> {
        self.0.take()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::recording::{ReadOptions, Recording};

    #[test]
    fn pieces_end_with_a_slot_or_a_dial_and_are_read_back_as_one_recording() {
        const NOON_S: f64 = 1_800_014_400.0;
        let folder = tempfile::tempdir().unwrap();
        let mut cutter = Cutter::default();
        let dial = |second| {
            if second <= 130 {
                "14.0956MHz"
            } else {
                "7.0386MHz"
            }
            .parse()
            .ok()
        };
        let push = |n| cutter.push(&[0.25; 12_000], NOON_S + f64::from(n), dial(n));
        let pieces: Vec<Piece> = (101..140).filter_map(push).collect();
        let pieces: Vec<Piece> = pieces.into_iter().chain(cutter.finish()).collect();
        pieces
            .iter()
            .for_each(|piece| piece.save(folder.path()).unwrap());
        assert!(
            pieces[2]
                .path(folder.path())
                .ends_with("20270115T120210Z_7038600_usb.wav")
        );
        let mut recording =
            Recording::open(&pieces[0].path(folder.path()), &ReadOptions::default()).unwrap();
        recording.following = pieces[1..]
            .iter()
            .map(|piece| piece.path(folder.path()))
            .collect();
        while recording.next_block().unwrap().is_some() {}
        let origin = recording.origin();
        assert_eq!(
            (origin.began.unwrap().utc_s, origin.dial.unwrap().hz),
            (NOON_S + 100.0, 14_095_600.0)
        );
        assert_eq!(
            (recording.seconds_read(), recording.following.len()),
            (30.0, 1)
        );
    }
}
