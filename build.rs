//! Fingerprints the code that decides a trial's outcome, so that a sweep never resumes with
//! results from other receivers or another channel.

use std::path::Path;
use std::{fs, io};

const SOURCES: [&str; 12] = [
    "designs",
    "src/message",
    "src/code",
    "src/dsp",
    "src/design",
    "src/receiver",
    "src/channel",
    "src/sweep/run/receiver.rs",
    "src/sweep/rivals/mod.rs",
    "src/sweep/run/score.rs",
    "src/sweep/run/trial.rs",
    "src/sweep/rivals/wsprd.rs",
];

fn main() -> io::Result<()> {
    // FNV-1a, which unlike the standard hasher is the same in every toolchain.
    let mut hash = 0xcbf2_9ce4_8422_2325;
    for source in SOURCES {
        println!("cargo::rerun-if-changed={source}");
        absorb(Path::new(source), &mut hash)?;
    }
    println!("cargo::rustc-env=BBC_SIGNAL_PATH_HASH={hash:016x}");
    Ok(())
}

fn absorb(path: &Path, hash: &mut u64) -> io::Result<()> {
    if path.is_dir() {
        let entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path()));
        let mut children = entries.collect::<io::Result<Vec<_>>>()?;
        children.sort();
        return children.iter().try_for_each(|child| absorb(child, hash));
    }
    if path.is_file()
        && path
            .extension()
            .is_some_and(|end| end == "rs" || end == "toml")
    {
        let text = fs::read_to_string(path)?;
        // Layout and comments change no result.
        let code = text.lines().map(str::trim).filter(|l| !l.starts_with("//"));
        for byte in code.flat_map(str::bytes) {
            *hash = (*hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        }
    }
    Ok(())
}
