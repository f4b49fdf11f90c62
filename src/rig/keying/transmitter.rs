//! The run itself, and the guarantee that it ends with the key up and PTT off.

use super::{Burst, Clock, KeyError, Plan, Timing, plan};

/// PTT rises this long before a burst, for slow CAT links and relays.
const PTT_SETTLE_S: f64 = 0.5;
/// PTT falls this long after a burst, for audio that is still in a sound card.
const PTT_TAIL_S: f64 = 0.3;
/// The least rest between bursts. Audio that is already written must not reach the next one.
const MIN_GAP_S: f64 = 0.5;

/// A key line or a PTT.
pub(crate) trait Switch {
    /// Fails if switching on now would transmit anywhere but where it should.
    fn confirm(&mut self) -> Result<(), KeyError> {
        Ok(())
    }

    /// Returns once the change has been made.
    fn set(&mut self, on: bool) -> Result<(), KeyError>;
}

/// Something that plays bursts.
pub(crate) trait Output {
    /// Replaces whatever was to be played with `burst`, which is number `index` of the run's.
    fn cue(&mut self, index: usize, burst: &Burst, start_s: f64) -> Result<(), KeyError>;

    /// Plays, or stays silent, until the clock reaches `until_s`.
    fn run_until(&mut self, clock: &mut dyn Clock, until_s: f64) -> Result<(), KeyError>;

    /// Lifts the key if it may be down.
    fn release(&mut self, clock: &mut dyn Clock) -> Result<(), KeyError>;

    /// Waits until all that was played has been written.
    fn flush(&mut self) -> Result<(), KeyError>;

    fn timing(&self) -> Timing;
}

/// News of a run. It is given only while nothing is keyed, because printing can block.
#[derive(Debug)]
pub(crate) enum Progress<'a> {
    /// A burst will start at this Unix time.
    Planned { burst: &'a Burst, unix_s: f64 },
    /// A burst is over; `before` and `after` are the run's counts on either side of it.
    Sent {
        burst: &'a Burst,
        before: Timing,
        after: Timing,
    },
}

/// Dropping it releases the key and PTT, so a panic does too.
pub(crate) struct Transmitter {
    clock: Box<dyn Clock>,
    output: Box<dyn Output>,
    ptt: Option<Box<dyn Switch>>,
    /// Set before PTT is asked for, since a request that seems to fail may have worked.
    ptt_may_be_on: bool,
    /// The time to allow for confirming, from how long it last took.
    confirming_s: f64,
}

impl Transmitter {
    pub(crate) fn new(
        clock: Box<dyn Clock>,
        output: Box<dyn Output>,
        ptt: Option<Box<dyn Switch>>,
    ) -> Self {
        Self {
            clock,
            output,
            ptt,
            ptt_may_be_on: false,
            confirming_s: 0.0,
        }
    }

    /// Sends `bursts` in turn as often as `plan` says.
    pub(crate) fn run(
        &mut self,
        bursts: &[Burst],
        plan: &mut Plan,
        report: &mut dyn FnMut(Progress),
    ) -> Result<(), KeyError> {
        let outcome = self.send_all(bursts, plan, report);
        // A transmitter left on matters more than whatever ended the run.
        self.release()
            .map_err(|cause| KeyError::NotReleased(Box::new(cause)))?;
        match outcome {
            Ok(()) | Err(KeyError::Stopped) => outcome.and(self.output.flush()),
            Err(_) => outcome,
        }
    }

    pub(crate) fn timing(&self) -> Timing {
        self.output.timing()
    }

    fn send_all(
        &mut self,
        bursts: &[Burst],
        plan: &mut Plan,
        report: &mut dyn FnMut(Progress),
    ) -> Result<(), KeyError> {
        let total = plan.count.map_or(usize::MAX, |count| {
            bursts.len().saturating_mul(count as usize)
        });
        let mut gap_s = 0.0;
        for (index, burst) in bursts.iter().enumerate().cycle().take(total) {
            let start_s = self.await_start(index, burst, gap_s, report)?;
            let before = self.timing();
            if let Some(ptt) = &mut self.ptt {
                self.ptt_may_be_on = true;
                ptt.set(true)?;
            }
            let end_s = start_s + burst.duration_s() + PTT_TAIL_S;
            self.output.run_until(self.clock.as_mut(), end_s)?;
            self.release()?;
            report(Progress::Sent {
                burst,
                before,
                after: self.timing(),
            });
            gap_s = plan.gap_s(burst).max(MIN_GAP_S);
        }
        Ok(())
    }

    /// Waits until it is time for PTT, and returns the start. A start slept through is given up.
    fn await_start(
        &mut self,
        index: usize,
        burst: &Burst,
        mut gap_s: f64,
        report: &mut dyn FnMut(Progress),
    ) -> Result<f64, KeyError> {
        loop {
            let epoch_s = self.clock.epoch_s();
            let start_s = plan::start_s(burst, self.clock.now_s() + gap_s + PTT_SETTLE_S, epoch_s);
            report(Progress::Planned {
                burst,
                unix_s: epoch_s + start_s,
            });
            self.output.cue(index, burst, start_s)?;
            let ptt_s = start_s - PTT_SETTLE_S;
            // Before every burst, since the operator may have used the rig since the last.
            if let Some(ptt) = &mut self.ptt {
                (self.output).run_until(self.clock.as_mut(), ptt_s - self.confirming_s)?;
                let before_s = self.clock.now_s();
                ptt.confirm()?;
                self.confirming_s = 1.5 * (self.clock.now_s() - before_s);
            }
            self.output.run_until(self.clock.as_mut(), ptt_s)?;
            if self.clock.now_s() + self.confirming_s.min(PTT_SETTLE_S / 2.0) < start_s {
                return Ok(start_s);
            }
            gap_s = self.confirming_s;
        }
    }

    /// Tries both, key first, whatever either does.
    fn release(&mut self) -> Result<(), KeyError> {
        let key = match self.output.release(self.clock.as_mut()) {
            // The key is up, and only the record of that is lost.
            Err(KeyError::Write(_) | KeyError::Stopped) => Ok(()),
            result => result,
        };
        if let (Some(ptt), true) = (&mut self.ptt, self.ptt_may_be_on) {
            ptt.set(false)?;
            self.ptt_may_be_on = false;
        }
        key
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        let _ = self.release();
    }
}
