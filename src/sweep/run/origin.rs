//! Which program ran a trial, and with what arithmetic.

use std::fs::File;
use std::hint::black_box;
use std::{env, io};

use serde::{Deserialize, Serialize};

/// This says only whether a stored trial needs checking. It never voids one.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Origin {
    /// A hash of the executable.
    pub(super) program: String,
    /// A hash of what decides the last bits of a float on this machine.
    pub(super) arithmetic: String,
}

impl Origin {
    pub(super) fn running() -> Self {
        // An executable that cannot be read gets a name of its own, so its trials are always checked.
        let program =
            executable_hash().unwrap_or_else(|_| format!("{:016x}", rand::random::<u64>()));
        Self {
            program,
            arithmetic: arithmetic_hash(),
        }
    }
}

fn executable_hash() -> io::Result<String> {
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(File::open(env::current_exe()?)?)?;
    Ok(hasher.finalize().to_hex()[..16].to_owned())
}

/// The receivers and the FFT pick their vector instructions at run time, and the maths library is
/// the system's. Libraries differ in a few per cent of their results, so many are sampled.
fn arithmetic_hash() -> String {
    let mut hasher = blake3::Hasher::new();
    hasher.update(env::consts::ARCH.as_bytes());
    #[cfg(target_arch = "x86_64")]
    hasher.update(
        &[
            is_x86_feature_detected!("sse4.1"),
            is_x86_feature_detected!("avx"),
            is_x86_feature_detected!("avx2"),
            is_x86_feature_detected!("fma"),
            is_x86_feature_detected!("avx512f"),
        ]
        .map(u8::from),
    );
    for step in 1..=256u16 {
        let x = black_box(f32::from(step) / 37.0);
        for value in [
            x.exp(),
            x.ln(),
            x.ln_1p(),
            x.log10(),
            x.sin(),
            x.atan2(0.7),
            x.hypot(0.7),
        ] {
            hasher.update(&value.to_le_bytes());
        }
        let x = f64::from(x);
        for value in [x.exp(), x.ln(), x.log10(), x.sin(), x.powf(0.7)] {
            hasher.update(&value.to_le_bytes());
        }
    }
    hasher.finalize().to_hex()[..8].to_owned()
}
