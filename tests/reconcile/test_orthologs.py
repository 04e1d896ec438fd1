"""Orthologs, paralogs and xenologs by Fitch's definitions, counted again from the written histories."""

from collections import Counter, defaultdict
from itertools import combinations, product

import pytest

import cladeweave
from reconcile.support.cases import CASES, FAMILY, FIVE, SAMPLE
from reconcile.support.results import as_cell, family_texts, history_of_nhx, read_tsv

KINDS = ("ortholog", "paralog", "xenolog")


def relations(history):
    found = {}

    def genes_under(node):
        """Each gene, with whether it has moved since the start of the node's branch."""
        if not node.children:
            moved = {node.gene: False}
        else:
            first, second = (
                {gene: has or (node.event == "T" and child.start != node.branch) for gene, has in below.items()}
                for child, below in zip(node.children, map(genes_under, node.children), strict=True)
            )
            for a, b in product(first, second):
                kind = "xenolog" if first[a] or second[b] else {"S": "ortholog", "D": "paralog"}[node.event]
                found[frozenset([a, b])] = kind
            moved = first | second
        return dict.fromkeys(moved, True) if any(step.event == "TL" for step in node.steps) else moved

    genes_under(history)
    return found


def rows_of(table):
    return [dict(zip(table, row, strict=True)) for row in zip(*(each.tolist() for each in table.values()), strict=True)]


def shares_of(result):
    rows = rows_of(result.orthologs(FAMILY))
    shares = {frozenset([row["gene_a"], row["gene_b"]]): [row[kind] for kind in KINDS] for row in rows}
    assert len(shares) == len(rows)
    return shares


def groups_of(result):
    groups = defaultdict(list)
    for row in rows_of(result.orthogroups(FAMILY)):
        groups[row["orthogroup"]].append(row["gene"])
    return [sorted(groups[number]) for number in range(1, len(groups) + 1)]


def assert_files_hold_the_tables(result, folder):
    for name, table in (("orthologs", result.orthologs(FAMILY)), ("orthogroups", result.orthogroups(FAMILY))):
        for written, row in zip(read_tsv(folder / name / f"{FAMILY}.tsv"), rows_of(table), strict=True):
            cells = {column: as_cell(value) if isinstance(value, str) else value for column, value in row.items()}
            assert {column: type(row[column])(cell) for column, cell in written.items()} == cells


@pytest.mark.parametrize(
    "name",
    [
        *["one gene", "two genes", "one species", "tree sample", "unrelated trees", "very high rates", "17 species"],
        *["a two-way highway", "all at once", "all at once, pruned"],
    ],
)
def test_pairs_are_counted_over_the_samples_and_groups_follow_the_best_history(name, tmp_path):
    case, draws = CASES[name], 70
    result = case.reconcile(tmp_path, samples=draws, orthologs=True)
    _, nhx, _, samples = family_texts(tmp_path, FAMILY)
    counts = Counter(item for text in samples for item in relations(history_of_nhx(text)).items())
    shares = shares_of(result)
    assert set(shares) == set(map(frozenset, combinations(case.clades.genes, 2)))
    for pair, own in shares.items():
        assert own == pytest.approx([counts[pair, kind] / draws for kind in KINDS], abs=1e-4)
        assert sum(own) == pytest.approx(1, abs=2e-4)

    groups, best = groups_of(result), relations(history_of_nhx(nhx))
    assert sorted(gene for group in groups for gene in group) == sorted(case.clades.genes)
    assert all(best[frozenset(pair)] == "ortholog" for group in groups for pair in combinations(group, 2))
    assert sorted(groups, key=len, reverse=True) == groups
    assert_files_hold_the_tables(result, tmp_path)


@pytest.mark.parametrize(
    ("tree", "options", "others", "groups"),
    [
        ("((A_1,B_1),C_1);", {"fix": "d=0,t=0,l=0"}, {}, [["A_1", "B_1", "C_1"]]),
        (
            "(((A_1,B_1),A_2),C_1);",
            {"fix": "d=1e-9,t=0,l=1e-3"},
            {("A_1", "A_2"): "paralog", ("B_1", "A_2"): "paralog"},
            [["A_1", "B_1", "C_1"], ["A_2"]],
        ),
        (
            "(((A_1,E_1),B_1),C_1);",
            {"fix": "d=0,t=0,l=0", "highways": [("A", "E", 0.1)]},
            {(gene, "E_1"): "xenolog" for gene in ("A_1", "B_1", "C_1")},
            [["A_1", "B_1", "C_1"], ["E_1"]],
        ),
    ],
    ids=KINDS,
)
def test_hand_worked_families(tree, options, others, groups):
    result = cladeweave.reconcile({FAMILY: tree}, FIVE, gene_roots="given", orthologs=True, threads=1, **options)
    kinds = {frozenset(pair): kind for pair, kind in others.items()}
    for pair, shares in shares_of(result).items():
        assert shares == [kind == kinds.get(pair, "ortholog") for kind in KINDS]
    assert groups_of(result) == groups


@pytest.mark.parametrize(
    "name", ['"a"b', "=1+1", "-a", "'a", "it's", "007", "1e5", "NA", " a ", "#a", "a\\n", "é\u2028猫", "a,b"]
)
def test_gene_names_stay_text(name, tmp_path):
    quoted = "'" + name.replace("'", "''") + "'"
    mapping = {name: "A", "b": "B", "c": "C"}
    options = {"mapping": mapping, "fix": "d=0,t=0,l=0", "orthologs": True, "threads": 1}
    result = cladeweave.reconcile({FAMILY: f"(({quoted},b),c);"}, FIVE, out=tmp_path, **options)
    assert set(shares_of(result)) == set(map(frozenset, combinations(mapping, 2)))
    assert groups_of(result) == [sorted(mapping)]
    assert_files_hold_the_tables(result, tmp_path)


def test_a_name_that_looks_guarded_against_spreadsheets_keeps_its_apostrophe():
    mapping = {"'=a": "A", "=a": "B"}
    result = cladeweave.reconcile({FAMILY: "('''=a','=a');"}, FIVE, mapping=mapping, orthologs=True, threads=1)
    assert set(shares_of(result)) == {frozenset(mapping)}


def test_orthologs_come_only_on_request_and_change_no_sample(tmp_path):
    plain = cladeweave.reconcile({FAMILY: SAMPLE}, FIVE, out=tmp_path, threads=1)
    assert not list(tmp_path.glob("ortho*"))
    with pytest.raises(cladeweave.InputError, match="orthologs=True"):
        plain.orthologs(FAMILY)
    asked = cladeweave.reconcile({FAMILY: SAMPLE}, FIVE, orthologs=True, threads=1)
    assert asked.samples(FAMILY) == plain.samples(FAMILY)
