//! How well each branch of a tree would serve as its root under a molecular clock.
//!
//! With the root at x, genes b and c on its two sides deviate from the clock by 2 d(b, x) / d(b, c) − 1, as in
//! minimal ancestor deviation (Tria, Landan and Dagan 2017). A branch's V is the least sum of the squares over
//! its points x, and its factor is 1 / (1 + V)², which is AleRax's rule.
//!
//! The sum needs, for each gene b below a branch, only Σ 1/d and Σ 1/d² over the genes outside. Those grow as
//! the branch moves from the top of the tree towards b, so all branches together take quadratic time.

use std::ops::Range;

use crate::formats::{Problem, ReadError};
use crate::ids::GeneId;
use crate::parallel::Cancel;
use crate::tree::{ParsedTree, joined_length};

/// Shorter branches are taken as this share of the longest, so that no two genes are at distance zero.
const SHORTEST: f64 = 1e-9;
const NO_PARENT: usize = usize::MAX;

#[derive(Clone, Copy, Debug)]
struct Node {
    parent: usize,
    /// Of the branch to the parent.
    length: f64,
    /// The parsed node that was written with that branch.
    written: usize,
}

/// The factor of the branch above each node of a tree of three or more genes. `genes` are its leaves in order.
///
/// The sums run in an order that depends on the genes alone, so every way of writing a tree gives the same bits.
pub fn root_factors(tree: &ParsedTree, genes: &[GeneId], cancel: &Cancel) -> Result<Vec<f64>, ReadError> {
    let (mut nodes, halves) = unrooted(tree);
    let mut factors = vec![1.0; nodes.len()];
    let lengths = || nodes.iter().filter(|node| node.parent != NO_PARENT).map(|node| node.length);
    // Pipelines write the only tree of three genes without inferring it, and so without lengths.
    let is_bare_triple = genes.len() == 3 && lengths().all(f64::is_nan);
    if lengths().any(f64::is_nan) && !is_bare_triple {
        return Err(Problem::new("--gene-roots mad needs a length on every branch, and this tree lacks some")
            .fix("Give trees with lengths (in IQ-TREE, --wbtl), or use --gene-roots uniform.")
            .into());
    }
    let longest = lengths().fold(0.0, f64::max);
    if longest == 0.0 {
        return Ok(factors);
    }
    nodes.iter_mut().for_each(|node| node.length = (node.length / longest).max(SHORTEST));

    let mut leaves = vec![0; genes.len()];
    for (index, gene) in (0..nodes.len()).filter(|&index| tree.nodes[index].is_leaf()).zip(genes) {
        leaves[gene.index()] = index;
    }
    hang_from(leaves[0], &mut nodes);
    let order = top_down(&nodes, &leaves);
    let deviations = deviations(&nodes, &leaves, &Layout::new(&nodes, &leaves, &order), cancel)?;
    for index in order {
        factors[nodes[index].written] = (1.0 + deviations[index].least(nodes[index].length)).powi(-2);
    }
    if let Some([first, second]) = halves {
        factors[second] = factors[first];
    }
    Ok(factors)
}

/// Also returns the children of a two-way root. Their branches become one, which the first stands for.
fn unrooted(tree: &ParsedTree) -> (Vec<Node>, Option<[usize; 2]>) {
    let mut nodes: Vec<Node> = Vec::with_capacity(tree.nodes.len());
    let mut waiting: Vec<usize> = Vec::new();
    for (index, node) in tree.nodes.iter().enumerate() {
        for child in waiting.drain(waiting.len() - node.child_count as usize..) {
            nodes[child].parent = index;
        }
        waiting.push(index);
        nodes.push(Node { parent: NO_PARENT, length: node.length, written: index });
    }
    if tree.root().child_count != 2 {
        return (nodes, None);
    }
    let second = nodes.len() - 2;
    let first = tree.subtree_start(second) - 1;
    nodes[first].length = joined_length(nodes[first].length, nodes[second].length);
    (nodes[first].parent, nodes[second].parent) = (second, NO_PARENT);
    (nodes, Some([first, second]))
}

/// Turns round the branches between `top` and the present top.
fn hang_from(top: usize, nodes: &mut [Node]) {
    let (mut index, mut turned) = (top, Node { parent: NO_PARENT, ..nodes[top] });
    while index != NO_PARENT {
        let old = std::mem::replace(&mut nodes[index], turned);
        (index, turned) = (old.parent, Node { parent: index, ..old });
    }
}

/// The nodes below the first leaf: parents before children, and siblings in the order of their first genes.
fn top_down(nodes: &[Node], leaves: &[usize]) -> Vec<usize> {
    let mut order = Vec::with_capacity(nodes.len());
    let mut listed = vec![false; nodes.len()];
    listed[leaves[0]] = true;
    for &leaf in leaves {
        let (start, mut index) = (order.len(), leaf);
        while !std::mem::replace(&mut listed[index], true) {
            order.push(index);
            index = nodes[index].parent;
        }
        order[start..].reverse();
    }
    order
}

/// The genes in a row in which those below any node are neighbours.
struct Layout {
    /// By node.
    spans: Vec<Range<usize>>,
    /// By node, from the top.
    depths: Vec<f64>,
    /// By place in the row.
    gene_depths: Vec<f64>,
}

impl Layout {
    fn new(nodes: &[Node], leaves: &[usize], order: &[usize]) -> Self {
        let mut sizes = vec![0; nodes.len()];
        leaves.iter().for_each(|&leaf| sizes[leaf] = 1);
        order.iter().rev().for_each(|&index| sizes[nodes[index].parent] += sizes[index]);
        // A span grows as its node's children are placed. The top is a gene, and takes the first place.
        let mut spans = vec![0..1; nodes.len()];
        let mut depths = vec![0.0; nodes.len()];
        for &index in order {
            let Node { parent, length, .. } = nodes[index];
            let start = spans[parent].end;
            spans[parent].end += sizes[index];
            spans[index] = start..start + usize::from(sizes[index] == 1);
            depths[index] = depths[parent] + length;
        }
        let mut gene_depths = vec![0.0; leaves.len()];
        leaves.iter().for_each(|&leaf| gene_depths[spans[leaf].start] = depths[leaf]);
        Self { spans, depths, gene_depths }
    }
}

/// The sum of squares with the root at height t above a node is `constant + 4 t linear + 4 t² quadratic`.
#[derive(Clone, Copy, Debug, Default)]
struct Deviation {
    constant: f64,
    linear: f64,
    quadratic: f64,
}

impl Deviation {
    fn least(self, length: f64) -> f64 {
        let height = (-self.linear / (2.0 * self.quadratic)).clamp(0.0, length);
        (self.constant + 4.0 * height * (self.linear + height * self.quadratic)).max(0.0)
    }
}

fn deviations(nodes: &[Node], leaves: &[usize], layout: &Layout, cancel: &Cancel) -> Result<Vec<Deviation>, ReadError> {
    let Layout { spans, depths, gene_depths } = layout;
    let mut deviations = vec![Deviation::default(); nodes.len()];
    let mut path = Vec::new();
    for &leaf in &leaves[1..] {
        cancel.check()?;
        path.clear();
        path.extend(std::iter::successors(Some(leaf), |&index| {
            Some(nodes[index].parent).filter(|&parent| parent != leaves[0])
        }));
        let (mut inverses, mut squares) = (0.0, 0.0);
        for &index in path.iter().rev() {
            let parent = nodes[index].parent;
            let (inner, outer) = (&spans[index], &spans[parent]);
            for beside in [outer.start..inner.start, inner.end..outer.end] {
                let sums = inverse_sums(&gene_depths[beside], depths[leaf] - 2.0 * depths[parent]);
                inverses += sums.0;
                squares += sums.1;
            }
            let (reach, outside) = (depths[leaf] - depths[index], leaves.len() - inner.len());
            let deviation = &mut deviations[index];
            deviation.constant += 4.0 * reach * (reach * squares - inverses) + outside as f64;
            deviation.linear += 2.0 * reach * squares - inverses;
            deviation.quadratic += squares;
        }
    }
    Ok(deviations)
}

/// Σ 1/d and Σ 1/d² for d = depth + `offset`, in separate lanes so that the loop can be vectorised.
#[inline]
fn inverse_sums(depths: &[f64], offset: f64) -> (f64, f64) {
    const LANES: usize = 4;
    let (mut inverses, mut squares) = ([0.0; LANES], [0.0; LANES]);
    let mut add = |lane: usize, depth: f64| {
        let inverse = 1.0 / (depth + offset);
        inverses[lane] += inverse;
        squares[lane] += inverse * inverse;
    };
    let (chunks, rest) = depths.as_chunks::<LANES>();
    for chunk in chunks {
        (0..LANES).for_each(|lane| add(lane, chunk[lane]));
    }
    rest.iter().for_each(|&depth| add(0, depth));
    (inverses.iter().sum(), squares.iter().sum())
}
