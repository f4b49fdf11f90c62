//! What `decode` and `listen` share: their options and the printing of spots.

mod input;
mod options;
mod picture;
mod print;
mod report;

pub(super) use input::Input;
pub(super) use options::Options;
pub(super) use picture::Picture;
pub(super) use print::{Format, Printer};
pub(super) use report::ReportOptions;

use super::note;
use crate::io::recording::Tuning;
use crate::modes::{Miss, Mode};

pub(super) fn warn_cut_short(name: &str, modes: &[Mode], end_s: f64) {
    for mode in modes {
        note(format_args!(
            "warning: {name}: the {mode} search reached its work limit in the audio up to \
             {end_s:.0} s, so frames may be missing; narrow --span, --clock-ppm or --drift-hz"
        ));
    }
}

pub(super) fn explain(name: &str, misses: &[Miss], tuning: Tuning) {
    if misses.is_empty() {
        return;
    }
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
        let freq_hz = tuning.in_recording_hz(miss.freq_hz);
        note(format_args!(
            "{start_s:7.2}  {mode:>7}  {freq_hz:7.1}  {stage:7}  {test:14}  {value:7.2}  {needed:>6}"
        ));
    }
}
