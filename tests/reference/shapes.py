"""All small gene trees, for comparing a likelihood with the frequencies in a simulation.

A shape is a rooted gene tree whose leaves carry only their species: a species name, or a sorted pair of
shapes. A simulation yields shapes. The likelihood is that of a tree with named genes, and counts a shape
once for each of its symmetries.
"""

import math
from collections import Counter
from itertools import product

from reference.histories import History
from reference.newick import as_tree


def _pair(first, second):
    return tuple(sorted([first, second], key=repr))


def shape_of(tree):
    """The shape of a history, or of Newick text or a node whose genes are named SPECIES_k."""
    tree = as_tree(tree)
    if tree.children:
        return _pair(*map(shape_of, tree.children))
    return tree.branch if isinstance(tree, History) else tree.name.rsplit("_", 1)[0]


def all_shapes(leaves, max_genes):
    by_size = {1: list(leaves)}
    for size in range(2, max_genes + 1):
        pairs = (pair for part in range(1, size) for pair in product(by_size[part], by_size[size - part]))
        by_size[size] = list(dict.fromkeys(_pair(*pair) for pair in pairs))
    return [shape for shapes in by_size.values() for shape in shapes]


def symmetries(shape):
    """2 to the number of nodes whose two sides are alike."""
    if isinstance(shape, str):
        return 1
    left, right = shape
    return symmetries(left) * symmetries(right) * (2 if left == right else 1)


def shape_newick(shape):
    """A rooted tree of this shape, with genes named SPECIES_k."""
    seen = Counter()

    def write(part):
        if not isinstance(part, str):
            return f"({','.join(map(write, part))})"
        seen[part] += 1
        return f"{part}_{seen[part]}"

    return write(shape) + ";"


def shape_probabilities(leaves, max_genes, log_likelihood):
    """The probability of every shape of up to `max_genes`. `log_likelihood` scores rooted Newick text."""
    shapes = all_shapes(leaves, max_genes)
    return {shape: math.exp(log_likelihood(shape_newick(shape))) / symmetries(shape) for shape in shapes}


def implausible_shapes(probabilities, observed, false_alarm=1e-4):
    """The shapes whose count in the list `observed` belies their probability, as (count, expected count).

    All unlisted shapes are pooled as None. By the Chernoff bound, which holds for rare shapes too, right
    probabilities yield any entry at all with a chance below `false_alarm`.
    """
    counts = Counter(shape if shape in probabilities else None for shape in observed)
    cells = probabilities | {None: max(0.0, 1 - sum(probabilities.values()))}
    draws, limit = len(observed), math.log(2 * len(cells) / false_alarm)

    def surprise(count, p):
        if count == 0:
            return 0.0
        return count * math.log(count / (draws * p)) if p > 0 else math.inf

    return {
        shape: (counts[shape], draws * p)
        for shape, p in cells.items()
        if surprise(counts[shape], p) + surprise(draws - counts[shape], 1 - p) > limit
    }
