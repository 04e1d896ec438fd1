//! A family's own result files: its gene tree, that tree's history as RecPhyloXML and NHX, and its samples.

use std::path::PathBuf;
use std::sync::Arc;

use super::atomic_file::{AtomicFile, WriteError};
use super::gene_tree::{GeneTreeWriter, TagNames};
use super::newick::into_string;
use super::recphyloxml::XmlWriter;
use crate::dtl::{History, Reconciliation};
use crate::family::Family;
use crate::tree::SpeciesTree;

/// Samples are written in pieces that stay in the processor's cache.
const FLUSH_BYTES: usize = 128 << 10;

#[derive(Clone, Copy)]
pub enum Destination<'a> {
    /// The gene tree, the RecPhyloXML, the NHX and the samples. Without samples there is no file for them.
    Files(&'a [PathBuf; 4]),
    Memory,
    /// Only the gene tree is wanted.
    Nowhere,
}

/// Holds what the files of all families share.
pub struct FamilyWriter {
    tree: Arc<SpeciesTree>,
    tag_names: TagNames,
    xml: XmlWriter,
}

pub struct FamilyFiles<'a> {
    writer: &'a FamilyWriter,
    family: &'a Family,
    destination: Destination<'a>,
    trees: GeneTreeWriter<'a>,
    samples: Vec<u8>,
    sample_file: Option<AtomicFile>,
    flushed_bytes: usize,
}

pub struct Written {
    /// Newick, without a line end.
    pub gene_tree: String,
    /// Of the four files, in bytes; zero for one that was not written.
    pub sizes: [u64; 4],
    /// For [`Destination::Memory`]: what the last three files would hold.
    pub texts: Option<[String; 3]>,
}

impl FamilyWriter {
    pub fn new(tree: Arc<SpeciesTree>) -> Self {
        Self { tag_names: TagNames::new(&tree), xml: XmlWriter::new(&tree), tree }
    }

    pub fn open<'a>(&'a self, family: &'a Family, destination: Destination<'a>) -> FamilyFiles<'a> {
        let trees = GeneTreeWriter::new(family, &self.tag_names);
        FamilyFiles {
            writer: self,
            family,
            destination,
            trees,
            samples: Vec::new(),
            sample_file: None,
            flushed_bytes: 0,
        }
    }
}

impl FamilyFiles<'_> {
    pub fn add_sample(&mut self, history: &History) -> Result<(), WriteError> {
        if matches!(self.destination, Destination::Nowhere) {
            return Ok(());
        }
        self.trees.push_sample_nhx(&mut self.samples, history);
        self.samples.push(b'\n');
        if let Destination::Files(paths) = self.destination {
            let file = match &mut self.sample_file {
                Some(file) => file,
                none => none.insert(AtomicFile::create(&paths[3])?),
            };
            if self.samples.len() >= FLUSH_BYTES {
                file.write(&self.samples)?;
                self.flushed_bytes += self.samples.len();
                self.samples.clear();
            }
        }
        Ok(())
    }

    pub fn finish(mut self, reconciliation: &Reconciliation) -> Result<Written, WriteError> {
        let [mut newick, mut xml, mut nhx] = [const { Vec::new() }; 3];
        self.trees.push_newick(&mut newick, reconciliation);
        let mut written = Written { gene_tree: into_string(newick.clone()), sizes: [0; 4], texts: None };
        if matches!(self.destination, Destination::Nowhere) {
            return Ok(written);
        }
        self.writer.xml.push(&mut xml, &self.writer.tree, self.family, &reconciliation.best);
        self.trees.push_best_nhx(&mut nhx, reconciliation);
        newick.push(b'\n');
        nhx.push(b'\n');
        if let Destination::Files(paths) = self.destination {
            for (path, text) in paths.iter().zip([&newick, &xml, &nhx]) {
                AtomicFile::create(path)?.finish(text)?;
            }
            if let Some(file) = self.sample_file {
                file.finish(&self.samples)?;
            }
            let sizes = [newick.len(), xml.len(), nhx.len(), self.flushed_bytes + self.samples.len()];
            written.sizes = sizes.map(|size| size as u64);
        } else {
            written.texts = Some([xml, nhx, self.samples].map(into_string));
        }
        Ok(written)
    }
}
