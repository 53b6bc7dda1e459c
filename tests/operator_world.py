"""A synthetic population, the services it deals with, and the records that one mobile operator keeps of both.

This is held-out data for telling service numbers from people, so it shares no code with the pipeline. Its rates are
plausible guesses and are not fitted to a real log. Times are local and have no zone. Durations are seconds of talk,
so a text and an unanswered call both last 0 seconds.
"""

import io

import numpy as np
import pandas as pd
import phonenumbers

FIRST_DAY = pd.Timestamp("2025-04-07")  # This is a Monday.
DAY = 86_400
PARTIAL_SECONDS = 1800
COLUMNS = ["caller", "callee", "start", "duration", "kind"]

# Each country has a calling code, a trunk prefix and an international prefix.
PREFIXES = {"GB": ("44", "0", "00"), "DE": ("49", "0", "00"), "FR": ("33", "0", "00"), "US": ("1", "1", "011")}
US_LINES = "212####### 312####### 415####### 617####### 713####### 917#######"
PATTERNS = {
    "mobile": {"GB": "77######## 78######## 79########", "DE": "151######## 171#######", "FR": "6########"},
    "land": {"GB": "207####### 121####### 161#######", "DE": "30######## 89#######", "FR": "14####### 47#######"},
    "free": {"GB": "800#######", "DE": "800#######", "FR": "800######", "US": "800####### 888#######"},
    "premium": {"GB": "909#######", "DE": "9001######", "FR": "899######", "US": "900#######"},
}
ABROAD = ["+346########", "+39347#######", "+4860#######", "+9198########"]

# A rhythm gives the weights of the 24 hours, and the weight of a Saturday or Sunday against a weekday.
RHYTHMS = {
    "private": ([2, 1, 0.5, 0.3, 0.3, 0.6, 2, 4, 7, 9, 10, 11, 12, 11, 11, 12, 14, 16, 16, 15, 13, 10, 7, 4], 0.85),
    "office": ([0] * 8 + [6, 10, 10, 9, 6, 7, 9, 9, 8, 4] + [0] * 6, 0.03),
    "shop": ([0] * 8 + [4, 9, 10, 10, 9, 9, 9, 9, 9, 8, 5, 2] + [0] * 4, 0.5),
    "evening": ([1] + [0] * 10 + [1, 3, 3, 1, 1, 3, 7, 10, 10, 9, 6, 4, 2], 1.4),
    "always": ([2] * 7 + [3] * 17, 1),
}

# `copies` is for 6,000 people. `reach` is a share of all people if below 1, and otherwise a number of customers.
# `uses` is the mean number of further dealings with a customer in 30 days, and `slots` is the number of moments in 30
# days at which customers act together. Each step of a dealing is direction/probability/delay in minutes/median
# seconds of talk, where `in` goes to the service and 0 seconds means a text.
SERVICES = """
kind             copies number  reach audience uses rhythm  slots staff steps
bank_codes       2      letters 0.3   anyone   3    private 0     0     out/1/0/0,out/.1/1/0
login_codes      1      mobile  0.12  anyone   1    private 0     0     out/1/0/0
parcel_notices   1      letters 0.45  anyone   1    shop    0     0     out/1/0/0,out/.7/240/0
parking_by_text  1      short   0.06  anyone   3    shop    0     0     in/1/0/0,out/1/.2/0,out/.5/90/0
radio_contest    1      short   0.05  anyone   2    shop    20    0     in/1/0/0,out/1/.3/0
television_vote  1      premium 0.04  anyone   1    evening 4     0     in/1/0/15,in/.3/2/15
debt_collector   1      land    0.025 anyone   5    shop    0     0     out/1/0/45,in/.12/120/260
survey_firm      1      land    0.1   anyone   0.1  shop    0     0     out/1/0/40,out/.2/1440/420,in/.04/60/12
charity_appeal   1      free    0.04  anyone   0.1  shop    0     0     out/1/0/130,in/.05/90/30
meeting_bridge   1      free    0.03  work     3    office  30    0     in/1/0/2100
alarm_centre     1      land    0.012 anyone   1    always  0     4     out/1/0/50,in/.35/8/70
food_delivery    4      land    170   local    1.5  evening 0     3     in/1/0/70,out/.12/35/20
delivery_rider   2      mobile  130   local    0.2  evening 0     2     out/1/0/18,in/.15/2/15
courier          3      mobile  220   local    0.3  shop    0     2     out/.7/0/25,out/.4/5/0,in/.2/15/35
school_office    2      land    160   families 0.8  office  0     8     in/.7/0/55,out/.35/60/100
school_notices   1      mobile  200   families 12   office  5     0     out/1/0/0,in/.04/30/0
hairdresser      2      land    90    local    0.3  shop    0     2     in/1/0/60,out/.15/1440/40
hairdresser      2      mobile  50    local    0.5  shop    0     2     in/.6/0/65,in/.5/5/0,out/.8/40/0
garage           2      land    70    local    0.2  office  0     3     in/.9/0/100,out/.8/1440/90,in/.3/60/50
plumber          2      mobile  45    local    0.3  shop    0     3     in/1/0/120,out/.6/180/60,out/.3/1440/0
restaurant       2      land    110   local    0.2  evening 0     3     in/1/0/55,out/.1/1440/30
pharmacy         1      land    180   local    0.5  shop    0     2     in/.7/0/85,out/.4/120/60
letting_agent    1      land    80    local    1.5  office  0     4     in/.7/0/140,out/.7/120/130
staffing_agency  1      mobile  60    anyone   6    shop    0     2     out/.8/0/0,in/.5/15/0,out/.4/30/75
gate_opener      1      mobile  40    families 18   private 0     0     in/1/0/3
"""


class World:
    """The people and services of one country, with their calls and texts. The same arguments give the same world.

    Inside the class a party is an index into `_ids`, with the people first, and a time is seconds from `FIRST_DAY`.
    """

    def __init__(self, people=6000, days=45, seed=0, country="GB"):
        if country not in PREFIXES or people < 300 or days < 1:
            raise ValueError(f"A world needs at least 300 people, at least one day and a country in {list(PREFIXES)}.")
        self.country, self._size, self._days, self._seed = country, people, days, seed
        self._rng = rng = np.random.default_rng(seed)
        self._ids, self._lines, self._taken = [], [], set()
        for line in rng.choice(["mobile", "land", "abroad"], people, p=[0.91, 0.075, 0.015]):
            self._add_party(str(line))
        self.people, self.services = set(self._ids), {}

        # People live on a ring in the order of their indices, so near indices are neighbours.
        self._home = np.repeat(np.arange(people), rng.choice([1, 2, 3, 4, 5], people, p=[0.3, 0.35, 0.17, 0.13, 0.05]))
        self._home = self._home[:people]
        self._sociability = rng.lognormal(-0.25, 0.7, people).clip(max=4)
        self._work = self._groups(size=18, spread=400)
        private = pd.concat([self._conversations(self._ties()), self._one_off_calls()])
        self._events = self._settle(pd.concat([private, self._service_events()], ignore_index=True))

        # The members of a household tend to choose the same operator.
        parties = len(self._ids)
        choice = rng.random(parties)
        choice[:people] = np.where(rng.random(people) < 0.6, rng.random(people)[self._home], choice[:people])
        self._served = (choice < 0.55) & (np.array(self._lines) == "mobile")
        self.subscribers = {self._ids[person] for person in np.flatnonzero(self._served[:people])}

    def clean_log(self, with_services):
        """Return every event once, with true ids, whether or not the operator sees it."""
        between_people = (self._events.caller < self._size) & (self._events.callee < self._size)
        return self._log(self._events if with_services else self._events[between_people])

    def seen(self):
        """Return the events that the feed shows, each once, in the form of `clean_log(True)`."""
        return self._log(self._events[self._served[self._events.caller] | self._served[self._events.callee]])

    def feed(self):
        """Return a record for each subscriber's leg, in the order in which the switch closed the records.

        Each leg has its own call reference. Only the partial records of a long call have a sequence number.
        """
        rng = np.random.default_rng([self._seed, 1])
        placed = self._events.rename(columns={"caller": "served", "callee": "other"}).assign(placed=True)
        received = self._events.rename(columns={"callee": "served", "caller": "other"}).assign(placed=False)
        received["start"] += rng.integers(0, 5, len(received))
        received["duration"] += rng.choice([-1, 0, 0, 1], len(received)) * (received.duration > 1)
        legs = pd.concat([placed, received], ignore_index=True)
        legs = legs[self._served[legs.served]].reset_index(drop=True)

        # A subscriber mostly dials from an address book, so the spelling belongs to the pair and not to the call.
        pair = legs.groupby(["served", "other"]).ngroup()
        dialled = rng.choice(5, len(legs), p=[0.55, 0.33, 0.04, 0.02, 0.06])[pair]
        signalled = rng.choice(5, len(legs), p=[0.25, 0.35, 0.05, 0.35, 0])
        spellings = np.array([self._spellings(number) for number in self._ids], dtype=object)
        legs["other_number"] = spellings[legs.other, np.where(legs.placed, dialled, signalled)]
        legs["record_type"] = np.array(["MTC", "MOC", "SMSMT", "SMSMO"])[2 * legs.text + legs.placed]
        legs["call_reference"] = pd.Series(rng.permutation(len(legs)) + 10_000_000, dtype="Int64").mask(legs.text)
        home_cell = np.where(legs.served < self._size, legs.served, legs.served * 7919) // 60
        travel = rng.integers(-6, 7, len(legs)) * (rng.random(len(legs)) < 0.45)
        legs["cell_id"] = 20_000 + (home_cell + travel) % (self._size // 60)

        legs["parts"] = np.maximum(1, np.ceil(legs.duration / PARTIAL_SECONDS)).astype(int)
        rows = legs.loc[legs.index.repeat(legs.parts)]
        part = rows.groupby(level=0).cumcount().to_numpy()
        rows = rows.reset_index(drop=True)
        rows["sequence_number"] = pd.Series(part + 1, dtype="Int64").mask(rows.parts == 1)
        rows["duration"] = np.minimum(rows.duration - part * PARTIAL_SECONDS, PARTIAL_SECONDS)
        rows["start"] += part * PARTIAL_SECONDS
        rows["start_time"] = FIRST_DAY + pd.to_timedelta(rows.start, unit="s")
        rows["served_msisdn"] = spellings[rows.served, 1]
        rows = rows.iloc[np.argsort(rows.start + rows.duration, kind="stable")].reset_index(drop=True)
        rows["record_id"] = rows.index + 1
        columns = ["record_id", "record_type", "served_msisdn", "other_number", "start_time", "duration"]
        return rows[[*columns, "call_reference", "sequence_number", "cell_id"]]

    def _log(self, events):
        ids = np.array(self._ids, dtype=object)
        start = FIRST_DAY + pd.to_timedelta(events.start, unit="s")
        log = events.assign(caller=ids[events.caller], callee=ids[events.callee], start=start)
        return log.assign(kind=np.where(events.text, "text", "call"))[COLUMNS].reset_index(drop=True)

    def _spellings(self, number):
        """Return the national form, the forms with a plus, with the international prefix and bare, and a local form."""
        code, trunk, international = PREFIXES[self.country]
        if not number.startswith("+"):
            return [number] * 5
        prefixed = international + number[1:]
        if not number.startswith("+" + code):
            return [prefixed, number, prefixed, number, number]
        digits = number[1 + len(code) :]
        if self.country == "US":
            return [digits, number, trunk + digits, number[1:], trunk + digits]
        return [trunk + digits, number, prefixed, number[1:], trunk + digits]

    def _add_party(self, line):
        """Give a new party an unused, valid id for its type of line, and return the party's index."""
        if line == "letters" and self.country == "US":  # The networks there carry no senders made of letters.
            line = "short"
        patterns = {"abroad": ABROAD, "short": ["6####", "8####"], "letters": ["Info##", "Alert##", "Notify##"]}
        if line in PATTERNS:
            national = PATTERNS[line].get(self.country, US_LINES).split()
            patterns[line] = [f"+{PREFIXES[self.country][0]}{pattern}" for pattern in national]
        while True:
            pattern = patterns[line][self._rng.integers(len(patterns[line]))]
            digits = pattern.count("#")
            number = f"{pattern.rstrip('#')}{self._rng.integers(10**digits):0{digits}d}"
            valid = not number.startswith("+") or phonenumbers.is_valid_number(phonenumbers.parse(number))
            if valid and number not in self._taken:
                break
        self._taken.add(number)
        self._ids.append(number)
        self._lines.append(line)
        return len(self._ids) - 1

    def _groups(self, size, spread):
        """Return each person's group. Groups vary around `size`, and their members live about `spread` apart."""
        place = (np.arange(self._size) + self._rng.normal(0, spread, self._size)) % self._size
        return np.cumsum(self._rng.random(self._size) < 1 / size)[place.argsort().argsort()]

    def _times(self, count, rhythm):
        hours, weekend = RHYTHMS[rhythm]
        weights = np.outer(np.where(np.arange(self._days) % 7 >= 5, weekend, 1), hours).ravel()
        hour = self._rng.choice(len(weights), count, p=weights / weights.sum())
        return hour * 3600 + self._rng.integers(0, 3600, count)

    def _ties(self):
        """Return the ties between people, each with its conversations in 30 days, its share of texts and a rhythm."""
        rng, everyone = self._rng, np.arange(self._size)
        layers = [  # Each has the groups, the ties that a typical member makes, their median rate and their rhythm.
            (self._home, 4, 6, "private"),
            (self._groups(size=7, spread=1500), 1.5, 1.8, "private"),  # These are relatives.
            (self._groups(size=9, spread=150), 2.5, 1.3, "private"),  # These are friends.
            (self._groups(size=30, spread=80), 1, 0.6, "private"),  # These are clubs and neighbours.
            (self._work, 1.8, 0.9, "office"),
            (np.zeros(self._size, int), 0.6, 0.6, "private"),
        ]
        ties = []
        for group, picks, rate, rhythm in layers:
            a = np.repeat(everyone, rng.poisson(picks * self._sociability))
            order = np.argsort(group, kind="stable")
            mass = np.bincount(group, self._sociability)
            target = (mass.cumsum() - mass)[group[a]] + rng.random(len(a)) * mass[group[a]]
            b = order[np.searchsorted(self._sociability[order].cumsum(), target).clip(max=self._size - 1)]
            texts = rng.beta(0.8, 1.2, len(a))
            ties.append(pd.DataFrame(dict(a=a, b=b, rate=rate, texts=texts, rhythm=rhythm, least=0)))

        # Teenagers, organisers and managers know their own circles, those circles' contacts and some strangers.
        a, b = pd.concat(ties)[["a", "b"]].to_numpy().T
        a, b = np.r_[a, b], np.r_[b, a]
        mobiles = np.flatnonzero(np.array(self._lines) == "mobile")
        for index, person in enumerate(rng.choice(mobiles, self._size // 250, replace=False)):
            rate, texts, rhythm = [(2, 0.9, "private"), (0.7, 0.5, "private"), (1.3, 0.15, "office")][index % 3]
            closeness = (everyone == person).astype(float)
            for _ in range(3):
                closeness += np.bincount(a, closeness[b], self._size)
            weight = np.where(everyone == person, 0, closeness + 40 / self._size)
            contacts = rng.choice(self._size, int(50 * 4.6 ** rng.random()), replace=False, p=weight / weight.sum())
            ties.insert(0, pd.DataFrame(dict(a=person, b=contacts, rate=rate, texts=texts, rhythm=rhythm, least=1)))
        ties = pd.concat(ties, ignore_index=True).query("a != b")
        ties = ties[~(np.minimum(ties.a, ties.b) * self._size + np.maximum(ties.a, ties.b)).duplicated()]
        return ties.assign(rate=ties.rate * rng.lognormal(0, 1.15, len(ties)).clip(max=25))

    def _conversations(self, ties):
        """Return the calls and texts along the ties. Texts come in runs, and some calls are followed by another."""
        rng = self._rng
        ties = ties.assign(lead=rng.beta(2.5, 2.5, len(ties)), talk=rng.lognormal(4.3, 0.6, len(ties)))
        count = np.maximum(rng.poisson(ties.rate * self._days / 30), ties.least)
        talks = ties.loc[ties.index.repeat(count)].reset_index(drop=True).assign(start=0)
        for rhythm, rows in talks.groupby("rhythm").groups.items():
            talks.loc[rows, "start"] = self._times(len(rows), rhythm)
        can_text = np.array(self._lines) != "land"
        talks["text"] = (rng.random(len(talks)) < talks.texts) & can_text[talks.a] & can_text[talks.b]
        talks["forward"] = rng.random(len(talks)) < talks.lead
        rows = talks.loc[talks.index.repeat(rng.geometric(np.where(talks.text, 0.45, 0.82)))]
        follows = rows.index.duplicated()
        gap = pd.Series(follows * (10 + rng.lognormal(np.where(rows.text, 4.5, 6.5), 1.2)), rows.index)
        turns = pd.Series(follows & (rng.random(len(rows)) < 0.7), rows.index).groupby(level=0).cumsum()
        forward = rows.forward ^ (turns % 2 == 1)
        caller, callee = np.where(forward, rows.a, rows.b), np.where(forward, rows.b, rows.a)
        start = rows.start + gap.groupby(level=0).cumsum()
        return self._make_events(caller, callee, start, np.where(rows.text, 0, rows.talk), missed=0.17, sigma=1.15)

    def _one_off_calls(self):
        """Return calls to strangers, a third of which are brief wrong numbers."""
        count = self._size * self._days // 50
        caller = self._rng.choice(self._size, count, p=self._sociability / self._sociability.sum())
        callee = (caller + self._rng.integers(1, self._size, count)) % self._size
        talk = self._rng.choice([9, 60, 60], count)
        return self._make_events(caller, callee, self._times(count, "private"), talk, missed=0.3)

    def _service_events(self):
        """Create the services and return their events. Local ones grow in number with the population, not in size."""
        rng, events = self._rng, []
        lines = np.array(self._lines)
        for kind in pd.read_csv(io.StringIO(SERVICES), sep=r"\s+").itertuples():
            copies = kind.copies if kind.reach < 1 else max(1, round(kind.copies * self._size / 6000))
            for _ in range(copies):
                service = self._add_party(kind.number)
                self.services[self._ids[service]] = kind.kind
                customers = self._customers(kind, lines)
                events.extend(self._dealings(service, kind, customers, lines))
                staff = customers[: kind.staff]
                caller = np.repeat(staff, rng.poisson(rng.lognormal(1.5, 0.8, len(staff)) * self._days / 30))
                outgoing = rng.random(len(caller)) < 0.5
                caller, callee = np.where(outgoing, service, caller), np.where(outgoing, caller, service)
                events.append(self._make_events(caller, callee, self._times(len(caller), kind.rhythm), 70, 0.15))
        return pd.concat(events)

    def _customers(self, kind, lines):
        """Draw a service's customers from everyone, from one area, from an area's households or from a few firms."""
        rng = self._rng
        reach = kind.reach * self._size if kind.reach < 1 else kind.reach
        count = int(np.clip(reach * rng.lognormal(0, 0.35), 24, 0.7 * self._size))
        weight = np.sqrt(self._sociability) * (lines != "abroad")
        if kind.audience in ("local", "families"):
            distance = np.abs((np.arange(self._size) + rng.integers(self._size)) % self._size - self._size / 2)
            weight *= np.exp(-distance / (2.5 * count)) + 0.002
        if kind.audience in ("families", "work"):
            group = self._home if kind.audience == "families" else self._work
            chosen = rng.random(self._size) < (0.3 if kind.audience == "families" else 0.05)
            weight *= chosen[group] + 0.003
        return rng.choice(self._size, count, replace=False, p=weight / weight.sum())

    def _dealings(self, service, kind, customers, lines):
        """Yield the events of each step in the dealings between one service and its customers."""
        rng = self._rng
        uses = kind.uses * self._days / 30 * rng.lognormal(-0.5, 1, len(customers))
        person = np.repeat(customers, rng.poisson(uses) + (rng.random(len(customers)) < self._days / 45))
        start = self._times(len(person), kind.rhythm)
        if kind.slots:
            slots = self._times(max(1, kind.slots * self._days // 30), kind.rhythm) // 1800 * 1800
            slot = rng.integers(len(slots), size=len(person))
            if kind.audience == "work":  # Colleagues attend the same few meetings.
                slot = (self._work[person] * 7 + slot % 6) % len(slots)
            person, slot = np.unique([person, slot], axis=1)
            start = slots[slot] + rng.exponential(120, len(person))
        for step in kind.steps.split(","):
            direction, *numbers = step.split("/")
            probability, delay, talk = map(float, numbers)
            if delay == 1440:  # The step comes on the next day, at a time when the service is open.
                start = (start // DAY + 1) * DAY + self._times(len(person), kind.rhythm) % DAY
            else:
                start = start + 60 * delay * rng.lognormal(-0.2, 0.6, len(person))
            happens = (rng.random(len(person)) < probability) & ((talk > 0) | (lines[person] != "land"))
            ends = (person[happens], service) if direction == "in" else (service, person[happens])
            yield self._make_events(*ends, start[happens], talk, missed=0.08 if direction == "in" else 0.3)

    def _make_events(self, caller, callee, start, talk, missed, sigma=0.6):
        """Return events whose median length is `talk` seconds. A `talk` of 0 makes a text."""
        events = pd.DataFrame(dict(caller=caller, callee=callee, start=np.asarray(start).astype(int), text=talk == 0))
        duration = np.ceil(talk * self._rng.lognormal(0, sigma, len(events))).clip(max=4 * 3600)
        return events.assign(duration=(duration * (self._rng.random(len(events)) >= missed)).astype(int))

    def _settle(self, events):
        """Sort the events, and drop those after the last day and calls that would overlap on a single telephone."""
        events = events[events.start < self._days * DAY].drop_duplicates(["caller", "callee", "start"])
        events = events.sort_values("start", kind="stable", ignore_index=True)
        calls = events[~events.text].assign(end=lambda calls: calls.start + calls.duration + 5)
        legs = pd.concat([calls.assign(party=calls.caller), calls.assign(party=calls.callee)]).sort_index(kind="stable")
        busy_until = legs.groupby("party").end.cummax().groupby(legs.party.to_numpy()).shift()
        single = (legs.party < self._size) | (np.array(self._lines)[legs.party] == "mobile")
        return events.drop(legs.index[single & (legs.start < busy_until)].unique()).reset_index(drop=True)
