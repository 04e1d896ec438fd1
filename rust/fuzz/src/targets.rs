//! Reads bytes as each kind of input, and checks what comes out.

use std::sync::{Arc, LazyLock};

use cladeweave_core::ccp::{CladeGraph, Rooting};
use cladeweave_core::formats::Source;
use cladeweave_core::input::{
    Burnin, Chain, FamilySources, GeneMap, MapSource, Naming, SampleOptions, SpeciesNames, parse_species_tree,
    read_family,
};
use cladeweave_core::parallel::Cancel;

static SPECIES: LazyLock<SpeciesNames> =
    LazyLock::new(|| SpeciesNames::new(Arc::new(parse_species_tree("((A,B),(C,D));").unwrap())));

static ANY_GENE: LazyLock<Arc<GeneMap>> = LazyLock::new(|| {
    let pairs = [("*", "A"), ("B*", "B"), ("C*", "C")].map(|(genes, species)| (genes.into(), species.into()));
    Arc::new(GeneMap::from_pairs("map", &pairs, Some(&SPECIES)).unwrap())
});

/// The bits of `variant` choose the options. Returns whether the bytes made a family.
pub fn read_all(bytes: &[u8], variant: u8) -> bool {
    let cancel = Cancel::default();
    let source = Source::memory("input", bytes);
    let bit = |index: u8| variant >> index & 1 == 1;
    if let Ok(text) = source.read(&cancel)
        && let Ok(tree) = parse_species_tree(&text.text)
    {
        let names: std::collections::HashSet<&str> = tree.branches().map(|branch| tree.name(branch)).collect();
        assert!(names.len() == tree.branch_count() && !names.contains(""));
    }
    if let Ok(map) = GeneMap::read(&source, &SPECIES, &cancel)
        && let Ok(species) = map.assign(&["x".into(), "y".into()], &SPECIES, &cancel)
    {
        assert_eq!(species.len(), 2);
    }
    let chain = Chain { source, burnin: if bit(0) { Burnin::Fraction(0.5) } else { Burnin::Trees(0) } };
    let map = if bit(1) { MapSource::GeneNames } else { MapSource::Shared(Arc::clone(&ANY_GENE)) };
    let sources = FamilySources {
        name: "family".into(),
        chains: vec![chain; 1 + usize::from(bit(2))],
        likelihoods: Vec::new(),
        map,
    };
    let rooting = if bit(3) && bit(4) { Rooting::Rooted } else { Rooting::Unrooted };
    let options = SampleOptions {
        thin: 1,
        rooting,
        mad: bit(6) && rooting == Rooting::Unrooted,
        collapse_below: bit(5).then_some(50.0),
    };
    let report = read_family(&sources, Some(Naming::Tree(&SPECIES)), options, 1, &cancel).unwrap();
    assert_eq!(report.family.is_some(), report.problems.is_empty());
    assert!(report.problems.iter().all(|problem| problem.file.is_some() && !problem.cause.contains('\n')));
    report.family.inspect(|family| check(&family.graph)).is_some()
}

fn check(graph: &CladeGraph) {
    let mut sizes = vec![1; graph.gene_count()];
    for clade in graph.clades().skip(graph.gene_count()) {
        let splits = graph.splits(clade);
        let size = |index: usize| sizes[splits[index].left.index()] + sizes[splits[index].right.index()];
        assert!((0..splits.len()).all(|index| size(index) == size(0) && splits[index].probability > 0.0));
        assert!((splits.iter().map(|split| split.probability).sum::<f64>() - 1.0).abs() < 1e-9);
        sizes.push(size(0));
    }
    assert_eq!(sizes.last(), Some(&graph.gene_count()));
    assert!(graph.clades().filter_map(|clade| graph.length(clade)).all(|length| (0.0..f64::MAX).contains(&length)));
    if graph.rooting() == Rooting::Unrooted {
        let root = graph.splits(graph.root());
        assert_eq!(2 * root.len(), graph.clade_count() - 1);
        assert!(root.iter().all(|split| graph.length(split.left) == graph.length(split.right)));
    }
}
