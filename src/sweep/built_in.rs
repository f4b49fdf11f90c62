//! The files in `experiments/`, embedded so that the program works from any folder.

macro_rules! embed {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../experiments/", $name, ".toml"))),)*]
    };
}

/// Each experiment's name and text. The first line of a text says what it measures.
pub(crate) const BUILT_IN: &[(&str, &str)] = embed![
    "noise",
    "jam",
    "jam_worst",
    "jam_ideal",
    "jam_ideal_worst",
    "jam_margin",
    "paths",
    "design",
    "layouts",
    "overlap",
    "crowds",
    "clock",
    "density",
    "hashes",
    "offair",
    "targets",
    "false_decodes",
    "margins",
    "reports",
    "endings",
    "repeats",
    "false_recalls",
];
