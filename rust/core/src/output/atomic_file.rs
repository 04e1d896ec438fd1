//! A file that appears under its name only when it is whole.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
#[error("{}: {source}", path.display())]
pub struct WriteError {
    pub path: PathBuf,
    pub source: io::Error,
}

/// Written as the hidden `.NAME.part`, which is removed again unless `finish` succeeds.
pub struct AtomicFile {
    path: PathBuf,
    partial: Option<PathBuf>,
    file: File,
}

impl AtomicFile {
    pub fn create(path: &Path) -> Result<Self, WriteError> {
        let mut name = OsString::from(".");
        name.extend([path.file_name().unwrap_or_default(), ".part".as_ref()]);
        let partial = path.with_file_name(name);
        let file = File::create(&partial).map_err(|source| WriteError { path: path.into(), source })?;
        Ok(Self { path: path.into(), partial: Some(partial), file })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), WriteError> {
        self.file.write_all(bytes).map_err(|source| WriteError { path: self.path.clone(), source })
    }

    /// Gives the file its name.
    pub fn finish(mut self) -> Result<(), WriteError> {
        if let Some(partial) = &self.partial {
            fs::rename(partial, &self.path).map_err(|source| WriteError { path: self.path.clone(), source })?;
        }
        self.partial = None;
        Ok(())
    }
}

impl Drop for AtomicFile {
    fn drop(&mut self) {
        if let Some(partial) = &self.partial {
            let _ = fs::remove_file(partial);
        }
    }
}
