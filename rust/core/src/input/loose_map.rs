//! The species of genes when there is no species tree to say which names are species.

use std::sync::OnceLock;

use super::GeneMap;
use crate::formats::gene_table::{self, Layout};
use crate::formats::{Problem, ReadError, Source, listed, quoted};
use crate::parallel::{Cancel, Cancelled};

/// A mapping whose columns are told apart by the genes of each family, so that no tree has to be read twice.
#[derive(Debug)]
pub struct LooseMap {
    label: String,
    text: String,
    checksum: u64,
    /// The likeliest first. Each is parsed when a family first gets as far as it.
    readings: Vec<(Layout, OnceLock<Result<GeneMap, Cancelled>>)>,
}

impl LooseMap {
    pub fn read(source: &Source, cancel: &Cancel) -> Result<Self, ReadError> {
        let text = source.read(cancel)?;
        let readings: Vec<_> =
            gene_table::possible_layouts(&text.text).into_iter().map(|layout| (layout, OnceLock::new())).collect();
        if readings.is_empty() {
            return Err(GeneMap::no_entries().in_file(&source.label).into());
        }
        Ok(Self { label: source.label.clone(), text: text.text, checksum: text.checksum, readings })
    }

    pub fn checksum(&self) -> u64 {
        self.checksum
    }

    /// The first reading that lists all of `genes`, or else the one that lists most.
    pub fn reading_for(&self, genes: &[String], cancel: &Cancel) -> Result<&GeneMap, ReadError> {
        let mut best: Option<(usize, &GeneMap)> = None;
        for (layout, reading) in &self.readings {
            let parse = || GeneMap::in_layout(&self.label, &self.text, *layout, cancel);
            let map = reading.get_or_init(parse).as_ref().map_err(|_| Cancelled)?;
            let count = genes.iter().filter(|gene| map.lists(gene)).count();
            if count == genes.len() {
                return Ok(map);
            }
            best = best.filter(|&(most, _)| most >= count).or(Some((count, map)));
        }
        Ok(best.expect("a mapping has a reading").1)
    }
}

/// The text before the first `separator` in each name, or the whole name if it has none.
pub fn species_before<'a>(separator: &str, genes: &'a [String]) -> Result<Vec<&'a str>, Problem> {
    let nameless = listed(genes.iter().map(String::as_str).filter(|gene| gene.starts_with(separator)));
    if !nameless.is_empty() {
        return Err(Problem::new(format!(
            "there is no species before the separator {} in {nameless}",
            quoted(separator)
        ))
        .fix("Choose another --separator, or give a gene-to-species mapping with -m."));
    }
    Ok(genes.iter().map(|gene| gene.split_once(separator).map_or(gene.as_str(), |(species, _)| species)).collect())
}
