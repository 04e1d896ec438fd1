"""Speciation-driven quartets (Zhang et al. 2020) and MiniNJ distances, by going through all genes."""

import math
from collections import Counter
from itertools import combinations, product

from reference.newick import as_tree
from reference.topologies import leaves_of, splits_of


def _species(node):
    return node.name.rsplit("_", 1)[0]


def _paths(tree):
    """For each leaf, the nodes from the root down to it."""
    paths = {tree: [tree]}
    for node in tree.preorder():
        paths |= {child: [*paths[node], child] for child in node.children}
    return {node: path for node, path in paths.items() if not node.children}


def speciation_quartets(nhx):
    """Counts by pair of pairs of species. Quartets of the same species with the same anchor count once."""
    paths = _paths(as_tree(nhx))

    def shared_path(genes):
        return [nodes[0] for nodes in zip(*map(paths.get, genes), strict=False) if len(set(nodes)) == 1]

    def is_speciation(node):
        left, right = ({_species(leaf) for leaf in child.preorder() if not leaf.children} for child in node.children)
        return node.tags.get("D") != "Y" and not left & right

    classes = set()
    for four in combinations(paths, 4):
        meetings = [shared_path(three) for three in combinations(four, 3)]
        if len(set(map(_species, four))) == 4 and all(is_speciation(path[-1]) for path in meetings):
            cherry = max(combinations(four, 2), key=lambda two: len(shared_path(two)))
            pairs = frozenset(frozenset(map(_species, two)) for two in (cherry, set(four) - set(cherry)))
            classes.add((pairs, max(meetings, key=len)[-1]))
    return Counter(pairs for pairs, _ in classes)


def certainty(own, *others):
    total = own + sum(others)
    if not total:
        return 0.0
    value = 1 + sum(n / total * math.log(n / total) for n in (own, *others) if n) / math.log(3)
    return value if own >= max(others) else -value


def counts_between_nodes(species, quartets):
    """For each two inner nodes of the unrooted tree: the splits between them, and the three counts, own first."""
    splits, everything = splits_of(species), leaves_of(species)
    sides = {side for split in splits for side in split}
    nodes = [trio for trio in combinations(sides, 3) if sorted(x for side in trio for x in side) == sorted(everything)]
    for first, second in combinations(nodes, 2):
        ((a, b, c, d),) = [
            (*near, *far)
            for near, far in product(combinations(first, 2), combinations(second, 2))
            if not (near[0] | near[1]) & (far[0] | far[1])
        ]
        between = [split for split in splits if any(a | b <= side and not side & (c | d) for side in split)]
        counts = [
            sum(quartets[frozenset([frozenset(four[:2]), frozenset(four[2:])])] for four in product(*order))
            for order in ((a, b, c, d), (a, c, b, d), (a, d, b, c))
        ]
        yield between, counts


def closest_gene_distances(tree):
    """By pair of species, the fewest branches between their genes in the unrooted tree."""
    tree = as_tree(tree)
    paths, distances = _paths(tree), {}
    for a, b in combinations(paths, 2):
        passes_root = len(tree.children) == 2 and paths[a][1] is not paths[b][1]
        pair = frozenset([_species(a), _species(b)])
        if len(pair) == 2:
            distances[pair] = min(distances.get(pair, math.inf), len(set(paths[a]) ^ set(paths[b])) - passes_root)
    return distances
