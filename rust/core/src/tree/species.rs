//! The rooted, binary species tree.

use crate::ids::BranchId;

#[derive(Clone, Debug, PartialEq)]
pub struct SpeciesNode {
    /// Unique in the tree, for inner nodes too.
    pub name: String,
    pub length: Option<f64>,
    pub children: Option<[BranchId; 2]>,
}

/// A tree of n species has 2n − 1 branches, since the root has one too. They are numbered in post-order,
/// so a subtree is a range of ids that ends with its top branch.
#[derive(Clone, Debug, PartialEq)]
pub struct SpeciesTree {
    nodes: Vec<SpeciesNode>,
    parents: Vec<Option<BranchId>>,
    subtree_starts: Vec<BranchId>,
}

impl SpeciesTree {
    /// # Panics
    /// If `nodes` is not one tree in post-order, first child first.
    pub fn from_postorder(nodes: Vec<SpeciesNode>) -> Self {
        let mut parents = vec![None; nodes.len()];
        let mut subtree_starts: Vec<BranchId> = Vec::with_capacity(nodes.len());
        for (index, node) in nodes.iter().enumerate() {
            let branch = BranchId::new(index);
            subtree_starts.push(match node.children {
                None => branch,
                Some([left, right]) => {
                    let adjacent = right.0 + 1 == branch.0 && left.0 + 1 == subtree_starts[right.index()].0;
                    assert!(adjacent, "species nodes must be in post-order");
                    parents[left.index()] = Some(branch);
                    parents[right.index()] = Some(branch);
                    subtree_starts[left.index()]
                }
            });
        }
        assert_eq!(subtree_starts.last(), Some(&BranchId(0)), "species nodes must form one tree");
        Self { nodes, parents, subtree_starts }
    }

    pub fn branch_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn species_count(&self) -> usize {
        self.nodes.len().div_ceil(2)
    }

    /// Children before parents.
    pub fn branches(&self) -> impl DoubleEndedIterator<Item = BranchId> + ExactSizeIterator + use<> {
        (0..self.nodes.len()).map(BranchId::new)
    }

    pub fn leaves(&self) -> impl Iterator<Item = BranchId> {
        self.branches().filter(|&branch| self.children(branch).is_none())
    }

    pub fn root(&self) -> BranchId {
        BranchId::new(self.nodes.len() - 1)
    }

    pub fn name(&self, branch: BranchId) -> &str {
        &self.nodes[branch.index()].name
    }

    pub fn length(&self, branch: BranchId) -> Option<f64> {
        self.nodes[branch.index()].length
    }

    #[inline]
    pub fn children(&self, branch: BranchId) -> Option<[BranchId; 2]> {
        self.nodes[branch.index()].children
    }

    #[inline]
    pub fn parent(&self, branch: BranchId) -> Option<BranchId> {
        self.parents[branch.index()]
    }

    /// Whether `branch` is `top` or lies below it.
    #[inline]
    pub fn is_within(&self, branch: BranchId, top: BranchId) -> bool {
        self.subtree_starts[top.index()] <= branch && branch <= top
    }

    /// The lowest branch that has both `first` and `second` within it.
    pub fn common_ancestor(&self, first: BranchId, second: BranchId) -> BranchId {
        let holds_both = |&top: &BranchId| self.is_within(first.min(second), top);
        self.path_to_root(first.max(second)).find(holds_both).unwrap_or(self.root())
    }

    /// The tree spanned by `leaves`, and for each of its branches the id that it has here. A node that is left
    /// with one child gives way to that child.
    pub fn spanned_by(&self, leaves: &[BranchId]) -> (Self, Vec<BranchId>) {
        let mut is_wanted = vec![false; self.branch_count()];
        for leaf in leaves {
            is_wanted[leaf.index()] = true;
        }
        // For each branch, the top of what remains of its subtree.
        let mut remains: Vec<Option<BranchId>> = Vec::with_capacity(self.branch_count());
        let (mut nodes, mut originals) = (Vec::new(), Vec::new());
        for branch in self.branches() {
            let [left, right] =
                self.children(branch).map_or([None; 2], |pair| pair.map(|child| remains[child.index()]));
            let children = left.zip(right).map(Into::into);
            if children.is_some() || is_wanted[branch.index()] {
                remains.push(Some(BranchId::new(nodes.len())));
                nodes.push(SpeciesNode { children, ..self.nodes[branch.index()].clone() });
                originals.push(branch);
            } else {
                remains.push(left.or(right));
            }
        }
        (Self::from_postorder(nodes), originals)
    }

    /// `branch`, then each of its ancestors up to the root.
    pub fn path_to_root(&self, branch: BranchId) -> impl Iterator<Item = BranchId> {
        std::iter::successors(Some(branch), |&below| self.parent(below))
    }
}
