//! Transmitting for a share of the time, one mode after another.

mod control;
mod radio;

use std::sync::Arc;
use std::time::Duration;

use super::Shared;
use super::board::Topic;
use super::config::Turn;
use crate::modes::{Interval, Schedule};
use crate::rig::keying::{Burst, Clock, KeyError, StartAt, StopFlag, SystemClock};
use crate::rig::scheduler::{Scheduler, first_start_s};
use crate::spots::report::mode_name;
use crate::spots::utc;
pub(super) use control::Control;
use control::Task;
use radio::{Radio, RadioError};

pub(super) const MAX_TUNE_S: f64 = 30.0;
const TICK: Duration = Duration::from_millis(50);
/// The time allowed for tuning the rig and opening the sound card before a start that is fixed.
const SETUP_S: f64 = 6.0;
/// A period may leave no more than this after the last burst.
const LEAST_SETUP_S: f64 = 1.5;
/// The rest after a failure.
const RETRY_S: f64 = 10.0;

pub(super) fn run(shared: &Arc<Shared>) {
    let Shared { board, control, .. } = shared.as_ref();
    let Some(beacon) = &shared.config.beacon else {
        return;
    };
    let mut radio = Radio::new(shared, beacon);
    board.warn_or_clear(Topic::Beacon, radio.begin());
    let mut clock = SystemClock::new(StopFlag::default());
    let mut scheduler = Scheduler::new(beacon.share, rand::random()).with_period(beacon.period);
    let mut frames_sent = 0;
    let mut retry_at_s = 0.0;
    // The next frame's start. It is kept once chosen, or a slot would recede as it came near.
    let mut planned_s = None;
    while control.sleep(TICK) {
        let turn = &beacon.turns[frames_sent % beacon.turns.len()];
        let setup_s = if turn.burst.is_wspr() || beacon.period.is_some() {
            SETUP_S
        } else {
            0.0
        };
        let now_s = clock.now_s();
        let epoch_s = clock.epoch_s();
        let keeps_period = beacon.period.is_some() && frames_sent > 0;
        let ready_s = (now_s + if keeps_period { LEAST_SETUP_S } else { setup_s }).max(retry_at_s);
        let is_sending = control.is_enabled() && beacon.share > 0.0;
        planned_s = is_sending
            .then(|| planned_s.unwrap_or_else(|| scheduler.start_s(&turn.burst, ready_s, epoch_s)));
        board.state().sending = match planned_s {
            Some(start_s) => {
                let time = utc::format(epoch_s + start_s, "%H:%M");
                format!("Next: {} at {time} UTC", turn.name())
            }
            None if beacon.share == 0.0 => "Sends no frames: its share is 0".into(),
            None => "Transmitting is stopped".into(),
        };
        let is_frame_due = planned_s.is_some_and(|start_s| now_s + setup_s >= start_s);
        let Some((task, stop)) = control.begin(is_frame_due) else {
            continue;
        };
        match task {
            Task::Release => radio
                .release()
                .unwrap_or_else(|cause| board.warn(Topic::Beacon, cause)),
            Task::Tune(length_s) => {
                let mut carrier = Schedule::new(vec![Interval::new(0.0, length_s, 0.0)]);
                carrier.duration_s = length_s;
                let carrier = Burst::new(None, carrier);
                let doing = format!("Tuning for {length_s} s on {}", turn.placement.centre);
                transmit(
                    shared,
                    &mut radio,
                    turn,
                    (&carrier, &|ready_s, _| ready_s),
                    &stop,
                    doing,
                );
            }
            Task::Frame => {
                let doing = format!("Sending {}", turn.name());
                // Each burst has a clock of its own, so the planned start is passed as UTC.
                let planned_utc_s = epoch_s + planned_s.unwrap_or(now_s);
                let start_at = |ready_s, epoch_s| match beacon.period {
                    Some(period) => period.start_s(planned_utc_s - epoch_s, ready_s, epoch_s),
                    None => first_start_s(&turn.burst, ready_s, epoch_s),
                };
                match transmit(
                    shared,
                    &mut radio,
                    turn,
                    (&turn.burst, &start_at),
                    &stop,
                    doing,
                ) {
                    Some(began_s) => {
                        let centre_hz = turn.placement.centre.hz() as i64;
                        (shared.store).add_sent(
                            began_s.round() as i64,
                            mode_name(turn.mode),
                            centre_hz,
                        );
                        scheduler.record_sent(&turn.burst, began_s - clock.epoch_s());
                        frames_sent += 1;
                    }
                    None if stop.signal().is_some() => {}
                    None => retry_at_s = clock.now_s() + RETRY_S,
                }
            }
        }
        planned_s = None;
        control.end();
    }
}

/// Returns the UTC at which the burst began, if it was sent whole.
fn transmit(
    shared: &Shared,
    radio: &mut Radio,
    turn: &Turn,
    (burst, start_at): (&Burst, StartAt),
    stop: &StopFlag,
    doing: String,
) -> Option<f64> {
    let board = &shared.board;
    board.clear(Topic::Moved);
    board.note(&doing);
    let mut state = board.state();
    state.sending = doing;
    state.is_on_air = true;
    drop(state);
    let outcome = radio.send(turn, burst, start_at, stop);
    match &outcome {
        Ok(_) => board.clear(Topic::Beacon),
        Err(RadioError::Key(KeyError::Stopped)) => {}
        Err(cause @ RadioError::Key(KeyError::NotReleased(_))) => {
            shared.control.stop();
            board.warn(Topic::Beacon, cause);
            while radio.release().is_err() {
                shared.control.sleep(Duration::from_secs(1)).then_some(())?;
            }
            board.warn(
                Topic::Beacon,
                "PTT was slow to drop, so transmitting has been stopped",
            );
        }
        Err(cause) => board.warn(Topic::Beacon, cause),
    }
    board.state().is_on_air = false;
    outcome.ok()
}
