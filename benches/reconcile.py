"""Time whole `cladeweave reconcile` commands with default options, on one thread and on two. Needs Unix."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import data_sets

REPEATS = 3


def run(folder, threads):
    """Wall seconds, peak MB and the seconds of each stage."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "cladeweave", "reconcile", "samples", "-s", "species.nwk", "-o", out]
        started = time.perf_counter()
        with subprocess.Popen([*command, "--threads", str(threads)], cwd=folder, stderr=subprocess.DEVNULL) as child:
            _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            sys.exit(f"reconcile failed on {folder}")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return seconds, megabytes, json.loads(Path(out, "run.json").read_text())["timings"]


def main():
    with data_sets(__doc__) as folders:
        print("| set | seconds | reading | fitting | reconciling | peak MB | speed-up on 2 threads |")
        print("|---|---|---|---|---|---|---|")
        for folder in folders:
            pairs = [(run(folder, 1), run(folder, 2)) for _ in range(REPEATS)]
            (seconds, megabytes, stages), (shared, _, _) = (min(runs) for runs in zip(*pairs, strict=True))
            parts = " | ".join(f"{stages[name]:.2f}" for name in ("reading", "fitting", "reconciling"))
            print(
                f"| {folder.name} | {seconds:.2f} | {parts} | {megabytes:.0f} | {seconds / shared:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
