"""Options that several commands share. The API checks their values, so both give the same messages."""

from __future__ import annotations

import click

out = click.option("-o", "--out", required=True, metavar="FOLDER", help="Result folder.")
threads = click.option("--threads", type=int, metavar="N", help="Threads.  [default: the cores this process may use]")
seed = click.option("--seed", type=int, default=1, show_default=True, help="The same seed gives the same files.")
redo = click.option("--redo", is_flag=True, help="Start afresh, replacing the results in the folder.")
