//! Schedules as CSV.

use super::{Fault, Label, LabelledFrame, Place, Unchecked, VERSION};
use crate::io::table::{self, DecimalMark, Row, quote};
use crate::modes::{Interval, Mode};

/// The columns that every schedule has.
const NUMBERS: [&str; 3] = ["start_s", "duration_s", "offset_hz"];

pub(super) fn write(frame: &LabelledFrame) -> String {
    let mut text = "start_s,duration_s,offset_hz,mode,slow,message,version".to_owned();
    // Only the first row holds a design. Its line has commas, and no double quotes.
    let mut design = frame
        .label
        .mode
        .custom_line()
        .map(|line| format!("\"{line}\""));
    text += if design.is_some() { ",design\n" } else { "\n" };
    for interval in frame.schedule.intervals() {
        text += &format!(
            "{:.6},{:.6},{:.6},{},{},{},{VERSION}{}\n",
            interval.start_s,
            interval.duration_s,
            interval.offset_hz,
            frame.label.mode,
            frame.label.slow,
            frame.label.message,
            design
                .as_mut()
                .map_or(String::new(), |cell| format!(",{}", std::mem::take(cell)))
        );
    }
    text
}

pub(super) fn read(text: &str) -> Result<Unchecked, Fault> {
    let no_header = || {
        let names = NUMBERS.join(", ");
        Fault::Whole(format!("it has no header row: name the columns {names}"))
    };
    let is_header = |line: &&str| {
        let line = line.to_ascii_lowercase().replace(' ', "_");
        !line.starts_with('#') && line.contains(NUMBERS[0])
    };
    let sample = text.lines().find(is_header).ok_or_else(no_header)?;
    let mut rows = table::rows(text, sample);
    let header = rows
        .find(|row| positions(row, NUMBERS[0]).next().is_some())
        .ok_or_else(no_header)?;
    let sheet = Sheet {
        header,
        rows: rows.collect(),
    };
    if let Some(version) = sheet.constant("version", whole_number)?
        && version != u32::from(VERSION)
    {
        return Err(Fault::Version(version.into()));
    }
    Ok(Unchecked {
        entries: sheet.entries()?,
        label: sheet.label()?,
    })
}

/// The columns that have this name.
fn positions(header: &Row, name: &str) -> impl Iterator<Item = usize> {
    let named = move |column: &usize| {
        let cell = header.cell(*column).replace(' ', "_");
        cell.eq_ignore_ascii_case(name)
    };
    (0..header.cells.len()).filter(named)
}

/// Reads `2`, or `2.00` from a sheet that shows decimals in every column.
fn whole_number(cell: &str) -> Option<u32> {
    let number = DecimalMark::Comma.parse(cell)?;
    (f64::from(number as u32) == number).then_some(number as u32)
}

fn fault(row: &Row, cause: String) -> Fault {
    Fault::At(Place::Row(row.number), cause)
}

struct Sheet {
    header: Row,
    rows: Vec<Row>,
}

impl Sheet {
    fn column(&self, name: &str) -> Result<Option<usize>, Fault> {
        let mut columns = positions(&self.header, name);
        match (columns.next(), columns.next()) {
            (column, None) => Ok(column),
            _ => Err(fault(
                &self.header,
                format!("two columns are named {name}: rename one"),
            )),
        }
    }

    fn entries(&self) -> Result<Vec<(Place, Interval)>, Fault> {
        let mut columns = [0; 3];
        for (column, name) in columns.iter_mut().zip(NUMBERS) {
            let missing = || fault(&self.header, format!("no column is named {name}: add one"));
            *column = self.column(name)?.ok_or_else(missing)?;
        }
        let cells = self
            .rows
            .iter()
            .flat_map(|row| columns.map(|column| row.cell(column)));
        let mark = DecimalMark::of(cells);
        let entry = |row: &Row| {
            if row.cells.len() > self.header.cells.len() {
                let cause = "it has more cells than the header: name every column, and quote \
                             numbers that have a decimal comma";
                return Err(fault(row, cause.into()));
            }
            let number = |index: usize| {
                let name = NUMBERS[index];
                let cell = row.cell(columns[index]);
                let cause = || format!("{name} must be a plain number, not {}", quote(cell));
                mark.parse(cell).ok_or_else(|| fault(row, cause()))
            };
            let interval = Interval::new(number(0)?, number(1)?, number(2)?);
            Ok((Place::Row(row.number), interval))
        };
        self.rows.iter().map(entry).collect()
    }

    fn label(&self) -> Result<Option<Label>, Fault> {
        let design = self.constant("design", |cell| Mode::from_design("", cell).ok())?;
        let Some(mode) = self.constant("mode", |cell| super::mode_of(cell, design).ok())? else {
            return Ok(None);
        };
        let slow = self.constant("slow", whole_number)?.unwrap_or(1);
        let label = |message| Label {
            mode,
            slow,
            message,
        };
        let with_message = |cell: &str| {
            let words: Vec<&str> = cell.split_whitespace().collect();
            Some(label(words.join(" ").to_uppercase())).filter(|label| label.call().is_some())
        };
        let labelled = self.constant("message", with_message)?;
        Ok(labelled.or_else(|| Some(label(String::new()))))
    }

    /// The one value of a column that describes the whole frame. Rows may leave it blank.
    fn constant<T: PartialEq>(
        &self,
        name: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, Fault> {
        let Some(column) = self.column(name)? else {
            return Ok(None);
        };
        let mut constant = None;
        for row in self.rows.iter().filter(|row| !row.cell(column).is_empty()) {
            let cell = row.cell(column);
            let refuse = |cause| fault(row, format!("{name} {} {cause}", quote(cell)));
            let value = parse(cell).ok_or_else(|| refuse("is not valid: correct it"))?;
            if constant.as_ref().is_some_and(|first| *first != value) {
                return Err(refuse(
                    "differs from the rows above: keep one frame in a file",
                ));
            }
            constant = Some(value);
        }
        Ok(constant)
    }
}
