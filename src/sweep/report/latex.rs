//! Tables as LaTeX that needs no package.

use crate::plot::printable;
use crate::sweep::Table;

/// One `table` environment for each, to `\input` in a document.
pub(super) fn tables(tables: &[Table]) -> String {
    tables.iter().map(table).collect::<Vec<_>>().join("\n")
}

fn table(table: &Table) -> String {
    let columns = table.rows.first().map_or(1, Vec::len);
    let row = |cells: &Vec<String>| {
        let cells: Vec<String> = cells.iter().map(|cell| escaped(cell)).collect();
        // The braces keep a leading [ or * from being read as a part of the line break above.
        format!("{{}}{} \\\\\n", cells.join(" & "))
    };
    let mut rows = table.rows.iter().map(row);
    let caption = [&[format!("{}.", table.caption)], &table.notes[..]]
        .concat()
        .join(" ");
    format!(
        "\\begin{{table}}\n\\centering\n\\caption{{{}}}\n\\begin{{tabular}}{{l{}}}\n\
         \\hline\n{}\\hline\n{}\\hline\n\\end{{tabular}}\n\\end{{table}}\n",
        escaped(&caption),
        "r".repeat(columns.saturating_sub(1)),
        rows.next().unwrap_or_default(),
        rows.collect::<String>(),
    )
}

fn escaped(text: &str) -> String {
    let chars: Vec<char> = printable(text).chars().collect();
    let one = |(index, &c): (usize, &char)| {
        let starts_word = index == 0 || chars[index - 1] == ' ';
        match c {
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
            '\\' => r"\textbackslash{}".into(),
            '~' => r"\textasciitilde{}".into(),
            '^' => r"\textasciicircum{}".into(),
            '<' | '>' | '|' => format!("${c}$"),
            '±' => r"$\pm$".into(),
            '°' => r"$^\circ$".into(),
            '-' | '+' if starts_word && chars.get(index + 1).is_some_and(char::is_ascii_digit) => {
                format!("${c}$")
            }
            _ => c.to_string(),
        }
    };
    chars.iter().enumerate().map(one).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_users_text_stays_text_and_numbers_get_true_signs() {
        assert_eq!(escaped("-3.1 ±0.2, wspr-any"), r"$-$3.1 $\pm$0.2, wspr-any");
        assert_eq!(
            escaped("\\input{x} 5% &\n^"),
            r"\textbackslash{}input\{x\} 5\% \& \textasciicircum{}"
        );
    }
}
