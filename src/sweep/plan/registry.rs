//! What the names of receivers stand for in one experiment: built-in modes, designs and rivals.

use std::collections::BTreeMap;
use std::path::Path;

use crate::channel::SceneError;
use crate::io::design;
use crate::io::toml_file::{Mistake, Node, TomlFile};
use crate::modes::Mode;
use crate::sweep::rivals::{self, Rival};
use crate::sweep::run::{LONG, Receiver};

const MAX_DESIGNS: usize = 200;
const MAX_RIVAL_CHARS: usize = 30;

pub(super) struct Registry {
    pub(super) designs: Vec<Mode>,
    pub(super) rivals: BTreeMap<String, Rival>,
}

impl Registry {
    /// Reads the `design` tables of `root`, and checks the names of the file's `rivals`.
    pub(super) fn new(
        file: &TomlFile,
        root: &Node<'_>,
        rivals: BTreeMap<String, Rival>,
    ) -> Result<Self, Mistake> {
        let refuse = |key: &str, problem: String| file.place(root, SceneError::new(key, problem));
        for (name, rival) in &rivals {
            let key = format!("rival.{name}");
            let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
            if !is_plain || name.len() > MAX_RIVAL_CHARS || Receiver::built_in(name).is_some() {
                let problem = format!(
                    "give a name that no receiver has: a letter, then letters, digits, - and _, \
                     {MAX_RIVAL_CHARS} at most"
                );
                return Err(refuse(&key, problem));
            }
            rival
                .check()
                .map_err(|fault| file.place(root, fault.inside(&key)))?;
        }
        let mut registry = Self {
            designs: Vec::new(),
            rivals: rivals::built_in(),
        };
        registry.rivals.extend(rivals);
        let tables = root
            .get_ref()
            .get("design")
            .and_then(|node| node.get_ref().as_table());
        for (name, table) in tables.into_iter().flatten() {
            let name = name.get_ref();
            let key = format!("design.{name}");
            if !table.get_ref().is_table() {
                return Err(refuse(
                    &key,
                    "give each design a name, as in [design.fsk16]".into(),
                ));
            }
            let mode = design::from_table(file, table, name)?;
            if mode.name() != name {
                let problem =
                    "name it once, with letters, digits, - and _, and not as a built-in mode";
                return Err(refuse(&key, problem.into()));
            }
            registry
                .add(mode)
                .map_err(|problem| refuse(&key, problem))?;
        }
        Ok(registry)
    }

    fn add(&mut self, mode: Mode) -> Result<(), String> {
        if mode.is_built_in() || self.designs.contains(&mode) {
            return Ok(());
        } else if self.find(mode.name()).is_ok() || mode.name().ends_with(LONG) {
            return Err(format!(
                "another receiver is called {mode}: give this design another name"
            ));
        } else if self.designs.len() == MAX_DESIGNS {
            return Err(format!("give at most {MAX_DESIGNS} designs"));
        }
        self.designs.push(mode);
        Ok(())
    }

    /// As [`find`](Self::find), but `text` may also be the path of a design file from `folder`.
    pub(super) fn resolve(&mut self, folder: &Path, text: &str) -> Result<Receiver, String> {
        if !design::looks_like_a_path(text) {
            return self.find(text);
        }
        let path = text.strip_suffix(LONG).unwrap_or(text);
        let mode = design::find_from(folder, path).map_err(|cause| cause.to_string())?;
        self.add(mode)?;
        self.find(&format!("{mode}{}", &text[path.len()..]))
    }

    pub(super) fn find(&self, name: &str) -> Result<Receiver, String> {
        let own = Receiver::of_modes(&self.designs).into_iter();
        let rivals = self.rivals.keys().cloned().map(Receiver::Other);
        let all: Vec<Receiver> = Receiver::all_built_in()
            .into_iter()
            .chain(own)
            .chain(rivals)
            .collect();
        let names: Vec<String> = all.iter().map(Receiver::to_string).collect();
        let in_any_case = || {
            names
                .iter()
                .position(|known| known.eq_ignore_ascii_case(name.trim()))
        };
        match names
            .iter()
            .position(|known| known == name)
            .or_else(in_any_case)
        {
            Some(index) => Ok(all[index].clone()),
            None => Err(format!(
                "unknown value `{name}`, expected a design file or one of `{}`",
                names.join("`, `")
            )),
        }
    }
}
