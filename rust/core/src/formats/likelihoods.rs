//! A list of log-likelihoods, one on each line.

use super::{Problem, quoted};

/// Differences of larger values could overflow.
const LARGEST: f64 = 1e100;

/// Blank lines, `#` comments and a header are skipped. Spreadsheets' quotes and decimal commas are understood.
pub fn parse(text: &str) -> Result<Vec<f64>, Problem> {
    let is_padding = |char: char| char.is_whitespace() || matches!(char, '"' | ',' | ';');
    let rows = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim_matches(is_padding));
    let mut values = Vec::new();
    for (position, (row, line)) in rows.zip(1..).filter(|(row, _)| !row.is_empty()).enumerate() {
        match row.parse::<f64>().or_else(|_| row.replace(',', ".").replace('−', "-").parse()) {
            Ok(value) if value.abs() <= LARGEST => values.push(value),
            Err(_) if position == 0 && is_header(row) => {}
            _ => {
                return Err(Problem::new(format!("{} is not a log-likelihood", quoted(row)))
                    .fix("Write one finite number on each line, in the order of the trees.")
                    .on_line(line));
            }
        }
    }
    Ok(values)
}

fn is_header(row: &str) -> bool {
    row != "NA" && !row.contains(|char: char| char.is_ascii_digit())
}
