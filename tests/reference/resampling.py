"""RELL, KH and SH without Monte Carlo error, by going through every resampling of a few families."""

import math
from collections import Counter
from itertools import combinations_with_replacement

TIE = 1e-9


def resamplings(rows):
    """Each one's probability, and the trees' totals. `rows` has log-likelihoods by tree and family."""
    count = len(rows[0])
    for drawn in combinations_with_replacement(range(count), count):
        orders = math.factorial(count) / math.prod(map(math.factorial, Counter(drawn).values()))
        yield orders / count**count, [sum(row[family] for family in drawn) for row in rows]


def exact_tests(rows):
    observed, trees = [sum(row) for row in rows], range(len(rows))
    found = {test: [0.0] * len(rows) for test in ("rell", "kh", "sh")}
    for chance, totals in resamplings(rows):
        centred = [total - mean for total, mean in zip(totals, observed, strict=True)]
        winners = [tree for tree in trees if totals[tree] >= max(totals) - TIE]
        for tree in trees:
            rival = max((other for other in trees if other != tree), key=observed.__getitem__)
            found["rell"][tree] += chance * (tree in winners) / len(winners)
            found["kh"][tree] += chance * (centred[rival] - centred[tree] >= observed[rival] - observed[tree] - TIE)
            found["sh"][tree] += chance * (max(centred) - centred[tree] >= max(observed) - observed[tree] - TIE)
    return found
