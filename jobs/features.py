"""spark-submit jobs/features.py, with the arguments of `centrality features`."""

import sys

from centrality_udfs.cli import main

sys.exit(main(["features", *sys.argv[1:]]))
