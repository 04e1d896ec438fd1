"""The species tree, as dictionaries keyed by branch name."""

from itertools import count

from reference.newick import Node, as_tree


class Species:
    """A rooted binary tree. Unlabelled inner nodes take the free names of N1, N2, ... in pre-order."""

    def __init__(self, tree):
        top = as_tree(tree)
        nodes = list(top.preorder())
        inner = [node for node in nodes if node.children]
        taken = {node.name for node in nodes}
        free_names = (f"N{number}" for number in count(1) if f"N{number}" not in taken)
        name = {node: node.name or next(free_names) for node in nodes}
        assert len(set(name.values())) == len(nodes), "branch names must be unique"
        assert all(len(node.children) == 2 for node in inner), "the species tree must be binary"

        self.root = name[top]
        self.branches = [name[node] for node in reversed(nodes)]  # children first
        self.leaves = [name[node] for node in nodes if not node.children]
        self.children = {name[node]: tuple(name[child] for child in node.children) for node in nodes}
        self.parent = {name[child]: name[node] for node in inner for child in node.children}
        self.length = {name[node]: node.length for node in nodes}

    def path_to_root(self, branch):
        path = [branch]
        while path[-1] != self.root:
            path.append(self.parent[path[-1]])
        return path

    def sibling(self, branch):
        left, right = self.children[self.parent[branch]]
        return right if branch == left else left

    def last_common_ancestor(self, leaves):
        shared = set.intersection(*(set(self.path_to_root(leaf)) for leaf in leaves))
        return next(branch for branch in self.branches if branch in shared)

    def ranks(self):
        """Inner nodes by distance from the root, ties by name; the leaves share the last rank."""
        depth = {self.root: 0.0}
        for branch in reversed(self.branches[:-1]):
            depth[branch] = depth[self.parent[branch]] + self.length[branch]
        inner = sorted((e for e in self.branches if self.children[e]), key=lambda e: (depth[e], e.encode()))
        return dict.fromkeys(self.leaves, len(inner)) | {branch: rank for rank, branch in enumerate(inner)}

    def recipients(self, transfers):
        """For each branch, those that it can give a gene to."""
        rank = self.ranks() if transfers == "dated" else None

        def forbidden(donor):
            if transfers == "undated":
                return set(self.path_to_root(donor))
            if transfers == "any" or donor == self.root:
                return {donor}
            return {donor} | {h for h in self.branches if rank[h] <= rank[self.parent[donor]]}

        assert transfers in ("undated", "any", "dated")
        return {donor: sorted(set(self.branches) - forbidden(donor)) for donor in self.branches}

    def pruned(self, kept_leaves):
        """The tree spanned by `kept_leaves`. A node left with one child gives way to that child."""
        remains = {}
        for branch in self.branches:
            below = [remains[child] for child in self.children[branch] if child in remains]
            if branch in kept_leaves or len(below) == 2:
                remains[branch] = Node(branch, self.length[branch], below)
            elif below:
                remains[branch] = below[0]
        return Species(remains[self.root])


def species_by_prefix(genes):
    """Maps each gene SPECIES_k to SPECIES."""
    return {gene: gene.rsplit("_", 1)[0] for gene in genes}
