//! What `bbc key` says on standard error.

use jiff::Timestamp;

use crate::cli::note;
use crate::rig::keying::{Burst, Progress, Timing};

/// A soft-decision receiver tolerates this share of late edges. In `classic` one can lose the frame.
const TOLERATED_SHARE: f64 = 0.01;

pub(super) fn progress(progress: Progress) {
    match progress {
        Progress::Planned { burst, unix_s } => {
            let what = burst
                .label
                .as_ref()
                .map_or("the schedule".to_owned(), |label| {
                    format!("{} {}", label.mode, label.message)
                });
            let start = Timestamp::from_second(unix_s.round() as i64).unwrap_or_default();
            let start = start.strftime("%H:%M:%S");
            let length_s = burst.duration_s();
            let morse = burst.identification.as_ref().map_or("", |_| " with Morse");
            note(format_args!(
                "{what} starts at {start} UTC and takes {length_s:.1} s{morse}"
            ));
        }
        Progress::Sent {
            burst,
            before,
            after,
        } => {
            if let Some(harm) = harm(burst, before, after) {
                note(format_args!(
                    "warning: {harm}, so this frame may not decode: lighten the computer's load, \
                     or use --slow"
                ));
            }
        }
    }
}

fn harm(burst: &Burst, before: Timing, after: Timing) -> Option<String> {
    let skipped_s = after.skipped_s - before.skipped_s;
    let late = after.harmful - before.harmful;
    let edges = after.edges - before.edges;
    let is_soft = burst
        .label
        .as_ref()
        .is_some_and(|label| !label.mode.design().needs_every_mark());
    let tolerated = if is_soft {
        TOLERATED_SHARE * edges as f64
    } else {
        0.0
    };
    if skipped_s > 0.0 {
        Some(format!(
            "{skipped_s:.3} s of signal was skipped after a stall"
        ))
    } else if late as f64 > tolerated {
        Some(format!(
            "{late} of {edges} edges were over a quarter of a slot late"
        ))
    } else {
        None
    }
}

pub(super) fn summary(timing: Timing) {
    if timing.skipped_s > 0.0 {
        note(format_args!(
            "stalls cost {:.3} s of signal in all",
            timing.skipped_s
        ));
    }
    if timing.edges > 0 {
        let Timing { edges, prompt, .. } = timing;
        note(format_args!(
            "worst lateness {:.3} ms; {prompt} of {edges} edges ({:.1}%) within 1 ms",
            timing.worst_s * 1e3,
            100.0 * prompt as f64 / edges as f64
        ));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::schedule::LabelledFrame;
    use crate::modes::Mode;

    #[test]
    fn one_late_edge_harms_only_the_hard_receiver() {
        let is_harmed = |mode, harmful, skipped_s| {
            let frame = LabelledFrame::new(mode, &"K1ABC FN42 37".parse().unwrap(), 1).unwrap();
            let after = Timing {
                edges: 900,
                harmful,
                skipped_s,
                ..Timing::default()
            };
            harm(&frame.into(), Timing::default(), after).is_some()
        };
        assert!(is_harmed(Mode::Classic, 1, 0.0) && !is_harmed(Mode::Classic, 0, 0.0));
        assert!(is_harmed(Mode::Cw, 10, 0.0) && !is_harmed(Mode::Cw, 1, 0.0));
        assert!(is_harmed(Mode::Cw, 0, 0.5));
    }
}
