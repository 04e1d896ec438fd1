"""The clade graph against its slow twin, and its independence of how the trees were written."""

import re
from random import Random

import pytest

from inputs.graphs import STEM, ale_file, clade_graph, contract, newick, random_tree
from inputs.helpers import assert_same, by_genes, layout, load, load_one, problem, write

SEEDS = range(12)


def genes(count):
    return [f"{['Ant', 'Bee', 'Cow', 'Dog', 'Eel'][number % 5]}_{number}" for number in range(count)]


def sample(leaves, rng):
    distinct = [random_tree(leaves, rng) for _ in range(4)]
    return [rng.choice(distinct) for _ in range(9)]


def assert_matches_twin(family, weighted_trees):
    for found, expected in zip(by_genes(family), clade_graph(weighted_trees), strict=True):
        assert found == pytest.approx(expected)


def test_a_hand_counted_sample():
    # Ant_1 Bee_1 | Cow_1 Dog_1 twice, and Ant_1 Cow_1 | Bee_1 Dog_1 once; each tree has five branches.
    trees = [
        "((Ant_1,Bee_1):1,Cow_1,Dog_1);",
        "((Ant_1,Bee_1):1,(Cow_1,Dog_1):2);",
        "(Bee_1,Dog_1,(Ant_1,Cow_1));",
    ]
    probabilities, lengths = by_genes(load_one(trees))
    a, b, c, d = (frozenset([gene]) for gene in ["Ant_1", "Bee_1", "Cow_1", "Dog_1"])
    assert probabilities[frozenset([a | b, c | d])] == 2 / 15
    assert probabilities[frozenset([a | c, b | d])] == 1 / 15
    assert probabilities[frozenset([d, a | b | c])] == 3 / 15
    assert probabilities[frozenset([a | b, c])] == 2 / 3
    assert lengths == {a | b: 2, c | d: 2}


@pytest.mark.parametrize("rooted", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_weighted_samples_match_the_twin(seed, rooted):
    rng = Random(seed)
    trees = [(tree, rng.uniform(0.1, 3)) for tree in sample(genes(2 + seed) + [STEM] * rooted, rng)]
    texts = [f"[&W {weight}] {newick(tree, rng)}\n" for tree, weight in trees]
    assert_matches_twin(load_one(texts, gene_roots="given" if rooted else "uniform"), trees)


@pytest.mark.parametrize("rooted", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_polytomies_match_the_enumeration_of_their_resolutions(seed, rooted):
    rng = Random(seed)
    leaves = genes(6 + seed % 4) + [STEM] * rooted
    trees = [contract(random_tree(leaves, rng), count, rng) for count in (0, 1, 2, 3)]
    family = load_one([newick(tree, rng) for tree in trees], gene_roots="given" if rooted else "uniform")
    assert_matches_twin(family, [(tree, 1) for tree in trees])


@pytest.mark.parametrize("seed", SEEDS)
def test_child_order_and_rooting_do_not_matter(seed):
    rng = Random(seed)
    trees = sample(genes(25), rng) + [contract(random_tree(genes(25), rng), count, rng) for count in (5, 20)]
    first, second = (load_one([newick(tree, rng) for tree in trees]) for _ in range(2))
    assert_same(first, second)


@pytest.mark.parametrize("seed", SEEDS)
def test_renaming_genes_renames_the_clades(seed):
    rng = Random(seed)
    names = dict(zip(genes(9), rng.sample(genes(40), 9), strict=True))
    text = "\n".join(newick(tree, rng) for tree in sample(list(names), rng))
    before, _ = by_genes(load_one(text))
    after, _ = by_genes(load_one(re.sub(r"[A-Z]\w+", lambda match: names[match[0]], text)))
    assert {frozenset(frozenset(map(names.get, side)) for side in split): p for split, p in before.items()} == after


@pytest.mark.parametrize("seed", SEEDS)
def test_an_ale_file_gives_the_graph_of_its_trees(seed, tmp_path):
    rng = Random(seed)
    trees = sample(genes(4 + seed), rng)
    expected = load_one([newick(tree, rng) for tree in trees])
    assert_same(load_one(write(tmp_path / "all.ale", ale_file(trees, rng))), expected)
    chains = [
        write(tmp_path / "a.ale", ale_file(trees[:3], rng)),
        write(tmp_path / "b.nwk", "\n".join(newick(tree, rng) for tree in trees[3:6])),
        write(tmp_path / "c.ale", ale_file(trees[6:], rng)),
    ]
    assert_same(load_one(chains), expected)


def test_splits_are_ordered_by_falling_probability():
    rng = Random(1)
    family = load_one([newick(tree, rng) for tree in sample(genes(6), rng)])
    assert family.genes == sorted(genes(6))
    for splits in family.splits():
        assert [p for _, _, p in splits] == sorted((p for _, _, p in splits), reverse=True)


def small_ale(names, counts, lengths, sets):
    leaves = "".join(f"{name}\t{number}\n" for number, name in enumerate(names, 1))
    return (
        f"#constructor_string\n{','.join(names)}\n#observations\n2\n#Bip_counts\n{counts}#Bip_bls\n{lengths}"
        f"#Dip_counts\n#last_leafset_id\n1\n#leaf-id\n{leaves}#set-id\n{sets}#END\n"
    )


@pytest.mark.parametrize("source", ["Ant_1;", "(Ant_1);", small_ale(["Ant_1"], "", "1\t1\n", "-1\t:\t1\n")])
def test_one_gene(source):
    family = load_one(source)
    assert (layout(family), family.lengths()) == ((["Ant_1"], [0], [[]]), [None])


@pytest.mark.parametrize(
    "source",
    ["(Bee_1:1,Ant_1:2);", small_ale(["Ant_1", "Bee_1"], "1\t2\n", "1\t6\n", "1\t:\t1\n2\t:\t2\n")],
)
def test_two_genes(source):
    a, b = frozenset(["Ant_1"]), frozenset(["Bee_1"])
    assert by_genes(load_one(source)) == ({frozenset([a, b]): 1}, {a: 3, b: 3})


def test_three_genes_in_an_ale_file():
    sets = "1\t:\t1\n2\t:\t2\n3\t:\t3\n"
    ale = small_ale(["Ant_1", "Bee_1", "Cow_1"], "", "1\t2\n2\t4\n3\t6\n", sets)
    assert_same(load_one(ale), load_one("(Ant_1:1,Bee_1:2,Cow_1:3);"))


def test_lengths_are_means_over_the_trees_that_give_one():
    dataset = load({"fam": ["(Ant_1:4,Bee_1:-1,Cow_1);", "(Ant_1,Bee_1:3,Cow_1);"]})
    assert dataset.families[0].data.lengths()[:3] == [4, 1.5, None]
    assert dataset.warnings == ["Negative branch lengths were taken as 0 in family fam."]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("(Ant_1,Bee_1,Cow_1);", "3 children"),
        ("[&U] ((Ant_1,Bee_1),Cow_1);", "[&U]"),
        (ale_file([random_tree(genes(4), Random(0))], Random(0)), ".ale file has no roots"),
    ],
)
def test_given_roots_need_rooted_trees(source, cause):
    assert cause in problem({"fam": source}, gene_roots="given").cause


def test_an_ale_file_whose_clades_do_not_fit_is_refused():
    lines = ale_file([random_tree(genes(5), Random(0))], Random(0)).split("\n")
    first = lines.index("#Dip_counts") + 1
    clade, left, _, count = lines[first].split()
    without = "\n".join(lines[:first] + lines[first + 1 :])
    assert "no splits" in problem({"fam": without}).cause
    lines[first] = f"{clade} {left} {left} {count}"
    found = problem({"fam": "\n".join(lines)})
    assert ("do not make up" in found.cause, found.line) == (True, first + 1)
