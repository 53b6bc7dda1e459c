"""spark-submit jobs/pick.py, with the arguments of `centrality pick`."""

import sys

from centrality_udfs.cli import main

sys.exit(main(["pick", *sys.argv[1:]]))
