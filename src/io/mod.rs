//! Recordings and schedules, in and out.

pub(crate) mod design;
pub(crate) mod file;
pub(crate) mod path_file;
pub(crate) mod recording;
pub(crate) mod records;
pub(crate) mod scene_files;
pub(crate) mod schedule;
pub(crate) mod table;
pub(crate) mod toml_file;
pub(crate) mod truth;
