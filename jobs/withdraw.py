"""spark-submit jobs/withdraw.py, with the arguments of `centrality withdraw`."""

import sys

from centrality_udfs.cli import main

sys.exit(main(["withdraw", *sys.argv[1:]]))
