"""Trees as graphs, {node: {neighbour: length}}, and a slow, obvious count of their clades.

Leaves are strings and inner nodes are numbers. A rooted tree has the extra leaf STEM above its root.
"""

from collections import Counter, defaultdict
from itertools import combinations

STEM = "<stem>"


def link(tree, a, b, length):
    tree.setdefault(a, {})[b] = tree.setdefault(b, {})[a] = length


def unlink(tree, a, b):
    del tree[b][a]
    return tree[a].pop(b)


def edges(tree):
    return [(a, b) for a in tree for b in tree[a] if str(a) < str(b)]


def inner_nodes(tree):
    return [node for node in tree if isinstance(node, int)]


def random_tree(leaves, rng):
    def length():
        return rng.randrange(1, 64) / 16

    tree = {}
    link(tree, leaves[0], leaves[1], length())
    for node, leaf in enumerate(leaves[2:]):
        a, b = rng.choice(edges(tree))
        unlink(tree, a, b)
        for neighbour in (a, b, leaf):
            link(tree, node, neighbour, length())
    return tree


def contract(tree, count, rng):
    """Removes `count` inner branches, which makes polytomies."""
    for _ in range(count):
        a, b = rng.choice([edge for edge in edges(tree) if set(edge) <= set(inner_nodes(tree))])
        unlink(tree, a, b)
        for neighbour in list(tree[b]):
            link(tree, a, neighbour, unlink(tree, b, neighbour))
        del tree[b]
    return tree


def resolutions(tree):
    """Every binary tree that `tree` can be resolved into, once. New branches have no length."""
    node = next((node for node in tree if len(tree[node]) > 3), None)
    if node is None:
        return [tree]
    found = {}
    for pair in combinations(tree[node], 2):
        finer = {key: dict(neighbours) for key, neighbours in tree.items()}
        new = max(inner_nodes(tree)) + 1
        for neighbour in pair:
            link(finer, new, neighbour, unlink(finer, node, neighbour))
        link(finer, new, node, None)
        for binary in resolutions(finer):
            found[frozenset(beyond(binary, a, b) for a in binary for b in binary[a])] = binary
    return list(found.values())


def beyond(tree, start, node):
    """The leaves that are reached from `start` through its neighbour `node`."""
    if isinstance(node, str):
        return frozenset([node])
    return frozenset().union(*(beyond(tree, node, after) for after in tree[node] if after != start))


def newick(tree, rng):
    """Children in random order. An unrooted tree hangs from a random node or from inside a random branch."""

    def below(start, node):
        if isinstance(node, str):
            return node
        children = [f"{below(node, child)}:{length}" for child, length in tree[node].items() if child != start]
        return f"({','.join(rng.sample(children, len(children)))})"

    if STEM in tree:
        ((root, length),) = tree[STEM].items()
        return f"[&R]{below(STEM, root)}:{length};"
    if inner_nodes(tree) and rng.random() < 0.5:
        return below(None, rng.choice(inner_nodes(tree))) + ";"
    a, b = rng.sample(rng.choice(edges(tree)), 2)
    return f"({below(b, a)}:{tree[a][b] * 0.25},{below(a, b)}:{tree[a][b] * 0.75});"


def count_clades(weighted_trees):
    """For binary trees: the weight of each clade and of each split, and each clade's mean length."""
    clades, splits, length_sums, measured = Counter(), Counter(), Counter(), Counter()
    for tree, weight in weighted_trees:
        for start in tree:
            for node, length in tree[start].items():
                clade = beyond(tree, start, node)
                if STEM in clade:
                    continue
                clades[clade] += weight
                if length is not None:
                    length_sums[clade] += weight * length
                    measured[clade] += weight
                if len(clade) > 1:
                    splits[frozenset(beyond(tree, node, a) for a in tree[node] if a != start)] += weight
        if STEM not in tree:
            for a, b in edges(tree):
                splits[frozenset([beyond(tree, a, b), beyond(tree, b, a)])] += weight
    return clades, splits, {clade: length_sums[clade] / (measured[clade] or 1) for clade in clades}


def clade_graph(weighted_trees):
    """Split probabilities and mean lengths. A tree's weight is divided among its resolutions."""
    resolved = [(resolutions(tree), weight) for tree, weight in weighted_trees]
    _, splits, lengths = count_clades([(tree, weight / len(trees)) for trees, weight in resolved for tree in trees])
    totals = defaultdict(float)
    for split, weight in splits.items():
        totals[frozenset().union(*split)] += weight
    return {split: weight / totals[frozenset().union(*split)] for split, weight in splits.items()}, lengths


def ale_file(trees, rng):
    """What ALEobserve would write for four or more genes, with ids in random order."""
    clades, splits, lengths = count_clades([(tree, 1) for tree in trees])
    genes = sorted(node for node in trees[0] if isinstance(node, str))
    gene_ids = {gene: number for number, gene in enumerate(rng.sample(genes, len(genes)), 1)}
    ids = {clade: number for number, clade in enumerate(rng.sample(list(clades), len(clades)), 1)}
    sections = {
        "constructor_string": [[newick(trees[0], rng)]],
        "observations": [[len(trees)]],
        "Bip_counts": [[ids[clade], count] for clade, count in clades.items() if len(clade) > 1],
        "Bip_bls": [[ids[clade], count * lengths[clade]] for clade, count in clades.items()],
        "Dip_counts": [
            [ids[a | b], *sorted([ids[a], ids[b]]), count] for (a, b), count in splits.items() if a | b in ids
        ],
        "last_leafset_id": [[len(ids)]],
        "leaf-id": [[gene, gene_ids[gene]] for gene in genes],
        "set-id": [[ids[clade], ":", *sorted(map(gene_ids.get, clade))] for clade in clades],
        "END": [],
    }
    rows = [row for name, body in sections.items() for row in [[f"#{name}"], *body]]
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)
