import argparse

from benchmarks import (
    accuracy,
    blocks,
    estimates,
    executors,
    features,
    forms,
    groups,
    history,
    leaders,
    library,
    limits,
    partial,
    people,
    picks,
    pipeline,
    prediction,
    scale,
    services,
    updates,
)

BENCHMARKS = {
    "library": library.against_the_peers,
    "by": library.of_many_groups,
    "calls": library.of_small_calls,
    "edges": library.of_edge_estimates,
    "accuracy": accuracy.of_the_leaders,
    "estimates": estimates.of_the_estimates,
    "leaders": leaders.of_simulated_groups,
    "halves": leaders.of_halves,
    "partial": partial.at_several_shares,
    "groups": groups.after_a_few_more_ties,
    "planted": groups.a_split_and_a_merger,
    "days": groups.day_by_day,
    "executor": executors.against_embedded,
    "executors": executors.of_more_executors,
    "update": updates.against_a_run,
    "update-executor": updates.on_an_executor,
    "quality": updates.of_sound_days,
    "history": history.of_a_long_history,
    "services": services.of_both_errors,
    "picks": picks.of_the_picks,
    "prediction": prediction.of_the_features,
    "features": features.of_twelve_dates,
    "similar": people.of_new_numbers,
    "questions": people.of_the_questions,
    "startup": pipeline.startup,
    "ties": pipeline.ties,
    "forms": forms.against_plain_csv,
    "feed": forms.of_a_raw_feed,
    "limits": limits.of_expanding_files,
    "pipeline": pipeline.of_edge_lists,
    "shapes": scale.shapes,
    "blocks": blocks.beyond_the_budget,
    "scale": scale.ten_times,
}

parser = argparse.ArgumentParser(description="Run on a machine that is doing nothing else.")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; none means all")
parser.add_argument("--scale", type=float, default=1.0, help="multiplies the size of every generated input")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(BENCHMARKS):
    parser.error(f"there is no benchmark {unknown.pop()}")
for name in arguments.names or BENCHMARKS:
    print(f"\n== {name}", flush=True)
    BENCHMARKS[name](arguments.scale)
