//! The figure and tables of `density`.

use super::density::{Measure, Part, Row};
use super::{FORMAT, MAX_PLOTTED, curve};
use crate::plot::chart::{Chart, Curve, Panel};
use crate::plot::ruler::Scale;
use crate::plot::series::Style;
use crate::sweep::Table;

/// A mean of fewer events than this is too rough to draw.
const MIN_EVENTS: f64 = 5.0;

impl super::Row for Row {
    const OWN_COLUMNS: &[&str] = &["part", "measure"];

    fn is_sound(&self) -> bool {
        let numbers = [
            Some(self.mean),
            self.low,
            self.high,
            self.expected,
            self.published,
        ];
        self.format == FORMAT
            && (0.0..=1.0).contains(&self.density)
            && numbers
                .iter()
                .flatten()
                .all(|number| (0.0..MAX_PLOTTED).contains(number))
    }

    fn chart(rows: &[Self]) -> Chart {
        let panels = [
            (
                "Work (lines: theory)",
                "probes / clean",
                Part::Curves,
                Measure::Work,
            ),
            (
                "False messages (lines: theory)",
                "per packet",
                Part::Curves,
                Measure::FalseMessages,
            ),
            (
                "Jammers that know the hash",
                "probes",
                Part::Attack,
                Measure::Probes,
            ),
        ];
        let panels = panels.map(|(title, y_label, part, measure)| Panel {
            title: title.into(),
            x_label: "Share of slots marked".into(),
            y_label: y_label.into(),
            y_scale: Scale::Log,
            curves: curves(rows, part, measure),
            ..Panel::default()
        });
        Chart {
            title: format!(
                "The bare code: {} bits in {} slots, by layout (body + tail)",
                rows[0].message_bits, rows[0].slots
            ),
            panels: panels
                .into_iter()
                .filter(|panel| !panel.curves.is_empty())
                .collect(),
        }
    }

    fn tables(rows: &[Self]) -> Vec<Table> {
        let tables = [
            curves_table(rows),
            published_table(rows),
            attack_table(rows),
        ];
        tables
            .into_iter()
            .filter(|table| table.rows.len() > 1)
            .collect()
    }
}

fn select(rows: &[Row], part: Part, measure: Measure) -> Vec<&Row> {
    let is_wanted = |row: &&Row| row.part == part && row.measure == measure;
    rows.iter().filter(is_wanted).collect()
}

/// A series has the same look in every panel.
fn style(rows: &[Row], name: &str) -> Style {
    let drawn = rows.iter().filter(|row| row.part != Part::Table);
    let mut names: Vec<&str> = drawn.map(|row| row.series.as_str()).collect();
    names.dedup();
    Style::other(
        name,
        names.iter().position(|&other| other == name).unwrap_or(0),
    )
}

fn curves(rows: &[Row], part: Part, measure: Measure) -> Vec<Curve> {
    let value = |row: &&Row| {
        // An interval that reaches zero is cut at a tenth of the mean.
        let low = row.low.unwrap_or(row.mean).max(row.mean / 10.0);
        (
            row.density,
            [row.mean, low, row.high.unwrap_or(row.mean).max(low)],
        )
    };
    let theory = |row: &&Row| Some((row.density, row.expected.filter(|&mean| mean > 0.0)?));
    let mut drawn = select(rows, part, measure);
    drawn.retain(|row| match measure {
        Measure::FalseMessages => row.mean * row.trials as f64 >= MIN_EVENTS,
        _ => row.mean > 0.0,
    });
    let of_series = |own: &[&Row]| {
        let line = own.iter().map(theory).collect();
        curve(
            style(rows, &own[0].series),
            own.iter().map(value).collect(),
            line,
        )
    };
    drawn
        .chunk_by(|a, b| a.series == b.series)
        .map(of_series)
        .collect()
}

fn number(value: Option<f64>) -> String {
    match value {
        None => "-".into(),
        Some(0.0) => "0".into(),
        Some(value @ ..0.01) => format!("{value:.1e}"),
        Some(value @ 100.0..) => format!("{value:.0}"),
        Some(value) => format!("{value:.3}"),
    }
}

fn measured(row: &Row) -> String {
    match row.high {
        Some(high) => format!(
            "{} ± {}",
            number(Some(row.mean)),
            number(Some(high - row.mean))
        ),
        None => number(Some(row.mean)),
    }
}

fn table(caption: &str, heading: &[&str], lines: impl Iterator<Item = Vec<String>>) -> Table {
    let heading = heading.iter().map(|&cell| cell.into()).collect();
    Table {
        caption: caption.into(),
        rows: [heading].into_iter().chain(lines).collect(),
        notes: Vec::new(),
    }
}

/// The work and false-message rows of each point.
fn points(rows: &[Row], part: Part) -> Vec<(&Row, &Row)> {
    let [work, false_messages] =
        [Measure::Work, Measure::FalseMessages].map(|m| select(rows, part, m));
    work.into_iter().zip(false_messages).collect()
}

fn curves_table(rows: &[Row]) -> Table {
    let points = points(rows, Part::Curves);
    let distance = |(work, _): &&(&Row, &Row)| (work.density - 1.0 / 3.0).abs();
    let line = |(work, invented): &(&Row, &Row)| {
        vec![
            work.series.clone(),
            format!(
                "{:.3}",
                0.5f64.powf(work.message_bits as f64 / work.body as f64)
            ),
            number(Some(work.density)),
            measured(work),
            number(work.expected),
            measured(invented),
            number(invented.expected),
        ]
    };
    let nearest = points
        .chunk_by(|a, b| a.0.series == b.0.series)
        .filter_map(|own| {
            own.iter()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        });
    table(
        "One message among random marks, at the density nearest a third (95% intervals)",
        &[
            "body + tail",
            "critical",
            "density",
            "work",
            "theory",
            "false messages",
            "theory",
        ],
        nearest.map(line),
    )
}

fn published_table(rows: &[Row]) -> Table {
    let line = |(work, invented): (&Row, &Row)| {
        vec![
            format!(
                "{}, {}, {}, {}",
                work.message_bits, work.slots, work.messages, work.tail
            ),
            work.trials.to_string(),
            number(Some(work.density)),
            measured(work),
            number(work.published),
            measured(invented),
            number(invented.published),
        ]
    };
    table(
        "The codes in figure 5 of the BBC report, sized to be a third marked; \
         the work formula leaves out trailing zeros and shared prefixes",
        &[
            "L, C, M, K",
            "trials",
            "density",
            "work",
            "formula",
            "false messages",
            "formula",
        ],
        points(rows, Part::Table).into_iter().map(line),
    )
}

fn attack_table(rows: &[Row]) -> Table {
    let rows = select(rows, Part::Attack, Measure::Probes);
    let densest = rows
        .chunk_by(|a, b| a.series == b.series)
        .filter_map(|own| own.last());
    table(
        "Probes that a jammer can force on the decoder",
        &["marks chosen by", "trials", "density", "probes"],
        densest.map(|row| {
            vec![
                row.series.clone(),
                row.trials.to_string(),
                number(Some(row.density)),
                measured(row),
            ]
        }),
    )
}
