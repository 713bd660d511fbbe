"""A plain simulator of every behaviour, written from the manual's words, and random small plants to run it on.

It reads the fields of the components, and nothing of the tables, the circuit or the samplers. It keeps the time left on
each clock, and looks at every component after every change.
"""

import math
from functools import cache

import numpy as np
from reference import as_scipy, common_events, delivered, level, phi, upstream

import reliakit as rk


class Draws:
    """Durations from scipy's samplers."""

    def __init__(self, seed):
        self.rng, self.stock = np.random.default_rng(seed), {}

    def duration(self, law, after=0):
        """What is left of a duration that has lasted `after`."""
        if law is None:
            return math.inf
        if isinstance(law, rk.Fixed):
            return max(law.mean - after, 0)
        if after and not isinstance(law, rk.Exponential):
            return _scipy(law).isf(self.rng.random() * _scipy(law).sf(after)) - after
        if not self.stock.get(law):
            self.stock[law] = list(_scipy(law).rvs(2000, random_state=self.rng))
        return self.stock[law].pop()

    def chance(self, p):
        return self.rng.random() < p


_scipy = cache(as_scipy)


class Binary:
    """`doing` is one of: running, hidden, test, delay, spare, crew, repair, replacement, dead."""

    def __init__(self, component, plant):
        self.c, self.plant, self.draws = component, plant, plant.draws
        self.in_service, self.ends, self.used = True, math.inf, {}
        self.ages, self.service = [0, 0], 0  # the ages are [idle, in service]
        self.is_failed = self.draws.chance(component.down_at_start)
        if self.is_failed:
            self.fail()
        else:
            self.restart(0)

    @property
    def state(self):
        return int(self.doing == "running")

    def restart(self, kept):
        self.doing, self.is_failed = "running", False
        self.ages = [kept * age for age in self.ages]
        self.service *= kept > 0
        laws = [self.c.idle_life, self.c.life]  # two competing lives are the same in law as one budget of hazard
        self.left = [self.draws.duration(law, age) for law, age in zip(laws, self.ages, strict=True)]

    def pass_time(self, elapsed):
        if self.doing == "running":
            self.ages[self.in_service] += elapsed
            self.left[self.in_service] -= elapsed
        if self.doing in ("running", "hidden") and self.in_service:
            self.service += elapsed

    def on_calendar(self, plan):
        time = plan.every if plan.first is None else plan.first
        while time < self.plant.now or time <= self.used.get(type(plan), -1):
            time += plan.every
        return time

    def options(self):
        """(time, whether the level falls, action), for all that can happen next. The first of equals happens."""
        now, test, overhaul, up = self.plant.now, self.c.inspection, self.c.replacement, self.doing == "running"
        if up:
            yield now + max(self.left[self.in_service], 0), True, self.fail
        elif self.doing in ("test", "delay", "part", "repair", "replacement"):
            yield self.ends, False, getattr(self, f"end_{self.doing}")
        if overhaul and overhaul.every and self.doing in ("running", "hidden", "test"):
            yield self.on_calendar(overhaul), up and overhaul.duration.mean > 0, self.replace
        if overhaul and overhaul.age and self.doing in ("running", "hidden") and self.in_service:
            yield now + max(overhaul.age - self.service, 0), up and overhaul.duration.mean > 0, self.replace
        if test and self.doing in ("running", "hidden"):
            yield self.on_calendar(test), up and test.duration.mean > 0, self.test

    def begin(self, doing, law):
        self.doing, self.ends = doing, self.plant.now + self.draws.duration(law)

    def fail(self):
        self.is_failed = True
        if self.c.inspection:
            self.doing = "hidden"
        else:
            self.found()
        return "failure"

    def test(self):
        self.used[rk.Inspection] = self.plant.now
        self.plant.jobs["inspection"] += 1
        if self.is_failed or self.c.inspection.duration.mean:
            self.begin("test", self.c.inspection.duration)

    def end_test(self):
        if not self.is_failed:
            self.doing = "running"
        elif self.draws.chance(self.c.inspection.detection):
            self.found()
        else:
            self.doing = "hidden"

    def replace(self):
        self.used[rk.Replacement] = self.plant.now
        self.plant.jobs["replacement"] += 1
        if self.c.replacement.duration.mean:
            self.begin("replacement", self.c.replacement.duration)
        else:
            self.restart(0)

    def end_replacement(self):
        self.restart(0)

    def found(self):
        if self.c.repair is None:
            self.doing = "dead"
        elif self.c.delay:
            self.begin("delay", self.c.delay)
        else:
            self.end_delay()

    def end_delay(self):
        self.plant.ask_for_spare(self)

    def end_part(self):
        self.plant.ask_for_crew(self)

    def crew_arrives(self):
        self.plant.jobs["repair"] += 1
        self.begin("repair", self.c.repair)

    def end_repair(self):
        self.plant.release_crew(self)
        self.restart(1 - self.c.restoration)


class Multistate:
    def __init__(self, component, plant):
        self.c, self.plant, self.in_service = component, plant, True
        self.enter(component.start)

    def enter(self, state):
        c, draws = self.c, self.plant.draws
        self.state, self.left = state, draws.duration(c.sojourn[state])
        self.upcoming = int(draws.rng.choice(len(c.levels), p=c.transitions[state]))
        self.doing = "running" if c.levels[state] > 0 else "repair"
        if state in (c.needs_crew or ()):
            self.plant.ask_for_crew(self)

    def crew_arrives(self):
        self.doing = "repair"

    @property
    def is_moving(self):
        return self.doing == "repair" or (self.doing == "running" and self.in_service)

    def pass_time(self, elapsed):
        self.left -= elapsed * self.is_moving

    def options(self):
        if self.is_moving:
            yield (
                self.plant.now + max(self.left, 0),
                self.c.levels[self.upcoming] < self.c.levels[self.state],
                self.jump,
            )

    def jump(self):
        self.plant.release_crew(self)
        self.enter(self.upcoming)
        return "failure"


class Plant:
    """One history. `changes` has (time, component, state, cause) for each change of state after those at time 0."""

    def __init__(self, system, horizon, draws):
        self.system, self.draws, self.now = system, draws, 0.0
        self.jobs = dict.fromkeys(["repair", "replacement", "inspection"], 0)
        self.lines = {resource: [] for resource in (*system.crew_pools, *system.spares)}
        self.busy = {crews: [] for crews in system.crew_pools if crews.count < self.demand_for(crews)}
        self.shelves = {spares: spares.stock for spares in system.spares}
        self.orders = {spares: [] for spares in system.spares}
        blocks = [part for part in system.structure.walk() if getattr(part, "kind", "") == "standby"]
        self.running = {block: [] for block in blocks}
        self.units = [(Binary if isinstance(c, rk.Component) else Multistate)(c, self) for c in system.all_components]
        self.start, self.changes = [unit.state for unit in self.units], []
        self.next = {}
        self.settle(risky=False)
        while self.step(horizon):
            pass

    def demand_for(self, crews):
        served = [c for c in self.system.all_components if c.name in (crews.serves or self.system.names)]
        return sum(bool(c.repair if isinstance(c, rk.Component) else c.needs_crew) for c in served)

    def ask_for_spare(self, unit):
        for spares in self.shelves:
            if unit.c.name in spares.serves:
                self.orders[spares].append(self.now + self.draws.duration(spares.lead_time))
                unit.doing = "spare"
                self.lines[spares].append(unit)
                return self.hand_out(spares)
        return self.ask_for_crew(unit)

    def hand_out(self, spares):
        if self.shelves[spares] and self.lines[spares]:
            self.shelves[spares] -= 1
            self.lines[spares].pop(0).begin("part", rk.Fixed(0))

    def ask_for_crew(self, unit):
        for crews in self.busy:
            if unit.c.name in (crews.serves or self.system.names):
                unit.doing = "crew"
                return self.lines[crews].append((self.now, self.system.names.index(unit.c.name)))
        return unit.crew_arrives()

    def release_crew(self, unit):
        for busy in self.busy.values():
            if unit in busy:
                busy.remove(unit)

    def a_crew_chooses(self):
        for crews, busy in self.busy.items():
            if self.lines[crews] and len(busy) < crews.count:
                rules = {"fifo": lambda t, i: (t, -i), "lifo": lambda t, i: (-t, i), "priority": lambda t, i: i}
                turn = min(self.lines[crews], key=lambda entry: rules[crews.policy](*entry))
                self.lines[crews].remove(turn)
                busy.append(self.units[turn[1]])
                self.act(busy[-1], busy[-1].crew_arrives)
                return True
        return False

    def step(self, horizon):
        events = [(time, falls, i) for i, (time, falls, _) in enumerate(map(self.next.get, self.units))]
        stocks = list(self.orders)
        events += [(min(self.orders[s]), False, len(self.units) + k) for k, s in enumerate(stocks) if self.orders[s]]
        time, falls, i = min(events)
        if time > self.now and self.a_crew_chooses():
            return True
        if time > horizon:
            return False
        for unit in self.units:
            unit.pass_time(time - self.now)
        self.now = time
        if i < len(self.units):
            self.act(self.units[i], self.next[self.units[i]][2])
        else:
            spares = stocks[i - len(self.units)]
            self.orders[spares].remove(time)
            self.shelves[spares] += 1
            self.hand_out(spares)
        self.settle(risky=falls)
        return True

    def act(self, unit, action):
        before = unit.state
        is_failure = action() == "failure"
        if unit.state != before:
            falls = unit.c.levels[unit.state] < unit.c.levels[before]
            cause = ("failure" if is_failure else "planned") if falls else "rise"
            self.changes.append((self.now, self.units.index(unit), unit.state, cause))
        self.plan(unit)

    def plan(self, unit):
        self.next[unit] = min(unit.options(), key=lambda option: option[0], default=(math.inf, False, None))

    @property
    def levels(self):
        return {unit.c.name: unit.c.levels[unit.state] for unit in self.units}

    def works(self, part):
        return level(part, delivered(self.system, self.levels)) > 0

    def settle(self, risky):
        """Let the standby blocks call their parts, and work out who is in service."""
        system, resting = self.system, set()
        for block, running in self.running.items():
            running[:] = filter(self.works, running)
            for part in block.parts:
                if len(running) < block.threshold and part not in running and self.works(part):
                    if risky and self.draws.chance(block.start_failure):
                        for unit in (self.units[system.names.index(name)] for name in names_in(part)):
                            if self.works(part) and unit.doing == "running":
                                self.act(unit, unit.fail)
                        return self.settle(risky)
                    running.append(part)
            resting.update(name for part in block.parts if part not in running for name in names_in(part))
        levels = self.levels
        stopped = system.stops_when_down and not phi(system, levels)
        for unit in self.units:
            feeders = upstream(system, unit.c.name)
            is_fed = all(levels[name] > 0 for name in feeders + common_events(system, feeders))
            unit.in_service = is_fed and not stopped and unit.c.name not in resting
            if unit not in self.next or self.next[unit][0] > self.now:  # what is due now still happens
                self.plan(unit)
        return None

    def path(self):
        """The times of the changes, from 0, and the states from each on."""
        states = [self.start]
        for _, i, state, _ in self.changes:
            states.append([*states[-1][:i], state, *states[-1][i + 1 :]])
        return np.array([0, *(change[0] for change in self.changes)]), np.array(states)


def names_in(part):
    return [part] if isinstance(part, str) else part.names


def plain_plants(system, horizon, count, seed):
    draws = Draws(seed)
    return (Plant(system, horizon, draws) for _ in range(count))


def plain_histories(system, horizon, count, seed):
    """The times and the states of each of `count` histories."""
    return (plant.path() for plant in plain_plants(system, horizon, count, seed))


def random_plant(seed, laws):
    """A small system that mixes the behaviours. Its `laws` are one of:

    - "whole": fixed whole numbers, and chances of 0 or 1, so that it has one history, full of simultaneous events;
    - "any": Weibull, lognormal, exponential and fixed;
    - "exponential": with no planned work either, so that it is a Markov chain;
    - "calendar": the same, with tests and replacements on calendars that often strike together.
    """
    rng = np.random.default_rng(seed)
    has_calendars = laws == "calendar"
    laws = "exponential" if has_calendars else laws

    def maybe(chance):
        return rng.random() < chance

    def pick(*options):
        return options[rng.integers(len(options))]

    def law(low, high):
        if laws == "whole":
            return rk.Fixed(int(rng.integers(low, high + 1)))
        mean = float(rng.uniform(max(low, 0.5), high))
        if laws == "exponential":
            return rk.Exponential(mean=mean)
        return pick(rk.Weibull(shape=2, mean=mean), rk.Lognormal(mean=mean, sd=mean / 2), rk.Exponential(mean=mean))

    def chance():
        return pick(0, 1) if laws == "whole" else pick(0, 0.3)

    size = int(rng.integers(3, 5 if laws == "exponential" else 7))
    names = list("abcdef"[:size])
    graded = names[-1] if maybe(0.3) else None
    on_off = [rk.at_least(1, name) if name == graded else name for name in names]
    in_standby = []
    if maybe(0.6):
        train = pick(rk.series, rk.series, rk.parallel)(*on_off[1:3])
        parts = pick(on_off[:2], on_off[:3], [on_off[0], train])
        in_standby = [name for part in parts for name in names_in(part)]
        need = int(rng.integers(1, len(parts)))
        block = rk.standby(*parts, need=need, start_failure=0 if graded in in_standby else chance())
        on_off = [block, *on_off[len(in_standby) :]]
    structure = rk.k_of_n(int(rng.integers(1, len(on_off) + 1)), *on_off)
    stops = maybe(0.25)
    twins = names[:2] if laws != "whole" and maybe(0.3) else []
    twin_life = rk.Exponential(mean=5)

    def component(name):
        options = {"fed_by": pick(*names[names.index(name) + 1 :])} if name != names[-1] and maybe(0.2) else {}
        if name == graded:
            rows = [[0, 0, 1], [1, 0, 0] if laws == "whole" else [0.6, 0, 0.4], [0, 1, 0]]
            stays = [law(1, 3), law(1, 4), law(2, 6)]
            return rk.MultistateComponent(name, [0, 1, 2], rows, stays, needs_crew=pick([0], [0, 1], []))
        if name in twins:
            return rk.Component(name, twin_life, law(1, 3), **options)
        if (options or stops or name in in_standby) and maybe(0.5):
            options["idle_life"] = law(5, 14)
        if maybe(0.25):
            options["delay"] = law(0, 2)
        if maybe(0.15):
            options["down_at_start"] = 1 if laws == "whole" else 0.4
        if has_calendars:
            if maybe(0.4):
                plan = {"first": pick(None, 0, 2), "duration": pick(0, 1, law(1, 2)), "detection": pick(1, 0.6)}
                options["inspection"] = rk.Inspection(pick(3, 6), **plan)
            if maybe(0.4):
                plan = {"first": pick(None, 3), "duration": pick(0, 1, law(1, 2))}
                options["replacement"] = rk.Replacement(every=6, **plan)
        if laws != "exponential":
            if maybe(0.35):
                detection = 1 if laws == "whole" else pick(1, 0.6)
                plan = {"first": pick(None, 0, 2), "duration": pick(0, 1), "detection": detection}
                options["inspection"] = rk.Inspection(pick(3, 4, 6), **plan)
            if maybe(0.35):
                when = pick({"age": pick(3, 5)}, {"every": pick(6, 8), "first": pick(None, 3)})
                options["replacement"] = rk.Replacement(**when, duration=pick(0, law(1, 2)))
            if maybe(0.25):
                options["restoration"] = pick(0.5, 0.75)
        return rk.Component(name, law(3, 8), None if maybe(0.05) else law(1, 3), **options)

    components = [component(name) for name in names]
    policy = pick("fifo", "lifo", "priority")
    trades = [rk.Crews(1, policy, serves=names[::2]), rk.Crews(1, serves=names[1::2])]
    stocked = [name for name in names[1:] if name != graded and maybe(0.7)]
    return rk.System(
        structure,
        components,
        crews=pick(None, rk.Crews(1, policy), rk.Crews(2, policy), trades),
        spares=[rk.Spares(pick(0, 1, 2), law(1, 6), serves=stocked)] if stocked and maybe(0.4) else [],
        common_causes=[rk.CommonCause("fire", twins, beta=0.3, repair=law(1, 2))] if twins else [],
        stops_when_down=stops,
    )
