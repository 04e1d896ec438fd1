//! The species tree, from Newick or NEXUS text.

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::formats::{Problem, ReadError, TreeList, limits, listed, sniff};
use crate::ids::BranchId;
use crate::tree::{ParsedTree, SpeciesNode, SpeciesTree};

/// A file of many trees stops being checked after this many faults.
const MOST_PROBLEMS: usize = 50;

pub fn parse_species_tree(text: &str) -> Result<SpeciesTree, ReadError> {
    let tree = only_tree(text)?;
    refuse(faults(&tree, true), text, &tree)?;
    Ok(resolved(&tree).0)
}

/// A tree that may be unrooted or have polytomies, and the branches that were added to make it binary.
pub fn parse_loose_tree(text: &str) -> Result<(SpeciesTree, Vec<BranchId>), ReadError> {
    let tree = only_tree(text)?;
    refuse(faults(&tree, false), text, &tree)?;
    Ok(resolved(&tree))
}

/// One or more rooted, binary trees.
pub fn parse_species_trees(text: &str) -> Result<Vec<SpeciesTree>, ReadError> {
    let mut list = TreeList::new(text, sniff(text)?);
    let (mut tree, mut trees, mut problems) = (ParsedTree::default(), Vec::new(), Vec::new());
    while problems.len() < MOST_PROBLEMS {
        match list.read(&mut tree) {
            Ok(true) => problems.extend(faults(&tree, true).into_iter().map(|fault| fault.at(text, tree.offset))),
            Ok(false) => break,
            Err(problem) => return Err(ReadError::Invalid([problems, vec![problem]].concat())),
        }
        trees.push(resolved(&tree).0);
    }
    if list.was_cut_off() {
        let problem = Problem::new("the last tree is cut off").at(text, text.trim_end().len());
        problems.push(problem.fix("Complete it, or remove it."));
    }
    if problems.is_empty() { Ok(trees) } else { Err(ReadError::Invalid(problems)) }
}

/// A tree of the least depth, with its leaves in the order of `species`.
///
/// # Panics
/// If there are no species.
pub fn balanced_tree(species: &[String]) -> SpeciesTree {
    fn add(species: &[String], nodes: &mut Vec<SpeciesNode>) -> BranchId {
        let (name, children) = match species.split_at(species.len() / 2) {
            ([], only) => (only[0].clone(), None),
            (left, right) => (String::new(), Some([add(left, nodes), add(right, nodes)])),
        };
        nodes.push(SpeciesNode { name, length: None, children });
        BranchId::new(nodes.len() - 1)
    }
    let mut nodes = Vec::new();
    add(species, &mut nodes);
    name_inner_nodes(&mut nodes);
    SpeciesTree::from_postorder(nodes)
}

fn only_tree(text: &str) -> Result<ParsedTree<'_>, ReadError> {
    let mut list = TreeList::new(text, sniff(text)?);
    let (mut tree, mut second) = (ParsedTree::default(), ParsedTree::default());
    list.read(&mut tree)?;
    if list.read(&mut second)? {
        let problem = Problem::new("the file holds more than one tree").at(text, second.offset);
        return Err(problem.fix("Keep only the species tree; gene trees are given separately.").into());
    }
    if list.was_cut_off() {
        let problem = Problem::new("there is more text after the tree's ';'").at(text, text.trim_end().len());
        return Err(problem.fix("Remove it, or put it in [brackets].").into());
    }
    Ok(tree)
}

fn faults(tree: &ParsedTree, must_be_binary: bool) -> Vec<Problem> {
    let labels: Vec<Cow<str>> = tree.nodes.iter().map(|node| node.label.text()).collect();
    let mut faults = vec![too_many_species(tree), repeated_species(tree, &labels)];
    if must_be_binary {
        faults.extend([unrooted(tree), polytomies(tree, &labels)]);
    }
    faults.into_iter().flatten().collect()
}

fn refuse(faults: Vec<Problem>, text: &str, tree: &ParsedTree) -> Result<(), ReadError> {
    let problems: Vec<Problem> = faults.into_iter().map(|problem| problem.at(text, tree.offset)).collect();
    if problems.is_empty() { Ok(()) } else { Err(ReadError::Invalid(problems)) }
}

/// Joins the children of each node from the last to the first. Also returns the branches that this adds.
fn resolved(tree: &ParsedTree) -> (SpeciesTree, Vec<BranchId>) {
    let added_length = tree.nodes.iter().any(|node| !node.length.is_nan()).then_some(0.0);
    let (mut nodes, mut finished, mut added) = (Vec::with_capacity(tree.nodes.len()), Vec::new(), Vec::new());
    let join_last_two =
        |finished: &mut Vec<BranchId>| finished.pop().zip(finished.pop()).map(|(right, left)| [left, right]);
    for node in &tree.nodes {
        for _ in 2..node.child_count {
            let branch = BranchId::new(nodes.len());
            nodes.push(SpeciesNode {
                name: String::new(),
                length: added_length,
                children: join_last_two(&mut finished),
            });
            added.push(branch);
            finished.push(branch);
        }
        let children = if node.is_leaf() { None } else { join_last_two(&mut finished) };
        finished.push(BranchId::new(nodes.len()));
        let length = (!node.length.is_nan()).then_some(node.length.max(0.0));
        nodes.push(SpeciesNode { name: node.label.text().into_owned(), length, children });
    }
    // The top of an unrooted tree is a node like any other; it is the root that is new.
    if let (3, [.., top, root]) = (tree.root().child_count, &mut nodes[..]) {
        std::mem::swap(&mut top.name, &mut root.name);
    }
    name_inner_nodes(&mut nodes);
    (SpeciesTree::from_postorder(nodes), added)
}

fn too_many_species(tree: &ParsedTree) -> Option<Problem> {
    let count = tree.leaves().count();
    let cause = format!("the species tree has {count} species, and the limit is {}", limits::SPECIES);
    (count > limits::SPECIES).then(|| Problem::new(cause).fix("Prune it to the species that have genes."))
}

fn repeated_species(tree: &ParsedTree, labels: &[Cow<str>]) -> Option<Problem> {
    let leaves = tree.nodes.iter().zip(labels).filter(|(node, _)| node.is_leaf());
    let mut names: Vec<&str> = leaves.map(|(_, name)| name.as_ref()).collect();
    names.sort_unstable();
    let repeats = listed(names.chunk_by(|a, b| a == b).filter(|run| run.len() > 1).map(|run| run[0]));
    (!repeats.is_empty()).then(|| {
        Problem::new(format!("the species tree has more than one leaf named {repeats}"))
            .fix("Give each species, or each strain, its own name.")
    })
}

/// A `[&U]` mark on a two-way root is let pass: several programs write it whatever the tree.
fn unrooted(tree: &ParsedTree) -> Option<Problem> {
    let children = tree.root().child_count;
    let what = if children == 3 { "unrooted" } else { "unrooted or has a polytomy at its root" };
    (children > 2).then(|| {
        Problem::new(format!("the species tree is {what}: its top node has {children} children, not 2")).fix(
            "Root it on an outgroup (in FigTree or iTOL, or with 'gotree reroot outgroup'), find its root with \
             'cladeweave root', or infer a rooted tree with 'cladeweave species-tree'.",
        )
    })
}

fn polytomies(tree: &ParsedTree, labels: &[Cow<str>]) -> Option<Problem> {
    let mut tops = (0..tree.nodes.len() - 1).filter(|&index| tree.nodes[index].child_count > 2);
    let top = tops.next()?;
    let species = (tree.subtree_start(top)..top).filter(|&index| tree.nodes[index].is_leaf());
    let species = listed(species.map(|index| labels[index].as_ref()));
    let what = match tops.count() {
        0 => "a polytomy:".to_owned(),
        more => format!("{} polytomies; the first is", more + 1),
    };
    let children = tree.nodes[top].child_count;
    Some(Problem::new(format!("the species tree has {what} a node with {children} children, above {species}")).fix(
        "Resolve it into two-way splits (with ape::multi2di in R or 'gotree resolve'), or infer a resolved \
             tree with 'cladeweave species-tree'. 'cladeweave root' finds the root of a resolved tree.",
    ))
}

/// Keeps the labels that can serve as names. The other nodes are named by their rank in pre-order.
fn name_inner_nodes(nodes: &mut [SpeciesNode]) {
    let mut uses: FxHashMap<String, usize> = FxHashMap::default();
    for node in nodes.iter() {
        *uses.entry(node.name.clone()).or_default() += 1;
    }
    let keeps = |node: &SpeciesNode| node.children.is_none() || (uses[&node.name] == 1 && !is_support(&node.name));
    let taken: FxHashSet<String> = nodes.iter().filter(|node| keeps(node)).map(|node| node.name.clone()).collect();
    let mut names = (1_usize..).map(|number| format!("N{number}")).filter(|name| !taken.contains(name));
    let mut stack = vec![nodes.len() - 1];
    while let Some(index) = stack.pop() {
        let node = &mut nodes[index];
        if !keeps(node) {
            node.name = names.next().expect("there is no last number");
        }
        stack.extend(node.children.into_iter().flatten().rev().map(BranchId::index));
    }
}

/// Empty, or like `100`, `95.5/100`, `87%`, `*` or ASTRAL's `[q1=0.7;q2=0.2]`.
fn is_support(label: &str) -> bool {
    let is_value = |part: &str| matches!(part, "" | "-" | "*" | "NA") || part.parse::<f64>().is_ok();
    label.contains('=') || label.split(['/', '|']).all(|part| is_value(part.trim().trim_end_matches('%')))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(text: &str) -> String {
        let tree = parse_species_tree(text).unwrap();
        tree.branches().map(|branch| tree.name(branch)).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn inner_nodes_are_named_in_preorder() {
        assert_eq!(names("(((A,B)100,C)95.5/100,(D,E)'[q1=0.7]');"), "A B N3 C N2 D E N4 N1");
    }

    #[test]
    fn only_unique_labels_are_kept() {
        assert_eq!(names("(((A,B)x,C)x,((D,N2)A,E)N1)root;"), "A B N4 C N3 D N2 N5 E N1 root");
    }

    #[test]
    fn one_child_nodes_are_suppressed() {
        let tree = parse_species_tree("((((A:1):2,B))ab:1);").unwrap();
        assert_eq!((tree.branch_count(), tree.length(BranchId(0)), tree.name(tree.root())), (3, Some(3.0), "ab"));
        assert_eq!(names("(A);"), "A");
    }

    #[test]
    fn all_faults_are_reported_together() {
        let Err(ReadError::Invalid(problems)) = parse_species_tree("((A,B,C),A,D);") else { panic!() };
        let causes: Vec<&str> = problems.iter().map(|problem| problem.cause.as_str()).collect();
        assert_eq!(
            causes,
            [
                "the species tree has more than one leaf named 'A'",
                "the species tree is unrooted: its top node has 3 children, not 2",
                "the species tree has a polytomy: a node with 3 children, above 'A', 'B', 'C'",
            ]
        );
    }
}
