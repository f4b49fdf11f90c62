//! Transmitting for a share of the time, one mode after another.

mod control;
mod radio;

use std::sync::Arc;
use std::time::Duration;

use rand::{Rng, RngExt};

use super::board::Topic;
use super::config::Turn;
use super::{Shared, now_s};
use crate::modes::{Interval, Schedule};
use crate::rig::keying::{Burst, KeyError, StopFlag, start_s};
use crate::spots::report::mode_name;
use crate::spots::utc;
pub(super) use control::Control;
use control::Task;
use radio::{Radio, RadioError};

pub(super) const MAX_TUNE_S: f64 = 30.0;
const TICK: Duration = Duration::from_millis(50);
/// The time allowed for tuning the rig and opening the sound card before a WSPR slot.
const SETUP_S: f64 = 6.0;
/// The rest after a failure.
const RETRY_S: f64 = 10.0;

/// When each burst is due. Rests are random, and time spent waiting for a slot counts toward them.
struct Rota {
    share: f64,
    /// When the next burst would start, if it did not have to wait for a slot.
    earliest_s: f64,
}

impl Rota {
    fn due_s(&self, burst: &Burst, now_s: f64) -> f64 {
        let setup_s = if burst.is_wspr() { SETUP_S } else { 0.0 };
        start_s(burst, self.earliest_s.max(now_s + setup_s), 0.0) - setup_s
    }

    /// A wait that was longer than a slot was a pause, and earns nothing.
    fn sent(&mut self, burst: &Burst, began_s: f64, rng: &mut impl Rng) {
        let (length_s, waited_s) = (burst.duration_s(), began_s - self.earliest_s);
        let rest_s = length_s * (1.0 / self.share - 1.0) * rng.random_range(0.0..2.0);
        let credit_s = if (0.0..300.0).contains(&waited_s) {
            waited_s
        } else {
            0.0
        };
        self.earliest_s = began_s + length_s + rest_s - credit_s;
    }
}

pub(super) fn run(shared: &Arc<Shared>) {
    let (board, control) = (&shared.board, &shared.control);
    let Some(beacon) = &shared.config.beacon else {
        return;
    };
    let mut radio = Radio::new(shared, beacon);
    board.check(Topic::Beacon, radio.begin());
    let mut rota = Rota {
        share: beacon.share,
        earliest_s: now_s(),
    };
    let (mut sent, mut due_s) = (0, None);
    while control.rest(TICK) {
        let turn = &beacon.turns[sent % beacon.turns.len()];
        let is_sending = control.is_enabled() && beacon.share > 0.0;
        due_s = is_sending.then(|| due_s.unwrap_or_else(|| rota.due_s(&turn.burst, now_s())));
        board.state().sending = match due_s {
            Some(due_s) => format!(
                "Next: {} at {} UTC",
                turn.name(),
                utc::format(due_s, "%H:%M")
            ),
            None if beacon.share == 0.0 => "Sends no frames: its share is 0".into(),
            None => "Transmitting is stopped".into(),
        };
        let Some((task, stop)) = control.begin(due_s.is_some_and(|due_s| now_s() >= due_s)) else {
            continue;
        };
        match task {
            Task::Release => radio
                .release()
                .unwrap_or_else(|cause| board.warn(Topic::Beacon, cause)),
            Task::Tune(length_s) => {
                let mut carrier = Schedule::new(vec![Interval::new(0.0, length_s, 0.0)]);
                carrier.duration_s = length_s;
                let doing = format!("Tuning for {length_s} s on {}", turn.centre);
                transmit(
                    shared,
                    &mut radio,
                    (turn, &Burst::new(None, carrier)),
                    &stop,
                    doing,
                );
            }
            Task::Frame => {
                let doing = format!("Sending {}", turn.name());
                match transmit(shared, &mut radio, (turn, &turn.burst), &stop, doing) {
                    Some(began_s) => {
                        (shared.store).add_sent(
                            began_s as i64,
                            mode_name(turn.mode),
                            turn.centre.hz() as i64,
                        );
                        rota.sent(&turn.burst, began_s, &mut rand::rng());
                        sent += 1;
                    }
                    None if stop.signal().is_some() => {}
                    None => rota.earliest_s = now_s() + RETRY_S,
                }
            }
        }
        due_s = None;
        control.end();
    }
}

/// Returns when the burst began, if it was sent whole.
fn transmit(
    shared: &Shared,
    radio: &mut Radio,
    (turn, burst): (&Turn, &Burst),
    stop: &StopFlag,
    doing: String,
) -> Option<f64> {
    let board = &shared.board;
    board.clear(Topic::Moved);
    board.note(&doing);
    let mut state = board.state();
    (state.sending, state.is_on_air) = (doing, true);
    drop(state);
    let outcome = radio.send(turn, burst, stop);
    match &outcome {
        Ok(_) => board.clear(Topic::Beacon),
        Err(RadioError::Key(KeyError::Stopped)) => {}
        Err(cause @ RadioError::Key(KeyError::NotReleased(_))) => {
            shared.control.stop();
            board.warn(Topic::Beacon, cause);
            while radio.release().is_err() {
                shared.control.rest(Duration::from_secs(1)).then_some(())?;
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

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::ChaCha8Rng;

    use super::*;
    use crate::io::schedule::LabelledFrame;
    use crate::modes::Mode;

    #[test]
    fn alternating_modes_keep_the_share_and_wspr_keeps_its_slots() {
        let message = "K1ABC FN42 37".parse().unwrap();
        let bursts = [Mode::Wspr, Mode::Mfsk2]
            .map(|mode| Burst::from(LabelledFrame::new(mode, &message, 1).unwrap()));
        for share in [0.1, 0.2, 0.5] {
            let (mut rota, mut rng) = (
                Rota {
                    share,
                    earliest_s: 0.0,
                },
                ChaCha8Rng::seed_from_u64(1),
            );
            let (mut now_s, mut on_s) = (0.0, 0.0);
            for burst in bursts.iter().cycle().take(20_000) {
                let began_s = start_s(burst, rota.due_s(burst, now_s), 0.0);
                assert!(
                    began_s >= now_s && (!burst.is_wspr() || (began_s % 120.0 - 1.0).abs() < 1e-6)
                );
                rota.sent(burst, began_s, &mut rng);
                (now_s, on_s) = (began_s + burst.duration_s(), on_s + burst.duration_s());
            }
            assert!(
                (on_s / now_s / share - 1.0).abs() < 0.02,
                "{share}: {}",
                on_s / now_s
            );
        }
    }
}
