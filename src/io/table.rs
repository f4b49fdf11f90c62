//! Tables of numbers, as spreadsheets save them and people type them.

/// One row that is not blank.
#[derive(Debug)]
pub(crate) struct Row {
    /// From 1, as a spreadsheet or an editor counts.
    pub(crate) number: usize,
    /// Trimmed and unquoted, with no empty cells at the end.
    pub(crate) cells: Vec<String>,
}

impl Row {
    /// The text in a column, which is empty past the end of the row.
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }
}

/// Splits `text` at the separator that `sample`, one of its lines, uses, and skips `#` comments.
pub(crate) fn rows<'a>(text: &'a str, sample: &str) -> impl Iterator<Item = Row> + use<'a> {
    rows_and_comments(text, sample).filter(|row| !is_comment(&row.cells))
}

pub(crate) fn rows_and_comments<'a>(
    mut text: &'a str,
    sample: &str,
) -> impl Iterator<Item = Row> + use<'a> {
    // A comma comes last, because with any other separator it is a decimal mark.
    let separator = [';', '\t', '|', ',']
        .into_iter()
        .find(|&separator| sample.trim().contains(separator));
    let mut next_number = 1;
    let rows = std::iter::from_fn(move || {
        let number = next_number;
        let before = text;
        let mut cells = (!text.is_empty()).then(|| take_row(&mut text, separator))?;
        next_number += before[..before.len() - text.len()].matches('\n').count();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Some(Row { number, cells })
    });
    rows.filter(|row| !row.cells.is_empty())
}

/// A spreadsheet's `#VALUE!`, `#N/A` or `####` in the first column is a broken row, not a comment.
fn is_comment(cells: &[String]) -> bool {
    let Some(rest) = cells[0].strip_prefix('#') else {
        return false;
    };
    let is_error = rest.starts_with(|first: char| first.is_uppercase() || first == '#')
        && !rest.contains(|c: char| c.is_lowercase() || c.is_whitespace());
    !(is_error && cells.len() > 1)
}

/// With no separator, any run of spaces is one. The csv crate takes no quote after padding.
fn take_row(text: &mut &str, separator: Option<char>) -> Vec<String> {
    let ends_cell = |c: char| c == '\n' || separator.map_or(c.is_whitespace(), |s| c == s);
    let is_padding = |c: char| c.is_whitespace() && c != '\n' && Some(c) != separator;
    let mut cells = Vec::new();
    loop {
        let start = text.trim_start_matches(is_padding);
        let quoted = unquote(start)
            .map(|(cell, rest)| {
                (
                    cell,
                    rest.trim_start_matches(|c| is_padding(c) && !ends_cell(c)),
                )
            })
            .filter(|(_, rest)| rest.is_empty() || rest.starts_with(ends_cell));
        let (cell, rest) = quoted.unwrap_or_else(|| {
            let (cell, rest) = start.split_at(start.find(ends_cell).unwrap_or(start.len()));
            (cell.trim().to_owned(), rest)
        });
        cells.push(cell);
        let mut rest = rest.chars();
        let end = rest.next();
        *text = rest.as_str();
        if end.is_none_or(|end| end == '\n') {
            return cells;
        }
    }
}

/// The cell between the quotes that open `text`, and what follows it.
fn unquote(text: &str) -> Option<(String, &str)> {
    let mut cell = String::new();
    let mut rest = text.strip_prefix('"')?;
    loop {
        let (piece, after) = rest.split_once('"')?;
        cell += piece;
        let Some(more) = after.strip_prefix('"') else {
            return Some((cell.trim().to_owned(), after));
        };
        cell.push('"');
        rest = more;
    }
}

/// The mark that a table's numbers use before their fractions.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    /// Where any number has a point, a comma could be grouping digits, and is refused.
    pub(crate) fn of<'a>(mut numbers: impl Iterator<Item = &'a str>) -> Self {
        if numbers.any(|number| number.contains('.')) {
            Self::Point
        } else {
            Self::Comma
        }
    }

    /// Reads a finite number.
    pub(crate) fn parse(self, cell: &str) -> Option<f64> {
        // Word processors type a true minus sign, and an apostrophe marks a cell as text.
        let mut text = cell
            .trim()
            .trim_start_matches('\'')
            .replace('\u{2212}', "-");
        if self == Self::Comma {
            text = text.replace(',', ".");
        }
        text.parse().ok().filter(|number: &f64| number.is_finite())
    }
}

/// A user's text as a cell that a spreadsheet will not run.
pub(crate) fn inert(text: &str) -> String {
    let is_live = text.starts_with(['=', '+', '-', '@', '\t', '\r', '\'']);
    format!("{}{text}", if is_live { "'" } else { "" })
}

/// A cell in quotes, cut short so that an error stays one line.
pub(crate) fn quote(cell: &str) -> String {
    format!("{:?}", cell.chars().take(40).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_keep_their_numbers_past_blanks_and_comments() {
        let rows: Vec<Row> = rows("# note\n\n\"a;b\"; 1,5 ;;\n;;\nc", "a;b").collect();
        assert_eq!((rows[0].number, rows[1].number, rows.len()), (3, 5, 2));
        assert_eq!(rows[0].cells, ["a;b", "1,5"]);
    }

    #[test]
    fn a_comma_is_a_decimal_mark_only_where_no_point_is() {
        let read = |cells: [&str; 2]| DecimalMark::of(cells.into_iter()).parse(cells[0]);
        assert_eq!(read(["1,234", "5"]), Some(1.234));
        assert_eq!(read(["1,234", "5.5"]), None);
        assert_eq!(read(["1.35E-02", "5"]), Some(0.0135));
        assert_eq!(read(["NaN", "5"]), None);
    }
}
