//! An experiment file's keys, and how its layers combine.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::axis::Axis;
use super::registry::Registry;
use crate::channel::{Scene, SceneError, one_or_many};
use crate::design::{DESIGN_KEYS, Keys};
use crate::io::toml_file::Node;
use crate::sweep::rivals::Rival;
use crate::sweep::run::{DecodeOverrides, Receiver};

/// The version of the experiment format.
const VERSION: u32 = 1;
const MAX_CASES: usize = 60;
/// Cases times receivers times the choices of `vary` tables.
const MAX_SERIES: usize = 5000;
const MAX_NAME_CHARS: usize = 100;
pub(super) const MAX_TRIALS: u32 = 1_000_000;
/// The keys of [`Setup`].
const SETUP_KEYS: [&str; 9] = [
    "alter",
    "scene",
    "axis",
    "decode",
    "trials",
    "offair",
    "timeout_s",
    "vary",
    "on_request",
];

/// The top level of the file. The keys of [`Setup`] are read later, once combined.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Header {
    version: Option<u32>,
    #[serde(rename = "kind")]
    _kind: IgnoredAny,
    pub(super) title: Option<String>,
    pub(super) seed: Option<u64>,
    pub(super) receivers: Vec<String>,
    /// Add each receiver's worst threshold over the cases to the table.
    pub(super) worst_case: bool,
    #[serde(rename = "oscillator", deserialize_with = "one_or_many")]
    pub(super) oscillators: Vec<Oscillator>,
    #[serde(rename = "case", deserialize_with = "one_or_many")]
    pub(super) cases: Vec<Case>,
    #[serde(rename = "rival")]
    pub(super) rivals: BTreeMap<String, Rival>,
    /// Read by [`Registry`].
    #[serde(rename = "design")]
    _designs: BTreeMap<String, IgnoredAny>,
    #[serde(rename = "for")]
    special: BTreeMap<String, BTreeMap<String, IgnoredAny>>,
    #[serde(rename = "scene")]
    _scene: IgnoredAny,
    #[serde(rename = "axis")]
    _axis: IgnoredAny,
    #[serde(rename = "decode")]
    _decode: IgnoredAny,
    #[serde(rename = "trials")]
    _trials: IgnoredAny,
    #[serde(rename = "offair")]
    _offair: IgnoredAny,
    #[serde(rename = "timeout_s")]
    _timeout_s: IgnoredAny,
    #[serde(rename = "vary")]
    _vary: IgnoredAny,
    #[serde(rename = "alter")]
    _alter: IgnoredAny,
    #[serde(rename = "on_request")]
    _on_request: IgnoredAny,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Case {
    pub(super) name: String,
    pub(super) receivers: Option<Vec<String>>,
    #[serde(rename = "for")]
    special: BTreeMap<String, BTreeMap<String, IgnoredAny>>,
    #[serde(rename = "scene")]
    _scene: IgnoredAny,
    #[serde(rename = "axis")]
    _axis: IgnoredAny,
    #[serde(rename = "decode")]
    _decode: IgnoredAny,
    #[serde(rename = "trials")]
    _trials: IgnoredAny,
    #[serde(rename = "offair")]
    _offair: IgnoredAny,
    #[serde(rename = "timeout_s")]
    _timeout_s: IgnoredAny,
    #[serde(rename = "vary")]
    _vary: IgnoredAny,
    #[serde(rename = "alter")]
    _alter: IgnoredAny,
    #[serde(rename = "on_request")]
    _on_request: IgnoredAny,
}

/// A clock whose error is turned into days of unattended running.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Oscillator {
    pub(crate) name: String,
    pub(crate) ppm: f64,
}

/// Everything that one case sets for one receiver.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Setup {
    pub(super) scene: Scene,
    pub(super) axis: Option<Axis>,
    pub(super) decode: DecodeOverrides,
    /// Changes to the receiver's design.
    pub(super) alter: Keys,
    pub(super) trials: Option<u32>,
    /// The recordings named on the command line stand in for the noise.
    pub(super) offair: bool,
    /// How long an outside program may take over one trial.
    pub(super) timeout_s: Option<f64>,
    /// The case runs only if `--case` names it.
    pub(super) on_request: bool,
    /// Read by [`choices`].
    #[serde(rename = "vary")]
    _vary: IgnoredAny,
}

impl Header {
    pub(super) fn check(&self) -> Result<(), SceneError> {
        let refuse = |key: &str, problem: &str| Err(SceneError::new(key, problem));
        if self.version.is_some_and(|version| version != VERSION) {
            return refuse(
                "version",
                &format!("this release reads version {VERSION}: upgrade bbc"),
            );
        }
        if self.cases.len() > MAX_CASES {
            return refuse("case", &format!("give at most {MAX_CASES} cases"));
        }
        let no_receiver = "name at least one, such as [\"mfsk\", \"wspr\"]";
        if self.cases.is_empty() && self.receivers.is_empty() {
            return refuse("receivers", no_receiver);
        }
        for (index, case) in self.cases.iter().enumerate() {
            let key = |key: &str| format!("case.{index}.{key}");
            if !(1..=MAX_NAME_CHARS).contains(&case.name.chars().count()) {
                return refuse(
                    &key("name"),
                    &format!("give 1 to {MAX_NAME_CHARS} characters"),
                );
            }
            if self.cases[..index].iter().any(|c| c.name == case.name) {
                return refuse(
                    &key("name"),
                    "an earlier case has this name: choose another",
                );
            }
            if case
                .receivers
                .as_ref()
                .unwrap_or(&self.receivers)
                .is_empty()
            {
                return refuse(&key("receivers"), no_receiver);
            }
        }
        for (index, oscillator) in self.oscillators.iter().enumerate() {
            SceneError::limit(
                &format!("oscillator.{index}.ppm"),
                oscillator.ppm,
                1e-6,
                1e6,
            )?;
        }
        Ok(())
    }

    /// The receivers of each case, or of the one case that a file without any has.
    pub(super) fn receivers(
        &self,
        registry: &mut Registry,
        folder: &Path,
    ) -> Result<Vec<Vec<Receiver>>, SceneError> {
        let mut resolve = |table: &str, names: &[String]| -> Result<Vec<Receiver>, SceneError> {
            let refuse = |problem| SceneError::new(&format!("{table}receivers"), problem);
            names
                .iter()
                .map(|name| registry.resolve(folder, name).map_err(refuse))
                .collect()
        };
        let usual = resolve("", &self.receivers)?;
        let mut all = Vec::new();
        for (index, case) in self.cases.iter().enumerate() {
            all.push(match &case.receivers {
                Some(names) => resolve(&format!("case.{index}."), names)?,
                None => usual.clone(),
            });
        }
        all.extend(all.is_empty().then_some(usual));
        Ok(all)
    }

    /// Refuses a `for` table that names no receiver.
    pub(super) fn check_special(&self, registry: &Registry) -> Result<(), SceneError> {
        let in_cases =
            (self.cases.iter().zip(0..)).map(|(case, n)| (format!("case.{n}."), &case.special));
        for (table, special) in [(String::new(), &self.special)].into_iter().chain(in_cases) {
            for name in special.keys() {
                let refuse = |problem| SceneError::new(&format!("{table}for.{name}"), problem);
                registry.find(name).map_err(refuse)?;
            }
        }
        Ok(())
    }
}

/// The [`Setup`] of one case and receiver, still as TOML so that mistakes keep their lines.
///
/// Later layers win: the file, its `for` the mode, its `for` the receiver, then the same in the case.
pub(super) fn combine<'a>(root: &Node<'a>, case: usize, receiver: &Receiver) -> Node<'a> {
    let cases = root.get_ref().get("case");
    let case = cases.map(|cases| cases.get_ref().get(case).unwrap_or(cases));
    let span = case.unwrap_or(root).span();
    let mut setup = Spanned::new(span, DeValue::Table(DeTable::new()));
    for level in [Some(root), case].into_iter().flatten() {
        let own = (level.get_ref().as_table().into_iter().flatten())
            .filter(|(key, _)| SETUP_KEYS.contains(&key.get_ref().as_ref()))
            .map(|(key, value)| (key.clone(), value.clone()));
        overlay(
            &mut setup,
            &Spanned::new(level.span(), DeValue::Table(own.collect())),
        );
        for name in [receiver.mode().name(), &receiver.to_string()] {
            let special = level.get_ref().get("for");
            if let Some(special) = special.and_then(|table| table.get_ref().get(name)) {
                overlay(&mut setup, special);
            }
        }
    }
    setup
}

/// The tables in which a key of `vary` is set.
fn home_of(key: &str) -> &'static [&'static str] {
    match key {
        key if DESIGN_KEYS.contains(&key) => &["alter"],
        "skip" | "beam_width" | "margin_nats" | "remembered" | "repeats" => &["decode"],
        "frames" => &["scene", "station"],
        _ => &["scene", "jammer"],
    }
}

/// A setup for each way to pick one value of every key in its `vary` table, and the text that
/// names that choice. With no such table it is the setup itself.
/// `earlier` counts the series so far.
pub(super) fn choices<'a>(
    setup: &Node<'a>,
    text: &str,
    earlier: usize,
) -> Result<Vec<(Option<String>, Node<'a>)>, SceneError> {
    let mut all = vec![(None, setup.clone())];
    let Some(vary) = setup.get_ref().get("vary") else {
        return Ok(all);
    };
    let example = "give lists of values, as in { duty = [0.5, 1] }";
    for (key, values) in (vary.get_ref().as_table()).ok_or(SceneError::new("vary", example))? {
        let refuse = |problem: &str| SceneError::new(&format!("vary.{}", key.get_ref()), problem);
        let values = values
            .get_ref()
            .as_array()
            .filter(|values| !values.is_empty());
        let values = values.ok_or(refuse(example))?;
        let axis = setup
            .get_ref()
            .get("axis")
            .and_then(|axis| axis.get_ref().get("name"));
        if axis.is_some_and(|name| name.get_ref().as_str() == Some(key.get_ref())) {
            return Err(refuse("the axis already varies this: remove one"));
        }
        let written = |value: &Node| {
            let words = text.get(value.span()).unwrap_or("").split_whitespace();
            format!(
                "{} {}",
                key.get_ref(),
                words
                    .collect::<Vec<_>>()
                    .join(" ")
                    .trim_matches(['"', '\''])
            )
        };
        if earlier + all.len() * values.len() > MAX_SERIES {
            return Err(refuse(&format!(
                "over all receivers, give at most {MAX_SERIES} choices"
            )));
        } else if crate::sweep::distinct(values.iter().map(written)).len() < values.len() {
            return Err(refuse("a value is there twice: remove one"));
        }
        let with = |(name, node): &(Option<String>, Node<'a>), value: &Node<'a>| {
            let table = |key, value| {
                Spanned::new(
                    vary.span(),
                    DeValue::Table([(key, value)].into_iter().collect()),
                )
            };
            let named = |name: &'static str| Spanned::new(key.span(), name.into());
            let homes = home_of(key.get_ref()).iter();
            let innermost = table(key.clone(), value.clone());
            let change = homes.rfold(innermost, |inner, home| table(named(home), inner));
            let mut node = node.clone();
            let name = name.iter().cloned().chain([written(value)]);
            overlay(&mut node, &change);
            (Some(name.collect::<Vec<_>>().join(", ")), node)
        };
        all = (all
            .iter()
            .flat_map(|choice| values.iter().map(|value| with(choice, value))))
        .collect();
    }
    Ok(all)
}

/// Tables merge key by key, and a table laid on a list changes its first item. All else replaces.
fn overlay<'a>(under: &mut Node<'a>, over: &Node<'a>) {
    match (under.get_mut(), over.get_ref()) {
        (DeValue::Table(under), DeValue::Table(over)) => {
            for (key, value) in over {
                // An axis with a new name replaces the old one whole, whose range was for another quantity.
                let is_new_axis = key.get_ref() == "axis" && value.get_ref().get("name").is_some();
                match under.get_mut(key.get_ref().as_ref()) {
                    Some(old) if !is_new_axis => overlay(old, value),
                    _ => drop(under.insert(key.clone(), value.clone())),
                }
            }
        }
        (DeValue::Array(items), DeValue::Table(_)) if !items.is_empty() => {
            items
                .iter_mut()
                .take(1)
                .for_each(|first| overlay(first, over));
        }
        _ => *under = over.clone(),
    }
}
