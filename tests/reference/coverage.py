"""The chance that a family reaches several species, from the distribution of the exact set that it reaches."""

from itertools import combinations, product

import numpy as np


def coverage_probability(process, min_species):
    """By starting branch, the probability of leaving genes in `min_species` species or more."""
    leaves = process.species.leaves
    sets = [frozenset(chosen) for size in range(min_species) for chosen in combinations(leaves, size)]
    place = {each: k for k, each in enumerate(sets)}
    # Sets only grow, so the small ones have equations of their own.
    unions = [(place[a], place[b], place[a | b]) for a, b in product(sets, sets) if a | b in place]
    first, second, union = np.array(unions).T
    collect = np.eye(len(sets))[union]

    def together(x, y):
        return (x[:, first] * y[:, second]) @ collect

    at_leaves, nothing = np.zeros((process.size, len(sets))), np.eye(len(sets))[0]
    for leaf in leaves:
        e = process.index[leaf]
        at_leaves[e, 0] = process.missing[e]
        if min_species > 1:
            at_leaves[e, place[frozenset([leaf])]] = 1 - process.missing[e]

    exactly = np.zeros_like(at_leaves)
    while True:
        after_speciation = at_leaves.copy()
        after_speciation[process.inner] = together(exactly[process.left], exactly[process.right])
        updated = (
            process.loss[:, None] * nothing
            + process.speciation[:, None] * after_speciation
            + together(exactly, process.duplication[:, None] * exactly + process.transfer @ exactly)
        )
        # From zero the iteration only rises, so it has converged when nothing does.
        if np.all(updated <= exactly):
            return 1 - exactly.sum(axis=1)
        exactly = np.maximum(exactly, updated)
