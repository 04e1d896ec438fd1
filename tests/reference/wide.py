"""The likelihood with every number held as a logarithm, so that nothing can underflow.

Zeros are skipped. That makes hundreds of species quick without transfers; with them the set-up is cubic.
"""

import numpy as np

from reference.process import log


def wide_log_likelihood(model, clades, gene_species):
    terms = [
        np.logaddexp.reduce(log(start) + _log_inside(process, clades, gene_species))
        for process, start in model.categories({gene_species[gene] for gene in clades.genes})
    ]
    return float(np.logaddexp.reduce(terms))


class _LogMatrix:
    def __init__(self, logs):
        self.logs, self.nonzero = logs, np.isfinite(logs)

    def times(self, vector):
        result = np.full(len(vector), -np.inf)
        columns = np.isfinite(vector)
        rows = self.nonzero[:, columns].any(axis=1)
        if rows.any():
            terms = self.logs[np.ix_(rows, columns)] + vector[columns]
            largest = terms.max(axis=1)
            result[rows] = largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1))
        return result


def _log_any_steps(step):
    """log(1 + step + step² + ...): admits the branches one by one as stops along the way (Kleene)."""
    paths = log(step)
    for stop in range(len(paths)):
        rows, columns = np.isfinite(paths[:, stop]), np.isfinite(paths[stop])
        loops = -np.log1p(-np.exp(paths[stop, stop]))
        through = paths[rows, stop][:, None] + loops + paths[stop, columns]
        paths[np.ix_(rows, columns)] = np.logaddexp(paths[np.ix_(rows, columns)], through)
    np.fill_diagonal(paths, np.logaddexp(0.0, paths.diagonal()))
    return paths


def _log_inside(process, clades, gene_species):
    inner, left, right = process.inner, process.left, process.right
    any_steps, transfer = _LogMatrix(_log_any_steps(process.step)), _LogMatrix(log(process.transfer))
    speciation, unseen = log(process.speciation), log(process.unseen)
    duplication = log(process.duplication_weight * process.duplication)

    values, given_away = {}, {}
    for clade, splits in clades.splits.items():
        terms = [] if splits else [log(process.leaf_term(gene_species[min(clade)]))]
        for (first, second), p in splits.items():
            x, y = values[first], values[second]
            speciated = np.full(process.size, -np.inf)
            speciated[inner] = speciation[inner] + np.logaddexp(x[left] + y[right], y[left] + x[right])
            events = (speciated, duplication + x + y, x + given_away[second], y + given_away[first])
            terms += [log(p) + event for event in events]
        values[clade] = any_steps.times(unseen + np.logaddexp.reduce(terms))
        given_away[clade] = transfer.times(values[clade])
    return values[clades.genes]
