"""A synthetic town of people and services, and the records that one mobile operator keeps of their calls.

Parties are numbered with the persons first, and persons with close numbers are neighbours. Times are local. A text and
an unanswered call both last 0 seconds. One simplification is that a person may be in two calls at once.
"""

import io
from itertools import combinations

import numpy as np
import pandas as pd
import phonenumbers

FIRST_DAY = pd.Timestamp("2025-04-07")  # This is a Monday, and the clocks do not change for half a year.
DAY = 86_400
PARTIAL_SECONDS = 1_800
HOURLY = np.array([10, 5, 3, 2, 2, 4, 12, 30, 55, 70, 78, 82, 88, 84, 80, 84, 94, 104, 106, 98, 86, 68, 44, 22])

# Each x stands for a random digit. The United States has no senders with letters, so it uses short codes for them.
PLANS = {
    "GB": {"mobile": "+447xxxxxxxxx", "land": "+44113xxxxxxx", "free": "+44800xxxxxxx", "premium": "+44906xxxxxxx"},
    "DE": {"mobile": "+4917xxxxxxxx", "land": "+49341xxxxxxx", "free": "+49800xxxxxxx", "premium": "+499001xxxxxx"},
    "FR": {"mobile": "+336xxxxxxxx", "land": "+332xxxxxxxx", "free": "+33800xxxxxx", "premium": "+33892xxxxxx"},
    "US": {"mobile": "+161xxxxxxxx", "land": "+1614xxxxxxx", "free": "+1800xxxxxxx", "premium": "+1900xxxxxxx"},
}
ABROAD = ["+346xxxxxxxx", "+4860xxxxxxx", "+9198xxxxxxxx", "+614xxxxxxxx"]

# A row gives the copies of a service for 6,000 people, and its typical size in customers, or as a share if below 1.
# A customer has `monthly` conversations between the hours `opens` and `closes`, on the first `week` days of the week.
# The share `inbound` of them is begun by the customer. The columns from `texts` on are explained in `_converse`.
SERVICES = """
kind          number  copies size audience timing monthly opens closes week inbound texts seconds answer again turn gap
passcodes     letters 2      0.25 anyone   free   2.5     6     24     7    0       1     0       0      0.15  0    1
parcels       letters 1      0.40 anyone   free   1.2     7     18     6    0       1     0       0      0.5   0    180
television    short   1      0.07 anyone   shared 2       20    22     7    1       1     0       0      0.6   0.9  0.3
parking       short   1      0.05 anyone   free   3       7     18     6    1       0.8   50      1      0.55  0.9  0.3
flood_alerts  land    1      0.08 local    shared 1.5     0     24     7    0       1     0       0      0.1   0    240
horoscopes    premium 1      40   anyone   free   2       17    24     7    1       0.2   420     0.95   0.15  0    30
conferences   free    1      130  work     shared 4       9     17     5    1       0     1900    1      0.08  0    1
calling_cards land    1      70   local    free   5       8     23     7    1       0     650     0.95   0.25  0    2
takeaway      land    4      170  local    free   1.3     17    23     7    0.97    0     65      0.9    0.12  0.5  35
school        land    2      150  families shared 2.5     8     16     5    0.15    0.6   80      0.8    0.2   0.8  25
switchboard   land    2      70   work     free   4       8     18     5    0.45    0     130     0.8    0.3   0.6  40
debt_agency   land    1      140  anyone   free   4       8     20     6    0.05    0.25  140     0.25   0.35  0.15 200
estate_agent  land    2      75   local    free   1.5     9     18     6    0.45    0     160     0.7    0.55  0.6  150
garage        land    2      65   local    free   0.8     8     18     6    0.7     0     95      0.8    0.55  0.7  200
prison_phone  land    1      45   families free   6       9     20     7    0       0     380     0.7    0.15  0    8
plumber       mobile  3      55   local    free   0.9     7     19     6    0.75    0.35  100     0.65   0.62  0.7  70
hair_salon    mobile  2      110  local    cycle  0.9     9     18     6    0.35    0.65  70      0.8    0.5   0.9  20
courier       mobile  3      190  local    free   0.7     8     20     6    0.02    0.3   24      0.65   0.25  0.45 4
gate_opener   mobile  2      45   street   free   16      6     23     7    1       0     3       0.03   0.08  0    0.3
shift_agency  mobile  1      80   work     shared 7       6     20     7    0.05    0.85  60      0.7    0.35  0.9  12
home_care     mobile  1      35   families cycle  6       7     21     7    0.35    0.25  110     0.8    0.35  0.7  30
masked_number mobile  2      230  anyone   free   0.8     10    23     7    0.4     0.5   35      0.75   0.45  0.8  2
sim_box       mobile  1      260  anyone   free   1       0     24     7    0       0     290     0.55   0.25  0.1  5
pill_reminder mobile  1      40   anyone   cycle  30      7     21     7    0       1     0       0      0.3   0.95 10
"""
HABITS = ["texts", "seconds", "answer", "again", "turn", "gap"]


class World:
    """The persons and services of one town, with all their calls and texts over a number of days."""

    def __init__(self, people=6000, days=45, seed=0, country="GB"):
        self.country, self.days, self.seed = country, days, seed
        self._size = people
        self._rng = rng = np.random.default_rng(seed)
        self._ids, self._taken = [], set()
        self._home = np.repeat(np.arange(people), rng.choice([1, 2, 3, 4, 5], people, p=[0.3, 0.35, 0.17, 0.13, 0.05]))
        self._home = self._home[:people]
        self._sociability = rng.lognormal(0, 0.6, people)
        self._workplaces = [self._near(rng.integers(5, 30), people / 5) for _ in range(people // 32)]

        lines = rng.choice(["mobile", "land", "abroad"], people, p=[0.9, 0.08, 0.02])
        for line in lines:
            self._add_number(rng.choice(ABROAD) if line == "abroad" else PLANS[country][line])
        self._has_mobile = lines != "land"
        # The members of a household tend to choose the same operator.
        loyalty = np.where(lines == "mobile", rng.random(people)[self._home] + 0.7 * rng.random(people), -1)
        self._served = list(loyalty > np.median(loyalty))
        self.people = set(self._ids)
        self.subscribers = {self._ids[person] for person in np.flatnonzero(self._served)}
        self.services = {}
        self._events = self._tidy(pd.concat([self._personal_events(), *self._service_events()]))

    def clean_log(self, with_services):
        """Return every event once with the true ids, either with or without the rows of the services."""
        events = self._events
        return self._named(events if with_services else events[events[["caller", "callee"]].max(axis=1) < self._size])

    def seen(self):
        """Return the events that the feed shows, which are those with a subscriber at either end, each once."""
        served = np.array(self._served)
        return self._named(self._events[served[self._events.caller] | served[self._events.callee]])

    def feed(self):
        """Return the switch's records, with a row for each subscriber's leg and partial records for long calls.

        Each leg has its own call reference. The sequence number is empty unless the leg is split.
        """
        rng = np.random.default_rng([self.seed, 1])
        events, served = self._events, np.array(self._served)
        placed = events[served[events.caller]].rename(columns={"caller": "served", "callee": "other"})
        received = events[served[events.callee]].rename(columns={"callee": "served", "caller": "other"})
        received["start"] += rng.integers(0, 5, len(received))
        drifted = np.maximum(1, received.duration + rng.choice([-1, 0, 0, 1], len(received)))
        received["duration"] = np.where(received.duration > 0, drifted, 0)
        legs = pd.concat([placed.assign(incoming=0), received.assign(incoming=1)], ignore_index=True)
        legs["reference"] = 10_000_000 + rng.permutation(len(legs))
        # A caller keeps to the spelling in the address book, while the signalled spelling depends on the route.
        dialled = np.array([0, 0, 0, 0, 0, 0, 1, 1, 1, 2])[(legs.served * 7 + legs.other * 13) % 10]
        legs["spelling"] = np.where(legs.incoming, rng.choice([0, 1, 3, 3], len(legs)), dialled)
        roams = rng.random(len(legs)) < 0.4
        legs["cell"] = 20_001 + (legs.served // 60 + roams * rng.integers(-6, 7, len(legs))) % (self._size // 60)
        legs["parts"] = np.maximum(1, -(-legs.duration // PARTIAL_SECONDS))

        rows = legs.loc[legs.index.repeat(legs.parts)]
        rows = rows.assign(part=rows.groupby(level=0).cumcount().to_numpy()).reset_index(drop=True)
        rows["start"] += rows.part * PARTIAL_SECONDS
        rows["duration"] = np.minimum(rows.duration - rows.part * PARTIAL_SECONDS, PARTIAL_SECONDS)
        rows = rows.iloc[np.argsort(rows.start + rows.duration, kind="stable")].reset_index(drop=True)
        spellings = np.array([self._spellings(number) for number in self._ids], dtype=object)
        return pd.DataFrame(
            {
                "record_id": rows.index + 1,
                "record_type": np.array(["MOC", "MTC", "SMSMO", "SMSMT"], dtype=object)[2 * rows.text + rows.incoming],
                "served_msisdn": spellings[rows.served, 3],
                "other_number": spellings[rows.other, rows.spelling],
                "start_time": FIRST_DAY + pd.to_timedelta(rows.start, unit="s"),
                "duration": rows.duration,
                "call_reference": rows.reference,
                "sequence_number": (rows.part + 1).astype("Int64").where(rows.parts > 1),
                "cell_id": rows.cell,
            }
        )

    def _spellings(self, number):
        """Spell a number in national form, with a plus, with the international prefix, and without the plus."""
        if not number.startswith("+"):
            return [number] * 4
        trunk, exit_code = ("", "011") if self.country == "US" else ("0", "00")
        home_code = f"+{phonenumbers.country_code_for_region(self.country)}"
        if number.startswith(home_code):
            national = trunk + number.removeprefix(home_code)
            return [national, number, number[1:] if self.country == "US" else exit_code + number[1:], number[1:]]
        return [exit_code + number[1:], number, exit_code + number[1:], number[1:]]

    def _named(self, events):
        """Turn numbered events into a log with ids and timestamps."""
        ids = np.array(self._ids, dtype=object)
        log = events.assign(caller=ids[events.caller], callee=ids[events.callee])
        log["start"] = FIRST_DAY + pd.to_timedelta(log.start, unit="s")
        log["kind"] = np.array(["call", "text"], dtype=object)[log.text.astype(int)]
        return log[["caller", "callee", "start", "duration", "kind"]].reset_index(drop=True)

    def _tidy(self, events):
        """Drop the events outside the period and those that begin while the same two parties are still connected."""
        events = events[events.start.between(0, self.days * DAY - 1) & (events.caller != events.callee)]
        pair = np.minimum(events.caller, events.callee) * len(self._ids) + np.maximum(events.caller, events.callee)
        events = events.assign(pair=pair.to_numpy()).sort_values("start", kind="stable", ignore_index=True)
        busy_until = (events.start + events.duration).groupby(events.pair).cummax().groupby(events.pair).shift()
        return events[~(events.start <= busy_until + 5)].drop(columns="pair")

    def _add_number(self, pattern):
        """Give the next party an unused id that fits the pattern, and that is valid if it is a full number."""
        while True:
            digits = iter(self._rng.integers(0, 10, len(pattern)).tolist())
            number = "".join(str(next(digits)) if symbol == "x" else symbol for symbol in pattern)
            is_valid = not number.startswith("+") or phonenumbers.is_valid_number(phonenumbers.parse(number))
            if is_valid and number not in self._taken:
                self._taken.add(number)
                self._ids.append(number)
                return

    def _near(self, count, spread, centre=None):
        """Choose distinct persons around a place, with a preference for the sociable ones."""
        centre = self._rng.integers(self._size) if centre is None else centre
        candidates = np.unique((centre + self._rng.laplace(0, spread, 6 * count).astype(int)) % self._size)
        keys = self._rng.exponential(size=len(candidates)) / self._sociability[candidates]
        return candidates[np.argsort(keys)[:count]]

    def _colleagues(self, count):
        """Choose distinct persons, whole workplace after whole workplace."""
        order = self._rng.permutation(len(self._workplaces))
        return pd.unique(np.concatenate([self._workplaces[place] for place in order]))[:count]

    def _moments(self, count, opens=0, closes=24, week=7):
        """Draw seconds since the first day that follow the daily rhythm, within the given hours and weekdays."""
        days = np.flatnonzero(np.arange(self.days) % 7 < week)
        hours = self._rng.choice(np.arange(opens, closes), count, p=HOURLY[opens:closes] / HOURLY[opens:closes].sum())
        return self._rng.choice(days, count) * DAY + hours * 3600 + self._rng.integers(0, 3600, count)

    def _converse(self, talks):
        """Expand the openings of conversations into events.

        An event is a text with probability `texts`. A call is answered with probability `answer` and lasts about
        `seconds`. With probability `again` another event follows about `gap` minutes later, and with probability
        `turn` it goes in the other direction.
        """
        rng, rounds = self._rng, []
        talks = talks.assign(text=rng.random(len(talks)) < talks.texts)
        while len(talks) or not rounds:
            count = len(talks)
            answered = ~talks.text & (rng.random(count) < talks.answer)
            length = np.clip(talks.seconds * rng.lognormal(0, np.where(talks.seconds > 1000, 0.4, 0.95)), 1, 14_400)
            talks = talks.assign(duration=(length * answered).astype(int))
            rounds.append(talks[["caller", "callee", "start", "duration", "text"]])
            turns = rng.random(count) < talks.turn
            talks = talks.assign(
                caller=np.where(turns, talks.callee, talks.caller),
                callee=np.where(turns, talks.caller, talks.callee),
                start=talks.start + talks.duration + 8 + (60 * talks.gap * rng.lognormal(0, 1, count)).astype(int),
                text=np.where(rng.random(count) < 0.25, rng.random(count) < talks.texts, talks.text),
            )[rng.random(count) < talks.again]
        return pd.concat(rounds)

    def _ties(self):
        """List the ties with their typical conversations in a month, their share of texts and their setting."""
        rng, size, ties = self._rng, self._size, []

        def link(members, contacts, monthly, texts, at_work=False):
            """Tie the members of a group at random, so that each has about the given number of contacts in it."""
            pairs = np.array(list(combinations(members, 2)), dtype=int).reshape(-1, 2)
            chance = contacts / max(1, len(members) - 1) * self._sociability[pairs].prod(axis=1) ** 0.7
            ties.extend((a, b, monthly, texts, at_work) for a, b in pairs[rng.random(len(pairs)) < chance].tolist())

        for home in np.split(np.arange(size), np.flatnonzero(np.diff(self._home)) + 1):
            link(home, 9, 7, 0.4)
            link([*home[:2], *self._near(2, size / 4, home[0])], 1.2, 2, 0.25)
        for _ in range(size // 6):
            link(self._near(rng.integers(3, 11), rng.choice([60, size / 8])), 2.2, 1.3, 0.55)
        for workplace in self._workplaces:
            link(workplace, 2.5, 1.1, 0.25, at_work=True)
        for rank, person in enumerate(rng.choice(np.flatnonzero(self._has_mobile), size // 200, replace=False)):
            count = int(55 * 4.3 ** rng.random())
            role = ["organiser", "teenager", "manager"][rank % 3]
            circle = self._colleagues(count) if role == "manager" else self._near(count, 200, person)
            monthly, texts = {"organiser": (1.6, 0.55), "teenager": (3, 0.9), "manager": (2.2, 0.15)}[role]
            ties.extend((person, other, monthly, texts, role == "manager") for other in circle)
            link(circle, rng.uniform(0.3, 1.5) * (3 if role == "teenager" else 1), 1, texts)
        return pd.DataFrame(ties, columns=["caller", "callee", "monthly", "texts", "at_work"])

    def _personal_events(self):
        """Draw the events between persons, which are conversations over ties, greetings and calls to strangers."""
        rng, size, ties = self._rng, self._size, self._ties()
        count = len(ties)
        ties["texts"] = rng.beta(2 * ties.texts, 2 - 2 * ties.texts)
        ties = ties.assign(seconds=rng.lognormal(4.4, 0.7, count), lead=rng.beta(3, 3, count))
        conversations = rng.poisson(np.minimum(ties.monthly * rng.lognormal(0, 1.1, count), 150) * self.days / 30)
        talks = ties.loc[ties.index.repeat(conversations)].reset_index(drop=True)
        swap = rng.random(len(talks)) > talks.lead
        talks.loc[swap, ["caller", "callee"]] = talks.loc[swap, ["callee", "caller"]].to_numpy()
        in_office = talks.at_work & (rng.random(len(talks)) < 0.85)
        talks["start"] = np.where(in_office, self._moments(len(talks), 8, 18, 5), self._moments(len(talks)))
        talks = talks.assign(answer=0.76, again=0.2 + 0.42 * talks.texts, turn=0.7, gap=5.0)

        # A few persons send an invitation or a piece of news to everyone they know within a few minutes.
        news = ties[(rng.random(size) < 0.04)[ties.caller]]
        sent = self._moments(size, 9, 22)[news.caller] + rng.integers(0, 240, len(news))
        news = news.assign(start=sent, texts=1.0, answer=0.76, again=0.45, turn=0.95, gap=20.0)

        count = size * self.days // 40
        callers, callees = rng.choice(size, count, p=self._sociability / self._sociability.sum()), rng.random(count)
        strays = pd.DataFrame({"caller": callers, "callee": (size * callees).astype(int), "texts": 0.15, "gap": 9.0})
        strays = strays.assign(start=self._moments(count), seconds=rng.choice([9, 70], count), answer=0.6)
        talks = pd.concat([talks, news, strays.assign(again=0.15, turn=0.6)], ignore_index=True)
        talks["texts"] *= self._has_mobile[talks.caller] & self._has_mobile[talks.callee]
        return self._converse(talks[["caller", "callee", "start", *HABITS]])

    def _customers(self, service):
        """Choose the customers of one service among the persons who live in the country."""
        typical = service.size * self._size if service.size < 1 else service.size
        count = int(np.clip(typical * self._rng.lognormal(0, 0.35), 26, 0.6 * self._size))
        if service.audience == "work":
            chosen = self._colleagues(count)
        elif service.audience == "families":
            homes = self._home[self._near(count, 5 * count)]
            chosen = np.flatnonzero(np.isin(self._home, homes[: count // 2]) & (self._rng.random(self._size) < 0.75))
        else:
            chosen = self._near(
                count, {"anyone": self._size, "local": 3 * count, "street": count / 3}[service.audience]
            )
        home_code = f"+{phonenumbers.country_code_for_region(self.country)}"
        at_home = np.array([self._ids[person].startswith(home_code) for person in chosen])
        return chosen[at_home & (self._has_mobile[chosen] | (service.texts < 0.8))]

    def _openings(self, service, customers):
        """Draw the customer and the start of each conversation with one service."""
        rng, hours = self._rng, (service.opens, service.closes, service.week)
        expected = service.monthly * self.days / 30
        if service.timing == "cycle":  # Each customer keeps an interval and a time of day.
            period = max(1, round(30 / service.monthly))
            first = rng.integers(0, period, len(customers)) * DAY + self._moments(len(customers), *hours) % DAY
            starts = (first[:, None] + np.arange(0, self.days, period) * DAY).ravel()
            starts += rng.integers(0, 30 if period == 1 else 3600, len(starts))
            kept = starts // DAY % 7 < service.week
            return np.repeat(customers, len(starts) // len(customers))[kept], starts[kept]
        if service.timing == "shared":  # Many customers take part in the same occasions.
            occasions = self._moments(int(2 * expected) + 1, *hours) // 1800 * 1800
            who, when = np.nonzero(rng.random((len(customers), len(occasions))) < rng.beta(2, 2, (len(customers), 1)))
            if service.kind == "conferences":  # Each team of about eight has its meetings on days of its own.
                occasions = self._moments(len(customers) * len(occasions), *hours) // 1800 * 1800
                when = when * len(customers) + who // 8
            return customers[who], occasions[when] + rng.exponential(200, len(who)).astype(int)
        who = np.repeat(customers, rng.poisson(expected * rng.lognormal(-0.3, 0.8, len(customers))))
        return who, self._moments(len(who), *hours)

    def _service_events(self):
        """Create the services one by one, and yield the events of each."""
        rng = self._rng
        for service in pd.read_csv(io.StringIO(SERVICES), sep=r"\s+").itertuples():
            for _ in range(max(1, round(service.copies * self._size / 6000))):
                patterns = {**PLANS[self.country], "short": "8xxxx", "letters": service.kind[:8].upper() + "xx"}
                has_no_letters = self.country == "US" and service.number == "letters"
                self._add_number(patterns["short" if has_no_letters else service.number])
                self._served.append(service.number == "mobile" and rng.random() < 0.6)
                self.services[self._ids[-1]] = service.kind
                party = len(self._ids) - 1
                who, starts = self._openings(service, self._customers(service))
                inbound = rng.random(len(who)) < service.inbound
                ends = {"caller": np.where(inbound, who, party), "callee": np.where(inbound, party, who)}
                talks = pd.DataFrame({**ends, "start": starts, **{name: getattr(service, name) for name in HABITS}})
                talks["texts"] *= self._has_mobile[who]
                yield self._converse(talks)
