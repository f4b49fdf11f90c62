//! What `--explain` prints: the candidates that failed, and what most likely went wrong.

use crate::cli::note;
use crate::io::recording::Tuning;
use crate::modes::Miss;
use crate::receiver::Cause;

/// The failures of one input.
pub(in crate::cli) struct Explanation {
    tuning: Tuning,
    has_misses: bool,
    /// The miss that is the surest to have been a frame.
    likeliest: Option<(Cause, Miss)>,
}

impl Explanation {
    pub(in crate::cli) fn new(tuning: Tuning) -> Self {
        Self {
            tuning,
            has_misses: false,
            likeliest: None,
        }
    }

    /// Prints the misses of one scan.
    pub(in crate::cli) fn list(&mut self, name: &str, misses: &[Miss]) {
        if misses.is_empty() {
            return;
        }
        self.has_misses = true;
        note(format_args!(
            "{name}: the best candidates that failed\n\
             start_s     mode  freq_hz  stage    test              value  needed"
        ));
        for miss in misses {
            let Miss {
                mode,
                start_s,
                stage,
                test,
                value,
                ..
            } = miss;
            let needed = miss
                .needed
                .map_or("-".into(), |needed| format!("{needed:.2}"));
            let freq_hz = self.tuning.in_recording_hz(miss.freq_hz);
            note(format_args!(
                "{start_s:7.2}  {mode:>7}  {freq_hz:7.1}  {stage:7}  {test:14}  {value:7.2}  {needed:>6}"
            ));
            if miss.cause() > self.likeliest.as_ref().map(|(cause, _)| *cause) {
                self.likeliest = miss.cause().map(|cause| (cause, miss.clone()));
            }
        }
    }

    /// Prints one sentence on what most likely went wrong.
    pub(in crate::cli) fn conclude(&self, name: &str, has_spots: bool) {
        if !self.has_misses {
            note(format_args!("{name}: no candidate failed"));
        }
        note(format_args!("{name}: {}.", self.conclusion(has_spots)));
    }

    fn conclusion(&self, has_spots: bool) -> String {
        let Some((cause, miss)) = &self.likeliest else {
            return match has_spots {
                true => "most likely nothing was missed, since what is left looks like noise",
                false => {
                    "most likely no frame is here, or it is far too weak or outside the search, \
                     since every candidate looks like noise"
                }
            }
            .into();
        };
        let freq_hz = self.tuning.in_recording_hz(miss.freq_hz);
        let frame = format!(
            "{} frame at {freq_hz:.1} Hz and {:.1} s",
            miss.mode, miss.start_s
        );
        let fault = match cause {
            Cause::TooWeak => "was too weak against the noise or interference",
            Cause::NoMessage => {
                "was buried by interference or cut off, or was some other signal that resembles one"
            }
            Cause::Invalid => {
                "spells no valid message, as from a faulty transmitter or a plain carrier"
            }
            Cause::Undecided => {
                "lost some of its bits to noise, fading or interference, and was withheld"
            }
            Cause::WorkLimit => {
                "was left unsearched by a work limit: narrow --span, --clock-ppm or --drift-hz"
            }
        };
        format!("most likely the {frame} {fault}")
    }
}
