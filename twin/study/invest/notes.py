"""How the answer was found, and what to know before trusting it."""

from collections.abc import Iterator

from twin.demand.futures import has_seasons
from twin.model import DAY, HOUR
from twin.scenario.economics import upgrades_of
from twin.scenario.period import recorded
from twin.settings import YEAR
from twin.study.invest.purchases import Catalogue
from twin.study.invest.samples import Samples
from twin.study.invest.search import Search
from twin.study.invest.year import COMPANIONS, DECLARED, Year
from twin.words import amount, counted, listed, quote

FEW_SAMPLES = 5  # below this, an interval is very wide, or too narrow by luck


def method(year: Year, samples: Samples, search: Search, replaced: list[str]) -> Iterator[str]:
    """`replaced` are the options in which a more cautious purchase stepped in."""
    spec, world = year.scenario.spec, year.world
    yield samples.method
    days = counted(round((world.end - world.start) / DAY, 2), "day")
    events = [f"{one.name} ({amount(one.per_year)} a year)" for one in year.events]
    rare = f", plus these rare events: {listed(events, 8)}" * bool(events)
    yield f"A year's cost is that of the run's {days}, scaled to {YEAR / DAY:.0f}{rare}."
    if moved := [one.name for one in year.events if one.moved]:
        yield f"The run does not hold all of {listed(moved)}, so it was played on a day of the run."
    if samples.shared:
        yield "The intervals allow for the history being a sample too."
    unsure = "Not all the rest could be ruled out, and a higher --tries may look further."
    rest = "The rest were ruled out." if search.exhaustive else unsure
    yield f"Purchases with trucks that were simulated: {len(search.tried)}. {rest}"
    if spec.upgrade is None:
        yield "Upgrades are left out. To compare them, add [upgrade] with a cost."
    if not world.economics.offloads:
        yield "The cloud is left out. To compare it, add [offload] with a cost and a limit."
    if spec.fleet.reinforcements:
        yield "Each option replaces the scenario's own reinforcements."
    if replaced:
        yield (
            f"The first choice of {listed(replaced)} missed the target on the reported runs, so a "
            "more cautious one took its place."
        )


def warnings(year: Year, samples: Samples, catalogue: Catalogue, runs: int | None) -> Iterator[str]:
    scenario, world = year.scenario, year.world
    yield from _dated(year)
    installed = upgrades_of(scenario.spec, scenario.city).installed
    if unowned := int((installed - catalogue.upgrades.owned).sum()):
        yield (
            f"The {counted(unowned, 'upgrade')} in upgrade.cells count as still to buy. "
            "If you already have them, list them in upgrade.owned."
        )
    if not catalogue.trucks.yearly.all():
        yield "Owning a truck is counted as free. Set costs.purchase, or costs.ownership."
    if catalogue.budget < float("inf"):
        goods = {"trucks": catalogue.trucks, "upgrades": catalogue.upgrades}
        for name in (n for n, one in goods.items() if ((one.price == 0) & (one.most > 0)).any()):
            yield f"Some {name} have no purchase price, so the budget does not limit them."
    if not any(kind.setup for kind in world.fleet.types):
        yield (
            "Trucks are taken to need no time to set up, which flatters them. Set fleet.setup, "
            'fleet.packup and time.mode = "continuous".'
        )
    yield from _untypical(year)
    days = len(samples.reporting.seeds) * (world.end - world.start) / DAY
    sources = year.ordinary.spec.random_surges, year.ordinary.spec.random_outages
    for rate in (one.per_day for kind in sources for one in kind):
        if rate and rate * days < FEW_SAMPLES and rate < 1:
            yield (
                f"A random event with per_day = {rate:g} seldom falls in these runs, so its "
                f"cost is left to luck. Write per_year = {amount(365 * rate)} instead."
            )
    if runs and not scenario.random:
        yield "Every seed gives the same run, so --runs has no effect."
    size = samples.reporting.size
    if size == 1 and scenario.random:
        yield "One run gives no interval, and another seed may give another answer. Raise --runs."
    elif 1 < size < FEW_SAMPLES:
        unit, fix = ("runs", "Raise --runs") if scenario.random else ("days", "Lengthen the run")
        yield (
            f"The figures rest on only {size} {unit}, so the intervals are rough and the answer "
            f"may be luck. {fix} before you decide."
        )
    if scenario.random and not scenario.labels.drawn:
        yield (
            "Every seed meets the same recorded demand, so upgrades are fitted to it and the "
            "intervals leave out how it varies. Add [future] to draw it afresh."
        )


def _untypical(year: Year) -> Iterator[str]:
    """Why the run's days may not stand for the whole year."""
    world, timeline = year.world, year.world.timeline
    length = world.end - world.start
    if length < 7 * DAY - HOUR:
        yield "The run is shorter than a week, so its year has only some of the weekdays."
    if length >= YEAR / 2:
        return
    days = dict.fromkeys(timeline.local(timeline.start_of(step)).date() for step in world.steps)
    calendar = timeline.calendar
    if special := [f"{quote(name)} on {day}" for day in days if (name := calendar.name(day))]:
        yield (
            f"The run holds {listed(special)}, so its year has {amount(YEAR / length)} of each. "
            "Choose ordinary days with time.start and time.end."
        )
    if has_seasons(recorded(world.city), timeline):
        yield (
            "The data spans a year, and the run only one season of it, which is taken to last all "
            "year. Ask again for the busiest and the quietest season, or lengthen the run."
        )


def _dated(year: Year) -> Iterator[str]:
    """What is declared for a date in the run, and so comes round with every such run."""
    ordinary, world = year.ordinary.spec, year.world
    times = f"{amount(YEAR / (world.end - world.start))} times a year"
    for table in (*DECLARED, *COMPANIONS):
        names = []
        for place, one in enumerate(getattr(year.scenario.spec, table)):
            start = world.start if one.start is None else world.timeline.moment(one.start)
            end = start + one.duration if one.duration else world.end
            passes = table == "surges" or world.start < start or end < world.end
            if (
                one in getattr(ordinary, table)
                and passes
                and start < world.end
                and world.start < end
            ):
                name = getattr(one, "name", None)
                names.append(f"{table}.{place}" + (f" ({quote(name)})" if name else ""))
        if names:
            fix = "Set per_year to how often it really comes." * (table in DECLARED)
            fix = fix or "If it is rare, remove it, or date it within an event that has per_year."
            verb = "counts" if len(names) == 1 else "each count"
            yield f"{listed(names)} {verb} as if it came round in every run: {times}. {fix}"
