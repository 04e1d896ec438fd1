//! What is wrong with an input, and the wording that the readers share.

use crate::parallel::Cancelled;

const LONGEST_QUOTE: usize = 120;
const LONGEST_LIST: usize = 5;

/// One fault. `cause` is a clause with no full stop; `fix` is a sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub cause: String,
    pub fix: Option<String>,
    pub file: Option<String>,
    pub line: Option<usize>,
}

impl Problem {
    pub fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), fix: None, file: None, line: None }
    }

    pub fn fix(self, fix: impl Into<String>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }

    pub fn on_line(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }

    /// Sets the line to the one that holds byte `offset` of `text`.
    pub fn at(self, text: &str, offset: usize) -> Self {
        self.on_line(line_of(text, offset))
    }

    /// Names the file, unless one is named already.
    pub fn in_file(self, file: &str) -> Self {
        Self { file: self.file.or_else(|| Some(file.to_owned())), ..self }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReadError {
    /// Holds at least one problem.
    #[error("{}", .0[0].cause)]
    Invalid(Vec<Problem>),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
}

impl From<Problem> for ReadError {
    fn from(problem: Problem) -> Self {
        Self::Invalid(vec![problem])
    }
}

impl ReadError {
    pub fn map_problems(self, change: impl FnMut(Problem) -> Problem) -> Self {
        match self {
            Self::Invalid(problems) => Self::Invalid(problems.into_iter().map(change).collect()),
            cancelled => cancelled,
        }
    }

    pub fn in_file(self, file: &str) -> Self {
        self.map_problems(|problem| problem.in_file(file))
    }
}

/// The line, from 1, that holds byte `offset`.
pub fn line_of(text: &str, offset: usize) -> usize {
    1 + memchr::memchr_iter(b'\n', &text.as_bytes()[..offset.min(text.len())]).count()
}

/// A piece of input, fit for a one-line message.
pub fn quoted(name: &str) -> String {
    let mut chars = name.chars().map(|char| if char.is_control() { ' ' } else { char });
    let shown: String = chars.by_ref().take(LONGEST_QUOTE).collect();
    format!("'{shown}{}'", if chars.next().is_some() { "..." } else { "" })
}

/// The first few names, and how many more there are.
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let shown = names.by_ref().take(LONGEST_LIST).map(quoted).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// "1 tree", "2 trees".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_input_is_shortened() {
        assert_eq!(listed(["a", "b", "c", "d", "e", "f", "g"]), "'a', 'b', 'c', 'd', 'e' and 2 more");
        assert_eq!(quoted(&"é\n".repeat(500)), format!("'{}...'", "é ".repeat(60)));
    }
}
