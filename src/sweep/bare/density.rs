//! `density`: false messages and work in the bare code, beside the published figures.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::attack::{self, Attack};
use super::code_trials::{MAX_EXPECTED_PROBES, Outcome, Setup};
use super::{FORMAT, PROGRAM_VERSION, Trials, check_header, check_length, check_list, first_seed};
use crate::channel::SceneError;
use crate::dsp::stats::sort_rising;
use crate::sweep::{Experiment, Options, Progress, Report, SweepError};

/// Figure 5 of the BBC report: message bits, slots a bit, messages and check bits that fill
/// a third of a packet.
const PUBLISHED_TABLE: [[usize; 4]; 4] = [
    [8, 23, 3, 16],
    [100, 100, 28, 40],
    [1000, 100, 38, 41],
    [1000, 1000, 388, 43],
];
/// A row of that table gets about this many marks for each trial that a curve's point gets.
const TABLE_MARKS_PER_TRIAL: usize = 2000;
const MAX_MARKS: f64 = 2000.0;
const MAX_SLOTS: f64 = (1 << 20) as f64;
/// Beyond these the greedy attack's tree outgrows memory.
const MAX_ATTACK_BITS: f64 = 100.0;
const MAX_ATTACK_DENSITY: f64 = 0.36;
/// Fewer message bits may not reach the density asked for.
const MIN_ATTACK_BITS: f64 = 16.0;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Spec {
    #[serde(default = "super::first_version")]
    version: u32,
    #[serde(rename = "kind")]
    _kind: IgnoredAny,
    #[serde(default = "first_seed")]
    seed: u64,
    trials: u32,
    message_bits: u32,
    slots: u32,
    densities: Vec<f64>,
    layouts: Vec<LayoutSpec>,
    #[serde(default)]
    published_table: bool,
    attack: Option<AttackSpec>,
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
struct LayoutSpec {
    body: u32,
    tail: u32,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct AttackSpec {
    trials: u32,
    message_bits: u32,
    tail: u32,
    densities: Vec<f64>,
}

impl Spec {
    fn check(&self) -> Result<(), SceneError> {
        check_header(self.version, self.trials)?;
        SceneError::limit("message_bits", self.message_bits, 1.0, MAX_MARKS)?;
        SceneError::limit("slots", self.slots, 1.0, MAX_SLOTS)?;
        check_list("densities", &self.densities, 0.0, 1.0)?;
        check_length("layouts", self.layouts.len())?;
        for (index, layout) in self.layouts.iter().enumerate() {
            SceneError::limit("body", layout.body, self.message_bits.into(), MAX_MARKS)
                .and(SceneError::limit("tail", layout.tail, 0.0, MAX_MARKS))
                .map_err(|fault| fault.inside(&format!("layouts.{index}")))?;
        }
        let attack = self.attack.as_ref().map_or(Ok(()), AttackSpec::check);
        attack.map_err(|fault| fault.inside("attack"))
    }

    /// Each layout at each density that it can reach and can be searched at.
    fn curve_points(&self) -> Vec<Setup> {
        let mut densities = self.densities.clone();
        sort_rising(&mut densities, |&density| density);
        densities.dedup();
        let setup = |layout: LayoutSpec, density| Setup {
            message_bits: self.message_bits as usize,
            body: layout.body as usize,
            tail: layout.tail as usize,
            slots: self.slots as usize,
            messages: 1,
            density,
        };
        let layouts = self.layouts.iter();
        layouts
            .flat_map(|&layout| densities.iter().map(move |&density| setup(layout, density)))
            .filter(|s| s.density >= s.own_density())
            .filter(|s| s.expected(s.density).work * s.clean_probes() <= MAX_EXPECTED_PROBES)
            .collect()
    }
}

impl AttackSpec {
    fn check(&self) -> Result<(), SceneError> {
        check_header(FORMAT, self.trials)?;
        SceneError::limit(
            "message_bits",
            self.message_bits,
            MIN_ATTACK_BITS,
            MAX_ATTACK_BITS,
        )?;
        SceneError::limit("tail", self.tail, 0.0, MAX_MARKS)?;
        check_list("densities", &self.densities, 0.0, MAX_ATTACK_DENSITY)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Part {
    Curves,
    Table,
    Attack,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Measure {
    FalseMessages,
    /// Probes, over those for a clean packet.
    Work,
    Probes,
}

/// The mean of one measure at one point, with its 95% interval.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Row {
    pub(super) format: u32,
    pub(super) part: Part,
    pub(super) measure: Measure,
    pub(super) series: String,
    pub(super) message_bits: usize,
    pub(super) body: usize,
    pub(super) tail: usize,
    pub(super) slots: usize,
    pub(super) messages: usize,
    /// The mean share of slots that were marked.
    pub(super) density: f64,
    pub(super) trials: usize,
    /// Trials that met the work limit, whose counts are therefore too low.
    cut_short: usize,
    pub(super) mean: f64,
    pub(super) low: Option<f64>,
    pub(super) high: Option<f64>,
    /// The mean for this very length and layout.
    pub(super) expected: Option<f64>,
    /// The published formula, which assumes a long message with all its zeros at the end.
    pub(super) published: Option<f64>,
    seed: u64,
    version: String,
}

pub(in crate::sweep) fn run(
    experiment: &Experiment,
    options: &Options,
    progress: &dyn Progress,
) -> Result<Report, SweepError> {
    let mut spec = super::read_spec(experiment, Spec::check)?;
    let count = options.trials.unwrap_or(spec.trials);
    let curves = spec.curve_points().into_iter();
    let mut points: Vec<(Part, Setup, u32)> = curves.map(|s| (Part::Curves, s, count)).collect();
    if points.is_empty() {
        let remedy = "each density is below a message's own or far past critical, so list others";
        return Err(SweepError::NothingToRun(remedy.into()));
    }
    if spec.published_table {
        points.extend(PUBLISHED_TABLE.map(|entry| table_point(entry, count)));
    }
    let mut total: u64 = points.iter().map(|point| u64::from(point.2)).sum();
    if let Some(attack) = &mut spec.attack {
        // A greedy trial takes seconds, so --trials can only lower their number.
        attack.trials = attack.trials.min(options.trials.unwrap_or(u32::MAX));
        total += u64::from(attack.trials) * Attack::ALL.len() as u64;
    }

    let trials = Trials::new(options, spec.seed, total, progress)?;
    let mut rows = Vec::new();
    for (part, setup, count) in points {
        rows.extend(measure_point(&trials, part, setup, count));
    }
    if let Some(spec) = &spec.attack {
        rows.extend(
            Attack::ALL
                .iter()
                .flat_map(|&attack| measure_attack(&trials, attack, spec)),
        );
    }
    super::save(&rows, &experiment.name, options)
}

fn table_point(
    [message_bits, expansion, messages, tail]: [usize; 4],
    trials: u32,
) -> (Part, Setup, u32) {
    let setup = Setup {
        message_bits,
        body: message_bits,
        tail,
        slots: expansion * message_bits,
        messages,
        density: 0.0,
    };
    let share = (TABLE_MARKS_PER_TRIAL as f64 / (messages * (message_bits + tail)) as f64).min(1.0);
    (
        Part::Table,
        setup,
        (f64::from(trials) * share).ceil() as u32,
    )
}

fn measure_point(trials: &Trials, part: Part, setup: Setup, count: u32) -> [Row; 2] {
    let Setup {
        message_bits,
        body,
        tail,
        slots,
        ..
    } = setup;
    let point = format!("{message_bits} {body} {tail} {slots} {}", setup.density);
    let outcomes = trials.run(&point, count, |rng| {
        setup.trial(rng).expect("the sizes were checked")
    });
    let density = outcomes.iter().map(|o| o.density).sum::<f64>() / f64::from(count);
    let row = |measure, value: fn(&Outcome) -> f64, published| {
        let values: Vec<f64> = outcomes.iter().map(value).collect();
        Row {
            series: format!("{body} + {tail}"),
            cut_short: outcomes.iter().filter(|o| o.cut_short).count(),
            expected: Some(value(&setup.expected(density))),
            published,
            ..Row::new(
                part,
                measure,
                Setup { density, ..setup },
                &values,
                trials.seed,
            )
        }
    };
    [
        row(
            Measure::FalseMessages,
            |o| o.false_messages,
            setup.published_false_messages(density),
        ),
        row(Measure::Work, |o| o.work, setup.published_work(density)),
    ]
}

fn measure_attack(trials: &Trials, attack: Attack, spec: &AttackSpec) -> Vec<Row> {
    let marks = |density: &f64| (density * attack::SLOTS as f64).round() as usize;
    let mut budgets: Vec<usize> = spec.densities.iter().map(marks).collect();
    budgets.sort_unstable();
    budgets.dedup();
    let setup = |marks: usize| Setup {
        message_bits: spec.message_bits as usize,
        body: spec.message_bits as usize,
        tail: spec.tail as usize,
        slots: attack::SLOTS,
        messages: 0,
        density: marks as f64 / attack::SLOTS as f64,
    };
    let outcomes = trials.run(attack.name(), spec.trials, |rng| {
        attack
            .trial(setup(0).layout(), &budgets, rng)
            .expect("the sizes were checked")
    });
    let row = |(index, &marks): (usize, &usize)| {
        let probes: Vec<f64> = outcomes.iter().map(|all| all[index] as f64).collect();
        Row {
            series: attack.name().into(),
            ..Row::new(
                Part::Attack,
                Measure::Probes,
                setup(marks),
                &probes,
                trials.seed,
            )
        }
    };
    budgets.iter().enumerate().map(row).collect()
}

impl Row {
    fn new(part: Part, measure: Measure, setup: Setup, values: &[f64], seed: u64) -> Self {
        let (mean, half_width) = mean_and_half_width(values);
        Self {
            format: FORMAT,
            part,
            measure,
            series: String::new(),
            message_bits: setup.message_bits,
            body: setup.body,
            tail: setup.tail,
            slots: setup.slots,
            messages: setup.messages,
            density: crate::sweep::stats::rounded(setup.density, 5),
            trials: values.len(),
            cut_short: 0,
            mean,
            low: half_width.map(|half| (mean - half).max(0.0)),
            high: half_width.map(|half| mean + half),
            expected: None,
            published: None,
            seed,
            version: PROGRAM_VERSION.into(),
        }
    }
}

/// The mean, and half of Student's 95% interval if the values vary.
fn mean_and_half_width(values: &[f64]) -> (f64, Option<f64>) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    let t = match values.len() {
        2 => 12.706,
        3 => 4.303,
        // Within 1% from three degrees of freedom up.
        _ => 1.96 + 2.4 / (count - 2.03),
    };
    (
        mean,
        (squares > 0.0).then(|| t * (squares / (count - 1.0) / count).sqrt()),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_students() {
        for (count, t) in [
            (2, 12.706),
            (4, 3.182),
            (6, 2.571),
            (10, 2.262),
            (1000, 1.962),
        ] {
            let values: Vec<f64> = (0..count).map(|index| f64::from(index % 2)).collect();
            let (mean, half_width) = mean_and_half_width(&values);
            let standard_error = 0.5 / f64::from(count - 1).sqrt();
            assert_eq!(mean, 0.5);
            assert!(
                (half_width.unwrap() / standard_error / t - 1.0).abs() < 0.01,
                "{count}"
            );
        }
        assert_eq!(mean_and_half_width(&[3.0]), (3.0, None));
    }
}
