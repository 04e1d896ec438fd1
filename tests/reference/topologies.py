"""Rooted species trees as nested frozensets of names, as `topology` gives them."""

from itertools import combinations


def leaves_of(tree):
    return frozenset([tree]) if isinstance(tree, str) else frozenset().union(*map(leaves_of, tree))


def subtrees(tree):
    return [tree] if isinstance(tree, str) else [tree, *(each for child in tree for each in subtrees(child))]


def clades_of(tree):
    return set(map(leaves_of, subtrees(tree)))


def splits_of(tree, among=None):
    """The unrooted tree's branches, each as its two sides, with only the species `among`."""
    among = frozenset(among or leaves_of(tree))
    sides = (clade & among for clade in clades_of(tree))
    return {frozenset([side, among - side]) for side in sides if side and side != among}


def newick_of(tree):
    def write(part):
        return part if isinstance(part, str) else f"({','.join(sorted(map(write, part)))})"

    return write(tree) + ";"


def all_rooted_trees(leaves):
    first, *rest = sorted(leaves)
    if not rest:
        return [first]
    return [
        frozenset([left, right])
        for size in range(len(rest))
        for others in combinations(rest, size)
        for left in all_rooted_trees([first, *others])
        for right in all_rooted_trees(set(rest) - set(others))
    ]


def obeys(tree, outgroup=None, constraint=None):
    if outgroup and frozenset(outgroup) not in map(leaves_of, tree):
        return False
    return constraint is None or splits_of(constraint) <= splits_of(tree, leaves_of(constraint))


def neighbours_without(tree, clade):
    """The trees that differ in this clade alone, and beside the root those that cross its two sides."""
    own, top = clades_of(tree), set(map(leaves_of, tree))
    quarters = {leaves_of(part) for side in tree if not isinstance(side, str) for part in side}

    def is_near(other):
        lost = own - clades_of(other)
        return lost == {clade} or (clade in top and lost == top and _pairs_up(other, quarters))

    return list(filter(is_near, all_rooted_trees(leaves_of(tree))))


def _pairs_up(tree, quarters):
    return all(not isinstance(side, str) and set(map(leaves_of, side)) <= quarters for side in tree)
