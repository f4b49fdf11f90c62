//! What `decode` and `listen` share: their options and the printing of spots.

mod explain;
mod input;
mod options;
mod picture;
mod print;
mod report;

pub(super) use explain::Explanation;
pub(super) use input::Input;
pub(super) use options::Options;
pub(super) use picture::Picture;
pub(super) use print::{Format, Printer};
pub(super) use report::ReportOptions;

use super::note;
use crate::modes::Mode;

pub(super) fn warn_cut_short(name: &str, modes: &[Mode], end_s: f64) {
    for mode in modes {
        note(format_args!(
            "warning: {name}: the {mode} search reached its work limit in the audio up to \
             {end_s:.0} s, so frames may be missing; narrow --span, --clock-ppm or --drift-hz"
        ));
    }
}
