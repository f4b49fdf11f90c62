//! Spots with a time, a radio frequency and a sender: listening, the call table, and
//! publishing and reporting them.

pub(crate) mod calls;
pub(crate) mod clock;
mod feed;
pub(crate) mod level;
pub(crate) mod listen;
pub(crate) mod log;
pub(crate) mod memory;
pub(crate) mod publish;
pub(crate) mod reception;
pub(crate) mod report;
pub(crate) mod utc;
pub(crate) mod wsprd;
