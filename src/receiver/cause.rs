//! What a failed candidate says about the signal behind it.

use super::Miss;
use super::explain::Test;

/// Why a frame was probably missed. A later cause is surer evidence that a frame was there.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    /// Its lead is clear, but no message follows.
    NoMessage,
    /// It scored more than noise does, and less than a frame must.
    TooWeak,
    /// Its bits are clear, but spell nothing.
    Invalid,
    /// Most of its bits are clear, but not all.
    Undecided,
    /// A work limit left it unsearched.
    WorkLimit,
}

impl Miss {
    /// `None` if noise alone could have come this far.
    pub(crate) fn cause(&self) -> Option<Cause> {
        // The scores that the best candidate of an empty band seldom reaches.

        const NOISE_FRAME_NATS: f64 = 17.0;
        const NOISE_INFORMATION_NATS: f64 = 24.0;

        const NOISE_MARKS: f64 = 100.0;
        let over = |noise: f64, cause: Cause| (self.value > noise).then_some(cause);
        match self.failed {
            Test::Lead | Test::Contrast | Test::Beam | Test::Path => None,
            Test::Marks => over(NOISE_MARKS, Cause::Undecided),
            Test::Information => over(NOISE_INFORMATION_NATS, Cause::TooWeak),
            Test::Work => Some(Cause::WorkLimit),
            Test::Frame => over(NOISE_FRAME_NATS, Cause::TooWeak),
            Test::LeadAlone | Test::Message => Some(Cause::NoMessage),
            Test::Evidence => Some(Cause::TooWeak),
            Test::Suffix | Test::Bits | Test::Odds => Some(Cause::Undecided),
            Test::Validity => Some(Cause::Invalid),
        }
    }
}
