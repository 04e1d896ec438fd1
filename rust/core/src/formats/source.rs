//! Where text comes from: a file in any compression and encoding, or memory.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use super::compression::{decompress, read_up_to};
use super::encoding::decode;
use super::{Problem, ReadError, limits};
use crate::parallel::Cancel;

#[derive(Clone, Debug)]
pub enum Content {
    File(PathBuf),
    Memory(Vec<u8>),
}

#[derive(Clone, Debug)]
pub struct Source {
    /// What messages call it.
    pub label: String,
    pub content: Content,
}

#[derive(Clone, Debug)]
pub struct Text {
    /// Lines end in `\n` alone.
    pub text: String,
    /// xxh3 of the bytes as they are stored.
    pub checksum: u64,
}

impl Source {
    pub fn memory(label: &str, bytes: impl Into<Vec<u8>>) -> Self {
        Self { label: label.to_owned(), content: Content::Memory(bytes.into()) }
    }

    /// The stored size, or 0 if it is not known.
    pub fn size(&self) -> u64 {
        match &self.content {
            Content::File(path) => path.metadata().map_or(0, |metadata| metadata.len()),
            Content::Memory(bytes) => bytes.len() as u64,
        }
    }

    pub fn read(&self, cancel: &Cancel) -> Result<Text, ReadError> {
        self.read_noting(&mut Vec::new(), cancel)
    }

    /// Adds the checksum to `checksums` even if the bytes turn out not to be text.
    pub fn read_noting(&self, checksums: &mut Vec<u64>, cancel: &Cancel) -> Result<Text, ReadError> {
        let mut read = || {
            let bytes = match &self.content {
                Content::File(path) => read_file(path, cancel)?,
                Content::Memory(bytes) => bytes.clone(),
            };
            let checksum = xxh3_64(&bytes);
            checksums.push(checksum);
            Ok(Text { text: decode(decompress(bytes, limits::FILE_BYTES, cancel)?)?, checksum })
        };
        read().map_err(|error: ReadError| error.in_file(&self.label))
    }
}

fn read_file(path: &Path, cancel: &Cancel) -> Result<Vec<u8>, ReadError> {
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    let mut bytes = Vec::new();
    read_up_to(file, &mut bytes, size, limits::FILE_BYTES, cancel, unreadable)?;
    Ok(bytes)
}

fn unreadable(error: io::Error) -> Problem {
    match error.kind() {
        ErrorKind::NotFound => Problem::new("the file does not exist").fix("Check the path."),
        ErrorKind::IsADirectory => Problem::new("this is a folder").fix("Give a file."),
        _ => Problem::new(format!("the file cannot be read: {error}")),
    }
}
