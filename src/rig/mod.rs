//! The transmitter: its guards, its scheduler, keying, bands and calibration.

pub(crate) mod bands;
pub(crate) mod calibration;
pub(crate) mod dial_fit;
pub(crate) mod frequency;
pub(crate) mod guards;
pub(crate) mod keying;
pub(crate) mod power;
pub(crate) mod scheduler;
pub(crate) mod tone;
