"""A small simulated data set on disk, and ways to run cladeweave on it."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import cladeweave
from reference import parse_newick

HANG_SECONDS = 120
SIGNALLED = Path(__file__).with_name("signalled.py")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals, limits or terminals")


def run_python(*arguments, env=None, **keywords):
    # A limit on file sizes would leave cut-off bytecode behind.
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", "PYTHONUTF8": "1", **(env or {})}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=HANG_SECONDS, env=env, **keywords)
    assert "Traceback" not in done.stderr, done.stderr
    assert "panicked" not in done.stderr, done.stderr
    return done


def run_command(*arguments, **keywords):
    return run_python("-m", "cladeweave", *arguments, **keywords)


def as_words(options):
    return [f"--{name.replace('_', '-')}" + f"={value}" * (value is not True) for name, value in options.items()]


@dataclass
class Project:
    folder: Path

    def __post_init__(self):
        self.trees, self.species = self.folder / "trees", self.folder / "species.nwk"
        self.out = self.folder / "out"

    @classmethod
    def simulated(cls, folder, species=8, families=24):
        project = cls(folder)
        drawn = cladeweave.simulate(
            species, families=families, rates="d=0.15,t=0.15,l=0.2", samples=5, min_species=3, threads=1
        )
        project.trees.mkdir(parents=True)
        project.species.write_bytes(drawn.species_tree.encode() + b"\n")
        for name, trees in drawn.samples.items():
            project.add(name, "\n".join(trees))
        return project

    @property
    def leaves(self):
        return parse_newick(self.species.read_text()).leaf_names()

    def add(self, name, text):
        (self.trees / f"{name}.nwk").write_bytes(text.encode() + b"\n")

    def reconcile(self, **options):
        return cladeweave.reconcile(self.trees, self.species, **{"out": self.out, "threads": 1, **options})

    def arguments(self, *options, command="reconcile"):
        """Later options override these."""
        parts = [command, self.trees, "-s", self.species, "-o", self.out, "--threads", 1, *options]
        return list(map(str, parts))

    def run(self, *options, command="reconcile", **keywords):
        return run_command(*self.arguments(*options, command=command), **keywords)

    def run_until(self, signal_name, stage, moment, *options):
        """See signalled.py."""
        return run_python(SIGNALLED, signal_name, stage, moment, *self.arguments(*options))
