"""spark-submit jobs/access.py, with the arguments of `centrality access`."""

import sys

from centrality_udfs.cli import main

sys.exit(main(["access", *sys.argv[1:]]))
