//! Cells of tab-separated tables.

use super::newick;

/// Appends a number that reads back exactly. NaN, which stands for "unknown", gives an empty cell.
pub fn push_number(text: &mut Vec<u8>, value: f64) {
    if !value.is_nan() {
        newick::push_number(text, value);
    }
}

/// Appends text so that it stays one cell, and so that no spreadsheet runs it as a formula.
pub fn push_text(text: &mut Vec<u8>, cell: &str) {
    let quoted = cell.contains(['\t', '\n', '\r', '"']);
    text.extend(quoted.then_some(b'"'));
    // Text that only looks guarded gets a guard too, so that a reader can always take one off.
    text.extend(cell.trim_start_matches('\'').trim_start().starts_with(['=', '+', '-', '@']).then_some(b'\''));
    if quoted {
        text.extend_from_slice(cell.replace('"', "\"\"").as_bytes());
        text.push(b'"');
    } else {
        text.extend_from_slice(cell.as_bytes());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_one_inert_cell() {
        let cases = [("a b", "a b"), ("=1+1", "'=1+1"), ("a\tb", "\"a\tb\""), ("@\"x\"", "\"'@\"\"x\"\"\"")];
        for (cell, expected) in cases {
            let mut text = Vec::new();
            push_text(&mut text, cell);
            assert_eq!(newick::into_string(text), expected);
        }
    }
}
