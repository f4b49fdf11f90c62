//! The description that owns everything about a mode. `docs/designs.md` gives its file.

use std::cmp::Ordering;
use std::f64::consts::LN_2;
use std::fmt;
use std::hash::{Hash, Hasher};

use super::keys::{DesignError, Keys, Reader, Value};
use super::{FRAME_S, fsk, keyed, slots, wspr};
use crate::code::{Layout, TreeCode};
use crate::message::FrameLength;

/// The version of the design format.
const VERSION: usize = 1;
const MAX_NAME_CHARS: usize = 40;
pub(crate) const MAX_MARKS: usize = 2048;
/// The information that a frame's marks must hold beyond the message: a little more than the
/// receiver's margin.
const SPARE_NATS: f64 = 28.0;
/// The information that its lead must hold. Below this a frame cannot be found.
const LEAD_NATS: f64 = 6.0;

/// The keys, of any kind, that an experiment can change.
pub(crate) const DESIGN_KEYS: [&str; 11] = [
    "steps",
    "tones",
    "order",
    "parts",
    "slots",
    "marks",
    "receiver",
    "lead",
    "tail",
    "long_lead",
    "long_tail",
];

/// The first three modes were released with their names in their hash domains.
/// Any other design has all its values there.
const FIRST_DOMAINS: [(&str, &str); 3] = [
    (
        "classic",
        "kind=slots receiver=exact slots=8192 marks=500 lead=0 tail=450",
    ),
    (
        "cw",
        "kind=slots receiver=tree slots=8192 marks=500 lead=64 tail=80 long_lead=64 long_tail=60",
    ),
    (
        "mfsk",
        "kind=fsk order=fixed tones=64 steps=128 lead=20 tail=20 long_lead=16 long_tail=16",
    ),
];

/// Everything about one mode. [`Mode::from_design`](super::Mode::from_design) makes one, and it prints as a design file.
pub struct Design {
    pub(crate) name: &'static str,
    /// Those that decide what is on the air.
    pub(crate) keys: Keys,
    pub(crate) lattice: Lattice,
    pub(crate) code: Code,
}

/// The times and tones that marks can take. Each mark lies in one row, at one of its choices.
#[derive(Debug, Clone)]
pub(crate) struct Lattice {
    /// The equal parts of a frame, each as long as a mark.
    pub(crate) steps: usize,
    /// One, for a keyed carrier.
    pub(crate) tones: usize,
    /// The step at which each row begins. If there is only one row, every mark lies in it.
    pub(crate) rows: Vec<usize>,
    /// The tones of a row, or for a keyed carrier its consecutive steps.
    pub(crate) choices: usize,
}

/// What gives each mark its word, and so which receiver can read it.
pub(crate) enum Code {
    Tree {
        short: TreeCode,
        long: Option<TreeCode>,
    },
    Exact {
        domain: String,
        layout: Layout,
    },
    Wspr,
}

impl Design {
    /// Checks `given`. Its own `name`, if it has one, replaces `default_name`.
    pub(crate) fn check(given: &Keys, default_name: &str) -> Result<Checked, DesignError> {
        if (given.get("version")).is_some_and(|version| *version != Value::Count(VERSION)) {
            let problem = format!("this release reads version {VERSION}: upgrade bbc");
            return Err(DesignError::new("version", problem));
        }
        let taken = Keys::default();
        let mut reader = Reader { given, taken };
        let kinds = [fsk::read, slots::read, keyed::read];
        let kind = reader.word("kind", None, &["fsk", "slots", "keyed"])?;
        let (lattice, code) = kinds[kind](&mut reader)?;
        Ok(Checked {
            name: name(given, default_name)?,
            design: Self {
                name: "",
                keys: reader.taken,
                lattice,
                code,
            },
        })
    }

    /// From a file in `designs/`, where alone the kind may be `wspr`.
    pub(crate) fn built_in(name: &'static str, text: &str) -> Self {
        let design = Keys::read(text, |keys| match keys.get("kind") {
            Some(Value::Word(kind)) if kind == "wspr" => Ok(Self {
                name,
                keys: Keys(vec![("kind".into(), Value::Word(kind.clone()))]),
                lattice: wspr::lattice(),
                code: Code::Wspr,
            }),
            _ => Ok(Self::check(keys, name)?.design),
        });
        let design = design.expect("a test reads every built-in design");
        Self { name, ..design }
    }

    /// Its name and every value.
    pub(crate) fn named_keys(&self) -> Keys {
        let name = ("name".to_owned(), Value::Word(self.name.to_owned()));
        Keys([&[name], &self.keys.0[..]].concat())
    }

    /// Whether `key` is one of its values.
    pub(crate) fn has(&self, key: &str) -> bool {
        self.keys.get(key).is_some()
    }

    /// Its keys with `changes` made, under a name that says so.
    pub(crate) fn altered(&self, changes: &Keys) -> Keys {
        let mut keys = self.keys.clone();
        // Long frames that had the usual layout keep to it.
        keys.0.retain(|(key, _)| !key.starts_with("long_"));
        if Self::check(&keys, self.name).is_ok_and(|usual| usual.design.keys != self.keys) {
            keys = self.keys.clone();
        }
        let mut name = self.name.to_owned();
        for (key, value) in &changes.0 {
            if self.keys.get(key) != Some(value) {
                name += &format!("-{key}{}", value.to_string().replace('\'', ""));
            }
            keys.set(key, value.clone());
        }
        keys.set("name", Value::Word(plain(&name)));
        keys
    }

    /// The length of a slot or a symbol.
    pub(crate) fn step_s(&self) -> f64 {
        FRAME_S / self.lattice.steps as f64
    }

    /// The slots or symbols in a frame, and the tones, of which a keyed carrier has one.
    pub(crate) fn steps_and_tones(&self) -> (usize, usize) {
        (self.lattice.steps, self.lattice.tones)
    }

    /// Whether one missed mark loses a frame.
    pub(crate) fn needs_every_mark(&self) -> bool {
        matches!(self.code, Code::Exact { .. })
    }

    /// Whether decoded WSPR frames are subtracted before it is searched. A busy WSPR band covers
    /// half the choices of a row, but hardly affects a design whose marks may lie in any slot.
    pub(crate) fn subtracts_wspr(&self) -> bool {
        matches!(self.code, Code::Tree { .. }) && self.lattice.rows.len() > 1
    }

    pub(crate) fn tree(&self, length: FrameLength) -> Option<&TreeCode> {
        match (&self.code, length) {
            (Code::Tree { short, .. }, FrameLength::Short) => Some(short),
            (Code::Tree { long, .. }, FrameLength::Long) => long.as_ref(),
            _ => None,
        }
    }
}

/// A design that has yet to be given its name.
pub(crate) struct Checked {
    pub(crate) name: String,
    pub(crate) design: Design,
}

fn name(given: &Keys, default_name: &str) -> Result<String, DesignError> {
    match given.get("name") {
        None => Ok(plain(default_name)),
        Some(Value::Word(name)) if plain(name) == *name => Ok(name.clone()),
        Some(other) => Err(DesignError::new(
            "name",
            format!(
                "must be 1 to {MAX_NAME_CHARS} ASCII letters, digits, - and _, with no - first, \
                 not {other}"
            ),
        )),
    }
}

/// A name that is safe in any file, header or command line.
fn plain(name: &str) -> String {
    let is_safe = |c: char| c.is_ascii_alphanumeric() || c == '-';
    let chars = name.trim_start_matches('-').chars().take(MAX_NAME_CHARS);
    let name: String = chars.map(|c| if is_safe(c) { c } else { '_' }).collect();
    if name.is_empty() {
        "design".into()
    } else {
        name
    }
}

/// The fewest marks of so many choices that can carry a frame.
pub(crate) fn fewest_marks(length: FrameLength, choices: usize) -> usize {
    let nats = length.bits() as f64 * LN_2 + SPARE_NATS;
    let informative = (nats / (choices as f64).ln()).ceil() as usize;
    informative.max(length.bits() + fewest_lead(choices))
}

fn fewest_lead(choices: usize) -> usize {
    ((LEAD_NATS / (choices as f64).ln()).ceil() as usize).max(4)
}

/// The rows in order, a near golden section of the frame apart. Any run of them is then spread
/// evenly in time, and a gap costs each run alike.
pub(crate) fn spread_rows(rows: usize, steps_per_row: usize) -> Vec<usize> {
    let shares_a_factor = |n: usize| (2..=n).any(|f| n.is_multiple_of(f) && rows.is_multiple_of(f));
    let distance = |stride: &usize| (1000 * stride).abs_diff(382 * rows);
    let strides = (1..rows).filter(|&stride| !shares_a_factor(stride));
    let stride = strides.min_by_key(distance).unwrap_or(1);
    (0..rows)
        .map(|row| row * stride % rows * steps_per_row)
        .collect()
}

/// A kind's usual lead and tail, as shares of its marks, and those of long frames as shares of them.
pub(crate) struct Usual {
    pub(crate) short: [(usize, usize); 2],
    pub(crate) long: [(usize, usize); 2],
}

impl Usual {
    /// As in `mfsk`. A long frame needs a stronger signal, so a shorter lead and tail are enough.
    pub(crate) const ROWS: Self = Self {
        short: [(5, 32); 2],
        long: [(4, 5); 2],
    };
}

impl Reader<'_> {
    /// Reads the lead and tail of each length of frame. Take every other key first.
    pub(crate) fn tree_code(
        &mut self,
        marks: usize,
        choices: usize,
        usual: &Usual,
        finish: impl Fn(TreeCode) -> TreeCode,
    ) -> Result<Code, DesignError> {
        let share = |of: usize, (top, bottom): (usize, usize)| of * top / bottom;
        let least = fewest_lead(choices);
        let defaults = usual.short.map(|part| share(marks, part));
        let short = self.layout(FrameLength::Short, marks, [least, 0], defaults)?;
        let ends = [short.lead(), short.tail()];
        let defaults = [0, 1].map(|end| share(ends[end], usual.long[end]));
        let fits = marks >= fewest_marks(FrameLength::Long, choices)
            && defaults[0].max(least) + defaults[1] + FrameLength::Long.bits() <= marks;
        let asked = self.given.names().find(|key| key.starts_with("long_"));
        let long = match asked {
            Some(key) if marks < fewest_marks(FrameLength::Long, choices) => {
                let fewest = fewest_marks(FrameLength::Long, choices);
                let problem = format!("long frames need {fewest} marks or more: remove this key");
                return Err(DesignError::new(key, problem));
            }
            None if !fits => None,
            _ => Some(self.layout(FrameLength::Long, marks, [least, 0], defaults)?),
        };
        let code = |layout: Layout| finish(TreeCode::new(&self.domain(layout), layout));
        Ok(Code::Tree {
            short: code(short),
            long: long.map(code),
        })
    }

    /// `least` and `defaults` are each for the lead and the tail.
    pub(crate) fn layout(
        &mut self,
        length: FrameLength,
        marks: usize,
        least: [usize; 2],
        defaults: [usize; 2],
    ) -> Result<Layout, DesignError> {
        let keys = match length {
            FrameLength::Short => ["lead", "tail"],
            FrameLength::Long => ["long_lead", "long_tail"],
        };
        let bits = length.bits();
        let room = marks - length.bits();
        let because = format!(", so that {bits} of the {marks} marks are left for the message");
        let lead = self.count(
            keys[0],
            Some(defaults[0]),
            least[0]..=room - least[1],
            &because,
        )?;
        let tail = self.count(keys[1], Some(defaults[1]), least[1]..=room - lead, &because)?;
        Layout::new(bits, lead, marks - lead - tail, tail)
            .map_err(|cause| DesignError::new(keys[1], cause))
    }

    /// What makes this design's code unrelated to any other's.
    pub(crate) fn domain(&self, layout: Layout) -> String {
        let pairs = self
            .taken
            .0
            .iter()
            .map(|(key, value)| format!("{key}={value}"));
        let values = pairs.collect::<Vec<_>>().join(" ").replace('\'', "");
        let first = FIRST_DOMAINS.iter().find(|(_, same)| *same == values);
        let tag = first.map_or(values.as_str(), |(name, _)| name);
        format!("bbc-beacon v1 {tag} {}", layout.message_bits())
    }
}

/// As a design file, with every value stated.
impl fmt::Display for Design {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "version = {VERSION}")?;
        let mut keys = self.keys.0.iter();
        keys.try_for_each(|(key, value)| writeln!(formatter, "{key} = {value}"))
    }
}

impl fmt::Debug for Design {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.named_keys())
    }
}

impl PartialEq for Design {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.cmp(other).is_eq()
    }
}

impl Eq for Design {}

impl PartialOrd for Design {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Design {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.name, &self.keys).cmp(&(other.name, &other.keys))
    }
}

impl Hash for Design {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.name.hash(hasher);
    }
}
