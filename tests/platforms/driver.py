"""The command as for a large graph: every executor searches, and the top takes many rounds.

The first argument says when executors are killed: `top` in its first round, and STEP:N during the Nth superstep of
that name. With `spread` among these, the graph's tables are spread over tasks, as if they fitted no executor.
"""

import logging
import sys
import threading
from collections import Counter

import psutil

from centrality_udfs import cli
from centrality_udfs.engines import choice
from centrality_udfs.engines.blocks import exchange, in_tasks, programs
from centrality_udfs.engines.replicated import searcher
from centrality_udfs.graph.paths import top


def kill_at(moment, delay=0):
    seen[moment] += 1
    if moments & {moment * (seen[moment] == 1), f"{moment}:{seen[moment]}"}:
        ours = psutil.Process().parent().children()
        jvms = [each for each in ours if "CoarseGrainedExecutorBackend" in str(each.as_dict(["cmdline"]))]
        (killer := threading.Timer(delay, jvms[0].kill)).start()
        killer.join(0 if delay else None)


def watch_the_log(record):
    if "settling the top" in record.msg:
        kill_at("top")
    return True


def watched_step(program, *step, step_itself=programs.Program.step, **named):
    for moment in {moment.partition(":")[0] for moment in moments}:
        if f"function {moment} at" in repr(step):
            kill_at(moment, delay=0.3)
    return step_itself(program, *step, **named)


moments, seen = set(filter(None, sys.argv[1].split(","))), Counter()
searcher._WORK_PER_CORE = exchange._BYTES_PER_CORE = 1
choice.IN_PROCESS_ROWS = top._ARCS_TO_READ = in_tasks._LARGEST_GRAPH = 0
if "spread" in moments:
    choice._FEW_SLOTS = choice._FEW_ROWS = 0
programs.Program.step = watched_step
logging.getLogger("centrality_udfs").addFilter(watch_the_log)
sys.exit(cli.main(sys.argv[2:]))
