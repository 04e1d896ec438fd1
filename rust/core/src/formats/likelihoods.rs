//! A list of log-likelihoods, one on each line, alone or as a column of a table.

use super::{Problem, quoted};

/// Differences of larger values could overflow.
const LARGEST: f64 = 1e100;
const HEADINGS: [&str; 9] =
    ["lnl", "logl", "ll", "lnlik", "loglik", "loglk", "likelihood", "lnlikelihood", "loglikelihood"];

/// Blank lines, `#` comments, titles and a header are skipped. Spreadsheets' quotes and decimal commas are understood.
pub fn parse(text: &str) -> Result<Vec<f64>, Problem> {
    let is_padding = |char: char| char.is_whitespace() || matches!(char, ',' | ';');
    let rows = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim_end_matches(is_padding));
    let (rows, lines): (Vec<&str>, Vec<usize>) =
        rows.zip(1..).filter(|(row, _)| row.contains(|char| !is_padding(char) && char != '"')).unzip();
    let separator = separator(&rows);
    let table: Vec<Vec<&str>> = rows.iter().map(|row| cells(row, separator)).collect();
    let width = table.last().map_or(0, Vec::len);
    let start = table.iter().take_while(|row| is_title(row, width)).count();
    let body = &table[start..];
    if body.is_empty() {
        return Ok(Vec::new());
    }
    let headed = table[..start].last().and_then(|header| headed_column(header, body[0].len()));
    let column = headed.or_else(|| only_column(body)).ok_or_else(|| {
        Problem::new("cannot tell which column holds the log-likelihoods")
            .fix("Head it 'lnL', or keep only that column.")
            .on_line(lines[start])
    })?;
    let value = |((row, cells), &line): ((&&str, &Vec<&str>), &usize)| {
        let cell = cells.get(column).unwrap_or(row);
        number(cell).filter(|value| value.abs() <= LARGEST).ok_or_else(|| {
            Problem::new(format!("{} is not a log-likelihood", quoted(cell)))
                .fix("Write one finite number on each line, in the order of the trees.")
                .on_line(line)
        })
    };
    rows.iter().zip(&table).zip(&lines).skip(start).map(value).collect()
}

fn number(cell: &str) -> Option<f64> {
    cell.parse().or_else(|_| cell.replace(',', ".").replace('−', "-").parse()).ok()
}

/// What divides most rows. Commas come last, since they may be decimal.
fn separator(rows: &[&str]) -> Option<char> {
    let most = |test: &dyn Fn(&str) -> bool| 2 * rows.iter().filter(|row| test(row)).count() > rows.len();
    let divides = |row: &str, mark| cells(row, Some(mark)).len() > 1;
    let is_number = |row: &str| number(cells(row, None)[0]).is_some();
    let is_decimal = |after_comma: &str| after_comma.starts_with(|char: char| char.is_ascii_digit());
    let is_spaced = |row: &str| divides(row, ' ') && row.split(',').skip(1).all(is_decimal);
    let has_two_headings = || {
        let header = rows.iter().take_while(|row| !is_number(row)).last();
        header.is_some_and(|row| headed_column(&cells(row, Some(',')), 2).is_some() && divides(row, ','))
    };
    let is_csv =
        || most(&|row| divides(row, ',') && !is_number(row)) || (most(&|row| divides(row, ',')) && has_two_headings());
    ['\t', ';']
        .into_iter()
        .find(|&mark| most(&|row| divides(row, mark)))
        .or_else(|| (most(&is_spaced) && most(&|row| !is_number(row))).then_some(' '))
        .or_else(|| is_csv().then_some(','))
}

/// Separators inside double quotes do not divide, and a run of spaces is one separator.
fn cells(row: &str, separator: Option<char>) -> Vec<&str> {
    let mut is_quoted = false;
    row.split(|char| {
        is_quoted ^= char == '"';
        !is_quoted && Some(char) == separator
    })
    .filter(|cell| !cell.is_empty() || separator != Some(' '))
    .map(|cell| cell.trim_matches(|char: char| char.is_whitespace() || char == '"'))
    .collect()
}

/// A row that is skipped wrongly leaves too few values for the trees, so it cannot go unnoticed.
fn is_title(row: &[&str], width: usize) -> bool {
    let is_value = |cell: &&str| *cell == "NA" || number(cell).is_some();
    let starts_with_word = row.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| !is_value(cell));
    starts_with_word && (row.len() != width || !row.iter().any(is_value))
}

fn headed_column(header: &[&str], width: usize) -> Option<usize> {
    // R writes no heading above its row names.
    let unheaded = width.checked_sub(header.len()).filter(|&count| count <= 1)?;
    let is_heading = |cell: &str| HEADINGS.contains(&&*cell.to_lowercase().replace(|c: char| !c.is_alphabetic(), ""));
    Some(only((0..header.len()).filter(|&column| is_heading(header[column])))? + unheaded)
}

/// The one column of numbers, apart from any that counts the rows; or else the one that is negative.
fn only_column(body: &[Vec<&str>]) -> Option<usize> {
    let value = |row: usize, column: usize| number(body[row].get(column)?);
    let counts_rows =
        |column| [0, 1].iter().any(|first| (0..body.len()).all(|row| value(row, column) == Some((row + first) as f64)));
    let columns = 0..body[0].len();
    let numeric = columns.clone().filter(|&column| value(0, column).is_some() && !counts_rows(column));
    let negative = numeric.clone().filter(|&column| value(0, column).is_some_and(|value| value < 0.0));
    only(columns).or_else(|| only(numeric)).or_else(|| only(negative))
}

fn only(mut columns: impl Iterator<Item = usize>) -> Option<usize> {
    columns.next().filter(|_| columns.next().is_none())
}
