"""Random histories of a folder, with a plain model of the records that the user means after each step.

The steps are taken on a `MemoryFolder`, which has the real plan but Python's sets in the place of Spark, or on a
`SparkFolder`.
"""

import itertools
import random
import shutil
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import reference
from support import DAY, QUICK, START, assert_same, save, settings, stored_ties

import centrality_udfs as cu
from centrality_udfs.folder.history import corrections, fingerprints, plan, selection, timing
from centrality_udfs.folder.history.kept_records import recounted
from centrality_udfs.folder.ledger import File, unnamed
from centrality_udfs.folder.state import State
from centrality_udfs.ingest import days as calendar

BETA, YEAR, MICROS = 0.95, 365 * DAY, 10**6
FIRST, NOW = START - 20 * YEAR, (START + YEAR) * MICROS
PEOPLE = [f"person{n}" for n in range(12)]


def days_of(calls):
    days = {}
    for start in (call[2] * MICROS for call in calls):
        calendar.add_days(days, {start // calendar.DAY: (1, start, start)})
    return days


def totals_of(calls, as_of):
    totals = defaultdict(float)
    for a, b, start, duration in calls:
        if start * MICROS <= as_of:
            totals[min(a, b), max(a, b)] += duration * BETA ** ((as_of / MICROS - start) / DAY)
    return totals


class Delivery(NamedTuple):
    """`calls` are what it means now, and `mended` what it would mean without its wrong dates. Its file is still at
    `path`, if that is set, and holds `sent`. `day` is the earliest by which it could expire."""

    name: str
    named: bool
    calls: list
    sent: list
    mended: list
    path: str | None
    day: int


class Model:
    def __init__(self, seed, folder):
        self.random, self.folder, self.forever = random.Random(seed), folder, folder.window > 40 * 365
        self.deliveries, self.snapshots, self.step, self.day, self.latest = [], {}, 0, 0, 0
        self.taken, self.sent_to = [], {}

    def play(self, steps):
        moves = [self.deliver, self.deliver, self.mistype, self.repeat, self.correct, self.export_again, self.resend]
        moves += [self.overlap, self.withdraw, self.restore, self.erase]
        self.deliver()
        while self.step < steps:
            step, move = self.step, self.random.choice(moves)
            move()
            self.taken += [move.__name__] * (self.step > step)

    def new_calls(self):
        self.day += self.random.choice([1, 1, 1, 4])
        start = FIRST + int((self.day - self.random.choice([0, 0, 0, 0.5, 1, 6])) * DAY)
        times = self.random.sample(range(DAY), self.random.randint(6, 9))
        return [(*self.random.sample(PEOPLE, 2), start + time, self.random.randint(1, 999)) for time in times]

    def deliver(self, spoil=lambda calls: calls):
        calls, name = self.new_calls(), self.random.choice([None, None, f"day {self.day}"])
        path = self.random.choice([f"{self.day}.csv", "latest.csv", f"landing/{self.day}.csv", f"day{self.day}/a.csv"])
        self.send(path, spoil(calls), calls, name)

    def mistype(self):
        """By 15 years, which is still the past, or by 90."""
        years, count = self.random.choice([15, 90]), self.random.choice([1, 5, 9])
        self.deliver(lambda calls: [(a, b, t + years * YEAR * (n < count), d) for n, (a, b, t, d) in enumerate(calls)])
        if years == 15 and not self.forever:
            self.correct(self.deliveries[-1])

    def repeat(self):
        if old := self.one(lambda each: each.path):
            again = self.random.choice([old.sent, None])
            self.take(lambda: self.folder.update(old.path, again, old.name if old.named else None), self.deliveries)

    def correct(self, old=None, path=lambda path: path):
        if old := old or self.one(self.correctable):
            mended = [
                (*old.sent[0][:3], old.sent[0][3] + 1),
                *old.sent[1 : max(len(old.sent) - self.random.randint(0, 1), 5)],
            ]
            calls = mended if old.sent == old.mended else old.mended
            if path(old.path) != old.path:
                self.folder.remove(old.path)
            self.send(path(old.path), calls, calls, None, old)

    def export_again(self):
        if old := self.one(lambda each: self.correctable(each) and each.path.startswith("day")):
            self.correct(old, lambda path: path.replace(".csv", "a.csv"))

    def correctable(self, delivery):
        return delivery.path and delivery.calls == delivery.sent and not self.may_have_expired(delivery)

    def resend(self):
        if old := self.one(lambda each: each.named):
            calls = self.new_calls()
            self.send(f"again{self.day}.csv", calls, calls, old.name, old)

    def overlap(self):
        """As an export of the last few days does."""
        if old := self.one(lambda each: self.forever and each.calls == each.mended):
            calls = sorted(old.calls, key=lambda call: call[2])[1:] + self.new_calls()
            rolling = old.path == "latest.csv" and calls[-1][2] > max(call[2] for call in old.calls)
            self.send(old.path if rolling else f"overlap{self.day}.csv", calls, calls, None)

    def withdraw(self):
        old = self.one(lambda each: True)
        rest = [each for each in self.deliveries if each is not old]
        if any(self.forever or call[2] < START for each in rest for call in each.calls):
            self.take(lambda: self.folder.withdraw(old.name), rest, old)

    def restore(self):
        if earlier := [step for step in self.snapshots if self.step - 4 < step < self.step]:
            step = self.random.choice(earlier)
            self.folder.remove("")
            self.take(lambda: self.folder.restore(step), [each._replace(path=None) for each in self.snapshots[step]])

    def erase(self):
        person = self.random.choice(sorted({call[0] for each in self.deliveries for call in each.calls}))

        def without(deliveries):
            return [each._replace(calls=[call for call in each.calls if person not in call]) for each in deliveries]

        rest = without(self.deliveries)
        if self.forever and any(each.calls for each in rest):
            earlier = self.snapshots if isinstance(self.folder, SparkFolder) else {}
            earlier = {step: without(deliveries) for step, deliveries in earlier.items()}
            self.snapshots = {step: left for step, left in earlier.items() if any(each.calls for each in left)}
            self.take(lambda: self.folder.forget(person), rest)

    def one(self, condition):
        return self.random.choice([each for each in self.deliveries if condition(each)] or [None])

    def may_have_expired(self, delivery):
        return delivery.day < self.latest - self.folder.window

    def send(self, path, calls, mended, name, old=None):
        called = name or (old.name if old and old.named else None)
        day = min(self.latest or FIRST // DAY, min(call[2] for call in calls) // DAY)
        new = Delivery(called or unnamed(self.step + 1), bool(called), calls, calls, mended, path, day)
        others = [each for each in self.deliveries if each is not old]
        rest = [each._replace(path=None) if each.path == path else each for each in others]
        self.deliveries = [*rest, old] if old else rest
        self.sent_to[path] = min(self.sent_to.get(path, new), new, key=lambda each: each.day)
        self.take(lambda: self.folder.update(path, calls, name), [*rest, new], old or self.sent_to[path])

    def take(self, action, deliveries, changed=None):
        """Only a change to records from before the window may be refused."""
        try:
            action()
        except cu.InputError as error:
            if not (changed and self.may_have_expired(changed) and "update.window_days" in str(error)):
                raise
        else:
            self.step += 1
            self.deliveries = self.snapshots[self.step] = deliveries
        calls = {call for each in self.deliveries for call in each.calls}
        as_of = calendar.plausible_span(days_of(calls), NOW)[1]
        self.latest = max(self.latest, as_of // calendar.DAY * (as_of < (FIRST + YEAR) * MICROS))
        self.folder.check(calls, as_of)


class SparkFolder:
    def __init__(self, spark, root, window):
        self.spark, self.inputs, self.out, self.window = spark, root / "inputs", root / "out", window

    def update(self, path, calls, name):
        if calls:
            save(self.inputs / path, calls)
        chosen = settings(QUICK, update__window_days=self.window, store__keep_runs=4)
        cu.update(self.spark, self.inputs / path.split("/")[0], self.out, chosen, delivery=name)

    def remove(self, path):
        (self.inputs / path).unlink() if path else shutil.rmtree(self.inputs, ignore_errors=True)

    def withdraw(self, name):
        cu.withdraw(self.spark, name, self.out)

    def restore(self, step):
        cu.restore(self.spark, step, self.out)

    def forget(self, person):
        cu.forget(self.spark, person, self.out)

    def check(self, calls, as_of):
        run, counted = cu.open_run(self.spark, self.out), [call for call in calls if call[2] * MICROS <= as_of]
        assert run.manifest["state"]["as_of"] == as_of
        assert_same(stored_ties(run), reference.ties(counted))


class MemoryFolder:
    """Like the real one, it has only the records that the plan keeps, and changes its totals by differences."""

    def __init__(self, window):
        self.window, self.rules = window, timing.TimeRules(NOW, None, BETA, window, 30)
        self.state, self.disk, self.stamps = State(), {}, itertools.count()
        self.records, self.totals, self.runs = {}, {}, {}

    def remove(self, path):
        self.disk = {name: file for name, file in self.disk.items() if path not in ("", name)}

    def update(self, path, calls, name):
        if calls:
            self.disk[path] = (str(next(self.stamps)), calls)
        source, request = path.split("/")[0], selection.Delivery(self.state.step + 1, NOW, name or "", "usual")
        listed = [each for each in self.disk if each.split("/")[0] == source]
        selected = selection.select_unread(
            self.state,
            [selection.ListedFile(p, self.disk[p][0], source, source * (p != source), p == source) for p in listed],
            request,
        )
        new, parsed = {entry.location: self.disk[entry.location][1] for entry in selected.unread}, []
        for entry in selected.unread:
            own = new[entry.location]
            row = File(name or unnamed(request.step), entry.location, 0, request.step, 0, bool(name), reading="usual")
            row = row._replace(path=entry.location, folder=entry.folder, source=source, stamp=entry.stamp)
            row = row._replace(digest=f"{len(own)}:{hash(frozenset(own))}")
            parsed.append(
                selection.ParsedFile(fingerprints.described(row, days_of(own), NOW), days_of(own), entry.direct)
            )
        candidates = corrections.find_candidates(self.state, selected, parsed, request)
        overlaps = {file.key: overlap_of(self.records[file.key], new, candidates.doubtful) for file in candidates.files}
        decided = plan.decide(self.state, selected, parsed, overlaps, request)
        plan.refuse_if_need_be(decided)
        self.warnings = " ".join(decided.warnings)
        self.records |= {file.key: new[file.file] for file in decided.having("add", "replace")}
        self.move(plan.carried_out(self.state, decided, parsed, request, str(request.step)))

    def withdraw(self, name):
        step = self.state.step + 1
        decided = plan.take_back(self.state, [file for file in self.state.counting if file.delivery == name], step)
        plan.refuse_if_need_be(decided)
        self.warnings = " ".join(decided.warnings)
        self.move(replace(self.state, step=step, files=decided.files))

    def restore(self, step):
        self.publish(replace(self.runs[step], step=self.state.step + 1), self.totals[step])

    def forget(self, person):
        counted = self.kept(self.state, self.state.step)
        self.records = {key: [call for call in calls if person not in call] for key, calls in self.records.items()}
        self.totals = {step: {k: v for k, v in each.items() if person not in k} for step, each in self.totals.items()}
        files = tuple(file._replace(records=len(self.records.get(file.key, []))) for file in self.state.files)
        self.move(replace(self.state, step=self.state.step + 1, files=files), counted)

    def kept(self, state, step):
        steps = state.kept_steps
        return {c for f in state.files if f.added in steps and f.counts_at(step) for c in self.records.get(f.key, [])}

    def move(self, state, counted=None):
        now = self.kept(state, state.step)
        days = recounted(state, days_of(counted or self.kept(state, self.state.step)), days_of(now))
        transition = timing.advance(self.state, str(self.state.step), replace(state, days=days), self.rules)
        totals, base = totals_of(now, transition.state.as_of), transition.base
        if base:
            factor, then = (
                BETA ** ((transition.state.as_of - base.as_of) / calendar.DAY),
                totals_of(self.kept(state, base.step), base.as_of),
            )
            assert factor <= 1000
            for pair, stored in self.totals[int(base.run)].items():
                totals[pair] += (stored - then[pair]) * factor
        self.publish(transition.state, {pair: total for pair, total in totals.items() if total > 1e-18})

    def publish(self, state, totals):
        self.state = self.runs[state.step] = replace(State.from_json(state.to_json()), files=state.files)
        self.totals[state.step] = totals

    def check(self, calls, as_of):
        expected, found = totals_of(calls, as_of), self.totals[self.state.step]
        assert self.state.as_of == as_of
        assert [pair for pair in {*expected, *found} if abs(found.get(pair, 0) - expected[pair]) > 1e-8] == []


def overlap_of(old, new, doubtful):
    def repeats(call, other):
        undated = call[2] // DAY in doubtful and (call[3], call[2] % 3600) == (other[3], other[2] % 3600)
        return call[:2] == other[:2] and (call[2] == other[2] or undated)

    found = {(call, name) for call in old for name, calls in new.items() if any(repeats(call, c) for c in calls)}
    times = [call[2] * MICROS for call in old if call[2] // DAY not in doubtful]
    by = frozenset(name for _, name in found)
    return corrections.Overlap(
        len(old), len({call for call, _ in found}), by, min(times, default=None), max(times, default=None)
    )
