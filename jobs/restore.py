"""spark-submit jobs/restore.py, with the arguments of `centrality restore`."""

import sys

from centrality_udfs.cli import main

sys.exit(main(["restore", *sys.argv[1:]]))
