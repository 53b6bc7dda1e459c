"""spark-submit jobs/forget.py, with the arguments of `centrality forget`."""

import sys

from centrality_udfs.cli import main

sys.exit(main(["forget", *sys.argv[1:]]))
