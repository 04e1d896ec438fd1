//! From bytes to text: UTF-8, UTF-16 or Windows-1252, with any line ends.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::Problem;

/// The result is in NFC, has no byte-order marks and no NUL, and its lines end in `\n` alone.
pub fn decode(bytes: Vec<u8>) -> Result<String, Problem> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Problem::new("the file is a zip archive, a spreadsheet or a word processor document")
            .fix("Unpack it, or save it as plain text (CSV for a table)."));
    }
    if bytes.get(257..262) == Some(b"ustar") && bytes[..257].contains(&0) {
        return Err(Problem::new("the file is a tar archive").fix("Unpack it and give the folder."));
    }
    let mut text = match utf16(&bytes) {
        Some(encoding) => encoding.decode_with_bom_removal(&bytes).0.into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            // A file that was cut inside its last character is still UTF-8.
            let cut = error.utf8_error().error_len().is_none();
            let encoding = if cut { UTF_8 } else { WINDOWS_1252 };
            encoding.decode(error.as_bytes()).0.into_owned()
        }),
    };
    // A crash can leave NULs at the end, and DOS tools leave Ctrl-Z.
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    if memchr::memchr(0, text.as_bytes()).is_some() {
        return Err(not_text());
    }
    if memchr::memchr(b'\r', text.as_bytes()).is_some() {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    if !text.is_ascii() {
        // Joining files leaves marks in the middle; pasting from a web page brings invisible spaces.
        text = text.replace(['\u{feff}', '\u{200b}'], "").replace('\u{a0}', " ");
        // Names that were taken from file names on macOS have their accents as separate characters.
        if !is_nfc(&text) {
            text = text.nfc().collect();
        }
    }
    Ok(text)
}

pub fn not_text() -> Problem {
    Problem::new("the file is not text").fix("Give plain text in UTF-8 or UTF-16, or gzip, xz or zstd of it.")
}

fn utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "(é,b);\n";
        let little = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
        let big = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>();
        let marked = "\u{feff}(é,b);\r\n";
        let latin = b"(\xe9,b);\r\x1a".to_vec();
        for bytes in
            [marked.into(), little(marked), big(marked), little(text), big(text), latin, "(e\u{301},b);\n".into()]
        {
            assert_eq!(decode(bytes).unwrap(), text);
        }
    }

    #[test]
    fn a_cut_character_does_not_change_the_encoding() {
        assert!(decode(b"(\xc3\xa9,b);(\xc3".to_vec()).unwrap().starts_with("(é,b);"));
    }

    #[test]
    fn binary_files_are_named() {
        assert!(decode(b"PK\x03\x04abc".to_vec()).unwrap_err().cause.contains("spreadsheet"));
        assert_eq!(decode(b"\0\0\0\x01Bud1".to_vec()), Err(not_text()));
    }
}
