//! Keying a line, and printing its edges, on absolute deadlines.

use std::collections::VecDeque;

use super::{Burst, Clock, KeyError, Outlet, Output, Switch, Timing};
use crate::modes::Interval;

/// A mark that is already over, or would start this late, is skipped.
const STALL_S: f64 = 0.05;
/// Intervals closer than this have no key-up between them.
const JOIN_S: f64 = 1e-5;

/// A keyed interval in the clock's time.
#[derive(Debug, Clone, Copy)]
struct Mark {
    part: &'static str,
    interval: Interval,
}

pub(crate) struct EdgeOutput {
    key: Option<Box<dyn Switch>>,
    log: Option<Outlet>,
    marks: VecDeque<Mark>,
    step_s: f64,
    /// The mark for which the key is, or may be, down.
    held: Option<Mark>,
    /// The start of the first frame, from which the log counts.
    origin_s: Option<f64>,
    timing: Timing,
}

impl EdgeOutput {
    pub(crate) fn new(key: Option<Box<dyn Switch>>, log: Option<Outlet>) -> Self {
        Self {
            key,
            log,
            marks: VecDeque::new(),
            step_s: 0.0,
            held: None,
            origin_s: None,
            timing: Timing::default(),
        }
    }

    fn play(&mut self, clock: &mut dyn Clock, mark: Mark) -> Result<(), KeyError> {
        let Interval {
            start_s,
            duration_s,
            ..
        } = mark.interval;
        clock.sleep_until(start_s)?;
        let late_s = clock.now_s() - start_s;
        if late_s >= duration_s.min(STALL_S) {
            self.timing.record_skip(late_s, duration_s);
            return self.release(clock);
        }
        self.held = Some(mark);
        self.edge(clock, mark, true, Some(start_s))?;
        let end_s = mark.interval.end_s();
        if self
            .marks
            .front()
            .is_some_and(|next| next.interval.start_s - end_s < JOIN_S)
        {
            return Ok(());
        }
        clock.sleep_until(end_s)?;
        self.edge(clock, mark, false, Some(end_s))
    }

    /// Moves the key and then reads the clock, so that the time includes the driver's delay.
    fn edge(
        &mut self,
        clock: &mut dyn Clock,
        mark: Mark,
        down: bool,
        due_s: Option<f64>,
    ) -> Result<(), KeyError> {
        self.key.as_mut().map_or(Ok(()), |key| key.set(down))?;
        let now_s = clock.now_s();
        self.held = down.then_some(mark);
        if let Some(due_s) = due_s {
            self.timing.record_edge(now_s - due_s, self.step_s);
        }
        let (Some(log), Some(origin_s)) = (&self.log, self.origin_s) else {
            return Ok(());
        };
        let line = format!(
            "{:.6},{:.6},{},{:.6},{}\n",
            now_s - origin_s,
            due_s.unwrap_or(now_s) - origin_s,
            if down { "down" } else { "up" },
            mark.interval.offset_hz,
            mark.part
        );
        log.send(line.into_bytes())
    }
}

impl Output for EdgeOutput {
    fn cue(&mut self, _index: usize, burst: &Burst, mut start_s: f64) -> Result<(), KeyError> {
        if let (Some(log), None) = (&self.log, self.origin_s) {
            log.send(b"time_s,due_s,key,offset_hz,part\n".to_vec())?;
            self.origin_s = Some(start_s);
        }
        self.step_s = burst.step_s();
        self.marks.clear();
        for (part, schedule) in burst.parts() {
            for &(mut interval) in schedule.intervals() {
                interval.start_s += start_s;
                self.marks.push_back(Mark { part, interval });
            }
            start_s += schedule.duration_s();
        }
        Ok(())
    }

    fn run_until(&mut self, clock: &mut dyn Clock, until_s: f64) -> Result<(), KeyError> {
        while let Some(mark) = self
            .marks
            .pop_front_if(|mark| mark.interval.start_s < until_s)
        {
            self.play(clock, mark)?;
        }
        clock.sleep_until(until_s)
    }

    fn release(&mut self, clock: &mut dyn Clock) -> Result<(), KeyError> {
        self.held
            .map_or(Ok(()), |mark| self.edge(clock, mark, false, None))
    }

    fn flush(&mut self) -> Result<(), KeyError> {
        self.log.as_ref().map_or(Ok(()), Outlet::flush)
    }

    fn timing(&self) -> Timing {
        self.timing
    }
}
