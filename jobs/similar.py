"""spark-submit jobs/similar.py, with the arguments of `centrality similar`."""

import sys

from centrality_udfs.cli import main

sys.exit(main(["similar", *sys.argv[1:]]))
