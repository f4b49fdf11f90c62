//! `hashes`: how often a type 3 spot gets the wrong call as the population grows.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::population::{self, Counts, Method};
use super::{FORMAT, PROGRAM_VERSION, Trials, check_header, check_list, curve, first_seed};
use crate::channel::SceneError;
use crate::message::{CallTable, Message};
use crate::plot::chart::{Chart, Panel};
use crate::plot::ruler::Scale;
use crate::plot::series::Style;
use crate::sweep::stats::{pooled_rate, rounded};
use crate::sweep::{Experiment, Options, Progress, Report, SweepError, Table};

const HASHES: f64 = 32_768.0;
const ALL_SQUARES: f64 = 32_400.0;
const RATE_PLACES: i32 = 7;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Spec {
    #[serde(default = "super::first_version")]
    version: u32,
    #[serde(rename = "kind")]
    _kind: IgnoredAny,
    #[serde(default = "first_seed")]
    seed: u64,
    trials: u32,
    populations: Vec<u32>,
    pub(super) heard_share: f64,
    pub(super) fresh_share: f64,
    pub(super) compound_share: f64,
    pub(super) subsquare_share: f64,
    pub(super) squares: u32,
    pub(super) powers_dbm: Vec<u32>,
}

impl Spec {
    fn check(&self) -> Result<(), SceneError> {
        check_header(self.version, self.trials)?;
        check_list(
            "populations",
            &self.populations,
            1.0,
            CallTable::CAPACITY as f64,
        )?;
        SceneError::limit("heard_share", self.heard_share, 0.0, 1.0)?;
        SceneError::limit("fresh_share", self.fresh_share, 0.0, 1.0)?;
        SceneError::limit("compound_share", self.compound_share, 0.0, 1.0)?;
        SceneError::limit("subsquare_share", self.subsquare_share, 0.0, 1.0)?;
        SceneError::limit("squares", self.squares, 1.0, ALL_SQUARES)?;
        check_list("powers_dbm", &self.powers_dbm, 0.0, 60.0)?;
        let is_refused = |dbm: &&u32| format!("K1ABC FN42 {dbm}").parse::<Message>().is_err();
        match self.powers_dbm.iter().find(is_refused) {
            Some(dbm) => Err(SceneError::new(
                "powers_dbm",
                format!("must end in 0, 3 or 7, not {dbm}"),
            )),
            None => Ok(()),
        }
    }
}

/// One method at one population. Rates are shares of the spots, with 95% intervals.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Row {
    format: u32,
    population: u32,
    method: Method,
    trials: u32,
    spots: u64,
    wrong: u64,
    unnamed: u64,
    wrong_rate: f64,
    wrong_low: f64,
    wrong_high: f64,
    /// What hashes that fall at random would give; for the newest-wins table only.
    wrong_expected: Option<f64>,
    unnamed_rate: f64,
    unnamed_low: f64,
    unnamed_high: f64,
    right_rate: f64,
    right_low: f64,
    right_high: f64,
    heard_share: f64,
    fresh_share: f64,
    compound_share: f64,
    subsquare_share: f64,
    squares: u32,
    powers_dbm: String,
    seed: u64,
    version: String,
}

pub(in crate::sweep) fn run(
    experiment: &Experiment,
    options: &Options,
    progress: &dyn Progress,
) -> Result<Report, SweepError> {
    let mut spec = super::read_spec(experiment, Spec::check)?;
    spec.populations.sort_unstable();
    spec.populations.dedup();
    let count = options.trials.unwrap_or(spec.trials);
    let total = u64::from(count) * spec.populations.len() as u64;
    let trials = Trials::new(options, spec.seed, total, progress)?;
    let mut rows = Vec::new();
    for &size in &spec.populations {
        let outcomes = trials.run(&size.to_string(), count, |rng| {
            population::trial(&spec, size, rng).expect("the fields were checked")
        });
        for (index, method) in Method::ALL.into_iter().enumerate() {
            let counts: Vec<Counts> = outcomes.iter().map(|all| all[index]).collect();
            rows.extend(row(&spec, trials.seed, size, method, &counts));
        }
    }
    if rows.is_empty() {
        let remedy = "no station sent type 3, so raise subsquare_share or compound_share";
        return Err(SweepError::NothingToRun(remedy.into()));
    }
    super::save(&rows, &experiment.name, options)
}

/// `None` if there were no spots.
fn row(spec: &Spec, seed: u64, population: u32, method: Method, counts: &[Counts]) -> Option<Row> {
    let total = |part: fn(Counts) -> u32| counts.iter().map(|&c| u64::from(part(c))).sum();
    let rate = |part: fn(Counts) -> u32| {
        let scenes: Vec<(u32, u32)> = counts.iter().map(|&c| (part(c), c.spots())).collect();
        let (rate, [low, high]) = pooled_rate(&scenes)?;
        Some([rate, low, high].map(|share| rounded(share, RATE_PLACES)))
    };
    let [wrong_rate, wrong_low, wrong_high] = rate(|c| c.wrong)?;
    let [unnamed_rate, unnamed_low, unnamed_high] = rate(|c| c.unnamed)?;
    let [right_rate, right_low, right_high] = rate(|c| c.right)?;
    let powers: Vec<String> = spec.powers_dbm.iter().map(u32::to_string).collect();
    Some(Row {
        format: FORMAT,
        population,
        method,
        trials: counts.len() as u32,
        spots: total(Counts::spots),
        wrong: total(|c| c.wrong),
        unnamed: total(|c| c.unnamed),
        wrong_rate,
        wrong_low,
        wrong_high,
        wrong_expected: (method == Method::NewestWins)
            .then(|| rounded(newest_wins_error(population, spec), RATE_PLACES)),
        unnamed_rate,
        unnamed_low,
        unnamed_high,
        right_rate,
        right_low,
        right_high,
        heard_share: spec.heard_share,
        fresh_share: spec.fresh_share,
        compound_share: spec.compound_share,
        subsquare_share: spec.subsquare_share,
        squares: spec.squares,
        powers_dbm: powers.join(" "),
        seed,
        version: PROGRAM_VERSION.into(),
    })
}

/// P(wrong) = 1 − P(no call with the hash was heard) − P(the sender was the last of them heard).
fn newest_wins_error(population: u32, spec: &Spec) -> f64 {
    let heard_share = spec.heard_share;
    let fresh_share = spec.fresh_share;
    let size = f64::from(population);
    let rival = heard_share / HASHES;
    let no_name = (1.0 - heard_share) * (1.0 - rival).powf(size - 1.0);
    let last_by_chance = (1.0 - (1.0 - rival).powf(size)) * HASHES / size;
    let right = fresh_share * heard_share + (1.0 - fresh_share) * last_by_chance;
    (1.0 - no_name - right).max(0.0)
}

fn style(method: Method) -> Style {
    let (index, name) = match method {
        Method::NewestWins => (7, "newest wins"),
        Method::CallTable => (8, "our table"),
        Method::LongFrames => (9, "long frames"),
    };
    Style::other(name, index)
}

impl Row {
    fn wrong_share(&self) -> [f64; 3] {
        [self.wrong_rate, self.wrong_low, self.wrong_high]
    }

    fn right_share(&self) -> [f64; 3] {
        [self.right_rate, self.right_low, self.right_high]
    }

    fn unnamed_share(&self) -> [f64; 3] {
        [self.unnamed_rate, self.unnamed_low, self.unnamed_high]
    }
}

fn panel(rows: &[Row], title: &str, methods: &[Method], share: fn(&Row) -> [f64; 3]) -> Panel {
    let of_method = |&method: &Method| {
        let value = |row: &Row| (f64::from(row.population), share(row).map(|s| 100.0 * s));
        let own = rows.iter().filter(|row| row.method == method);
        curve(style(method), own.map(value).collect(), None)
    };
    Panel {
        title: title.into(),
        x_label: "Stations".into(),
        y_label: "Spots (%)".into(),
        x_scale: Scale::Log,
        curves: methods.iter().map(of_method).collect(),
        ..Panel::default()
    }
}

impl super::Row for Row {
    const OWN_COLUMNS: &[&str] = &["population", "method"];

    fn is_sound(&self) -> bool {
        let shares = [self.wrong_share(), self.unnamed_share(), self.right_share()];
        self.format == FORMAT
            && shares
                .as_flattened()
                .iter()
                .all(|s| (0.0..=1.0).contains(s))
    }

    fn chart(rows: &[Self]) -> Chart {
        Chart {
            title: "Who is named as the sender of a 6-character locator".into(),
            panels: vec![
                panel(rows, "The wrong call", &Method::ALL, Row::wrong_share),
                panel(
                    rows,
                    "The wrong call, enlarged",
                    &Method::ALL[1..],
                    Row::wrong_share,
                ),
                panel(rows, "No call", &Method::ALL, Row::unnamed_share),
                panel(rows, "The right call", &Method::ALL, Row::right_share),
            ],
        }
    }

    fn tables(rows: &[Self]) -> Vec<Table> {
        let names = Method::ALL.map(|method| style(method).name);
        let mut lines = vec![
            ["stations".into(), "spots".into()]
                .into_iter()
                .chain(names)
                .collect(),
        ];
        for group in rows.chunk_by(|a, b| a.population == b.population) {
            let cell = |method| {
                let row = group.iter().find(|row| row.method == method)?;
                Some(format!(
                    "{:.3} ({:.1})",
                    100.0 * row.wrong_rate,
                    100.0 * row.unnamed_rate
                ))
            };
            let mut line = vec![group[0].population.to_string(), group[0].spots.to_string()];
            line.extend(Method::ALL.map(|method| cell(method).unwrap_or_default()));
            lines.push(line);
        }
        let caption = "Per cent of spots with the wrong call (and with no call)".into();
        vec![Table::new(caption, lines)]
    }
}
