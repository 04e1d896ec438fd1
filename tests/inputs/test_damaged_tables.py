"""Whatever is done to a table, loading gives a dataset or a problem that names the file."""

from random import Random

import pytest

from cladeweave import InputError
from inputs.helpers import FIRST, load, write

PIECES = [*"\n\r\t ,;:=#-\"'%*~\\/.09é\u0663\x1c\u2028", "", "~nobody-here", "1e999", "x" * 300, "[FAMILIES]"]
TABLES = {
    "families_file": "[FAMILIES]\n- a\ngene_tree = a.nwk\nmapping = a.map\n- b\ngene_tree = a.nwk, a.nwk\n",
    "fraction_missing": 'species,missing\nAnt,0.25\n"Bee","0,5"\nCow:10%\n',
    "mapping": "gene\tspecies\nAnt*\tAnt\nBee_1\tBee\nCow_1\tCow\nDog_1\tDog\n",
}


@pytest.mark.parametrize("role", TABLES)
def test_damage_is_explained(role, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.nwk", FIRST)
    write(tmp_path / "a.map", TABLES["mapping"])
    rng, refusals = Random(0), []
    for _ in range(200):
        text = TABLES[role]
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(text))
            text = text[:start] + rng.choice(PIECES) + text[start + rng.randrange(4) :]
        try:
            dataset = load(None if role == "families_file" else "a.nwk", **{role: write(tmp_path / "table", text)})
        except InputError as error:
            refusals.append(error.problems)
        else:
            assert all(0 <= fraction < 1 for fraction in dataset.fraction_missing)
    assert 0 < len(refusals) < 200
    assert all(problem.file for problems in refusals for problem in problems)
