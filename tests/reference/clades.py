"""Conditional clade probabilities, and the rooted trees that they can be amalgamated into.

A split is a frozenset of two clades. A topology is a gene name or a frozenset of two topologies.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, product

from reference.newick import as_tree


@dataclass
class Clades:
    genes: frozenset
    # clade -> split -> p(split | clade). Smaller clades come first; a single gene has no splits.
    splits: dict
    # clade -> mean length of the branch above it, over the trees that give one. Between unrooted trees
    # that is the whole edge, which a clade shares with its complement.
    lengths: dict = field(default_factory=dict)


def clades_of_trees(trees, *, rooted=False, weights=None, mad=False, log_likelihoods=None):
    """Counts the splits of binary trees, given as Newick text or nodes.

    With `log_likelihoods`, a split goes by its best tree instead. With `mad`, what a tree gives to a root
    split is multiplied by its `mad_factors`.
    """
    trees = [as_tree(tree) for tree in trees]
    genes = frozenset(trees[0].leaf_names())
    counts = defaultdict(lambda: defaultdict(float))
    length_sums, length_weights = defaultdict(float), defaultdict(float)
    best = defaultdict(dict)  # clade -> split -> (log-likelihood, factor)
    weights = [1.0] * len(trees) if weights is None else weights
    for tree, weight, score in zip(trees, weights, log_likelihoods or [0.0] * len(trees), strict=True):
        assert sorted(tree.leaf_names()) == sorted(genes), "every tree must hold each gene once"
        splits, lengths = _read_rooted(tree) if rooted else _read_unrooted(tree, genes)
        factors = mad_factors(tree) if mad else {}
        for clade, split in splits:
            factor = factors.get(split, 1.0)
            counts[clade][split] += weight * factor
            best[clade][split] = max(best[clade].get(split, (score, factor)), (score, factor))
        for clade, length in lengths.items():
            length_sums[clade] += weight * length
            length_weights[clade] += weight

    if log_likelihoods is not None:
        for clade, scores in best.items():
            top, _ = max(scores.values())
            for split, (score, factor) in scores.items():
                counts[clade][split] = max(1e-6, math.exp(score - top)) * factor

    splits = {frozenset([gene]): {} for gene in sorted(genes)}
    for clade in sorted(counts, key=len):
        total = sum(counts[clade].values())
        splits[clade] = {split: count / total for split, count in counts[clade].items()}
    return Clades(genes, splits, {clade: length_sums[clade] / length_weights[clade] for clade in length_sums})


def mad_factors(tree):
    """1 / (1 + V)^2 by root split. V sums the squared deviations from a clock of the pairs across it."""
    tree = as_tree(tree)
    genes = frozenset(tree.leaf_names())
    _, lengths = _read_unrooted(tree, genes)

    def distance(b, c):
        return sum(length for side, length in lengths.items() if b in side and c not in side)

    distances = {(b, c): distance(b, c) for b in genes for c in genes}
    factors = {}
    for side, width in lengths.items():
        to_end = {b: sum(w for inner, w in lengths.items() if b in inner and inner < side) for b in side}
        pairs = [(to_end[b], distances[b, c]) for b in side for c in genes - side]
        rho = sum((d - 2 * near) / d**2 for near, d in pairs) / (2 * width * sum(d**-2 for _, d in pairs))
        rho = min(max(rho, 0), 1)
        deviation = sum((2 * (near + rho * width) / d - 1) ** 2 for near, d in pairs)
        factors[frozenset([side, genes - side])] = 1 / (1 + deviation) ** 2
    return factors


def _genes_below(tree):
    below = {}
    for node in tree.children_first():
        parts = [below[child] for child in node.children] or [[node.name]]
        below[node] = frozenset().union(*parts)
    return below


def _read_rooted(tree):
    below = _genes_below(tree)
    assert all(len(node.children) in (0, 2) for node in below), "a rooted tree must be binary"
    splits = [(below[node], frozenset(map(below.get, node.children))) for node in below if node.children]
    return splits, {below[node]: node.length for node in below if node is not tree and node.length is not None}


def _read_unrooted(tree, genes):
    below = _genes_below(tree)
    above = {node: genes - below[node] for node in below}
    splits, lengths = [], defaultdict(float)

    # Each edge is a root split. The two edges at a root of degree two are one.
    edges = [node for node in below if node is not tree]
    splits += [(genes, split) for split in dict.fromkeys(frozenset([below[n], above[n]]) for n in edges)]
    for node in edges:
        if node.length is not None:
            lengths[below[node]] += node.length
            lengths[above[node]] += node.length

    # Three clades meet at an inner node. Any two of them form a clade: all that is not the third.
    for node in below:
        sides = [(below[child], above[child]) for child in node.children]
        if node is not tree:
            sides.append((above[node], below[node]))
        assert len(sides) in (0, 1, 3) or (node is tree and len(sides) == 2), "the tree must be binary"
        if len(sides) == 3:
            for (_, rest), pair in zip(reversed(sides), combinations(sides, 2), strict=True):
                splits.append((rest, frozenset(side for side, _ in pair)))
    return splits, lengths


def topology(tree):
    """The rooted topology of Newick text or a node."""
    tree, found = as_tree(tree), {}
    for node in tree.children_first():
        found[node] = frozenset(found[child] for child in node.children) or node.name
    return found[tree]


def topology_clades(tree):
    """The clade graph whose only member is the rooted topology `tree`."""
    if isinstance(tree, str):
        return Clades(frozenset([tree]), {frozenset([tree]): {}})
    left, right = map(topology_clades, tree)
    genes = left.genes | right.genes
    return Clades(genes, left.splits | right.splits | {genes: {frozenset([left.genes, right.genes]): 1.0}})


def rooted_trees(clades):
    """Every rooted topology of a small clade graph, with its conditional clade probability."""
    trees = {}
    for clade, splits in clades.splits.items():
        trees[clade] = {} if splits else {min(clade): 1.0}
        for (x, y), p in splits.items():
            for left, right in product(trees[x], trees[y]):
                trees[clade][frozenset([left, right])] = p * trees[x][left] * trees[y][right]
    return trees[clades.genes]
