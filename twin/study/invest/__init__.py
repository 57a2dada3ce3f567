"""What to buy: trucks, fixed servers, the cloud, a mix of them, or nothing."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from twin.control import PolicyLike
from twin.errors import InputError, TwinError
from twin.model import DAY, HOUR, World
from twin.scenario import Scenario, ScenarioLike
from twin.scenario.labels import assumed_keys
from twin.settings import YEAR, Overrides
from twin.study.cases import Case, command_line, load_cases, seeds_from
from twin.study.invest.appraisal import DAYS_A_YEAR, Appraisal
from twin.study.invest.purchases import Measured, Purchase, Trials, in_words
from twin.study.invest.result import Investment
from twin.study.invest.samples import Half, Samples
from twin.study.invest.scoring import Scorer
from twin.study.invest.search import Search
from twin.study.results import Row, check_folder
from twin.study.targets import meets
from twin.words import counted, listed
from twin.workers import Runner, check_count

__all__ = ["Investment", "invest"]

RUNS = 6
WORK = 110_000  # cell-steps that the search simulates by default, within these limits on its tries:
FEWEST_TRIES, MOST_TRIES = 20, 200
LEEWAYS = (0.8, 0.6, 0.3, 0)  # ever smaller shares of the overloads that the target allows


def invest(
    scenario: ScenarioLike = "next-year",
    policy: PolicyLike = "joint",
    *,
    runs: int | None = None,
    tries: int | None = None,
    overrides: Overrides = (),
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    out: str | Path | None = None,
) -> Investment:
    """Find the cheapest way to meet the scenario's availability target, over a year.

    It compares buying nothing, the best upgrades, the best fleet under `policy`, offload, and the
    best mix. A random scenario is reported on `runs` seeds, and chosen on half as many others.
    `tries` caps the purchases with trucks that are simulated. With `out`, save it in that folder.
    """
    for flag, count, least in (("runs", runs, 1), ("tries", tries, 4)):
        if count is not None and not (isinstance(count, int | np.integer) and count >= least):
            raise InputError(f"--{flag} {count}: should be a whole number, {least} or more.")
    check_count(5 * (runs or RUNS))
    seed = seeds_from(seed, 2 * (runs or RUNS) + 2).start
    check_folder(out)
    with Runner(jobs, scheduler, fresh) as runner:
        case, *others = load_cases(scenario, policy, overrides)
        if others:
            raise InputError("invest values trucks under one policy. Name only one.")
        base, world = case.scenario, case.scenario.world(seed)
        samples = Samples.of(base, world, seed, runs or RUNS)
        trials = Trials(runner, base, case.policy)
        offloads = (False, True) if world.economics.offloads else (False,)
        scorers = {offload: Scorer(base, samples, offload) for offload in offloads}
        price = world.economics.ownership * YEAR / world.timeline.step
        search = Search(trials, samples, scorers, tries or _affordable(world, samples))
        contenders = search.run(price)
        target = base.spec.targets.availability
        chosen, replaced = _report(search, trials, samples.reporting, price, target)
        measured = trials.run([*chosen.values(), *contenders], samples.reporting, "Reporting")
    if not measured.keys() >= set(chosen.values()) or len(trials.errors) >= len(search.tried) > 0:
        purchase, failed_seed, error = trials.errors[0]
        raise TwinError(f"The run with {in_words(purchase)} failed, on seed {failed_seed}: {error}")

    appraisal = Appraisal(measured, scorers[False], price, target, search.met_target)
    upgrades = chosen["upgrades"] if base.spec.upgrade else chosen.pop("upgrades")
    truckless = appraisal.best({one: one for one in measured if not one.trucks})
    del chosen["no trucks"]
    recommended = appraisal.best(chosen)
    fleets = [one for one in measured if one[1:] == chosen["nothing"][1:]]
    notes = _notes(base, world, samples, search)
    if named := [name for name in replaced if name in chosen]:
        notes.append(
            f"The first choice of {listed(named)} missed the target on the reported runs, so a "
            "more cautious one took its place."
        )
    ran = [run["summary"] for one in measured.values() for run in one.runs]
    doubts = [warning for summary in ran for warning in summary.get("warnings", ())]
    flags = {"--runs": runs, "--tries": tries, "--seed": seed or None}
    scenarios = {name: purchase.applied(base) for name, purchase in chosen.items()}
    result = Investment(
        scenario=base.name,
        synthetic=base.city.synthetic,
        summaries=[run for n in chosen for run in appraisal.summaries(n, chosen[n], scenarios[n])],
        failures=[_failure(case, *error) for error in trials.errors],
        reused=runner.reused,
        table=pd.DataFrame(
            [appraisal.row(*option, chosen[recommended]) for option in chosen.items()]
        ),
        target=appraisal.target,
        policy=case.policy.name,
        recommended=recommended,
        scenarios=scenarios,
        places=pd.concat(
            [_places(name, one, measured[one], base) for name, one in chosen.items()],
            ignore_index=True,
        ),
        break_even=appraisal.break_even(list(measured), truckless),
        fleet_break_even=appraisal.break_even(fleets, upgrades),
        turning_points=appraisal.turning_points(chosen[recommended]),
        notes=notes,
        base=base,
        labels=replace(base.labels, assumed=assumed_keys(base.spec)),
        command=command_line("invest", [case], flags),
        warnings=[*_warnings(base, world, runs), *dict.fromkeys(doubts)],
    )
    if out is not None:
        result.save(out)
    return result


def _affordable(world: World, samples: Samples) -> int:
    """How many purchases to try by default. In a small city, a step's cost is mostly fixed."""
    work = len(world.steps) * max(len(world.cells), 9) * len(samples.choosing.seeds)
    return min(max(WORK // work, FEWEST_TRIES), MOST_TRIES)


def _report(
    search: Search, trials: Trials, half: Half, price: float, target: float
) -> tuple[dict[str, Purchase], list[str]]:
    """The best purchase of each kind, and the kinds in which a more cautious one had to step in.

    Else an option that one more server would put right could lose by a hair's bad luck.
    """
    chosen, replaced = search.choices(price), dict[str, Purchase]()
    for leeway in LEEWAYS:
        measured = trials.run(chosen.values(), half, "Reporting")
        unlucky = [
            name
            for name, one in chosen.items()
            if one in measured
            and search.met_target(one)
            and not meets(1 - measured[one].overloaded.mean(), target)
        ]
        if not unlucky:
            break
        cautious = search.choices(price, leeway)
        replaced |= {name: cautious[name] for name in unlucky if cautious[name] != chosen[name]}
        chosen |= replaced
    return chosen, list(replaced)


def _places(name: str, purchase: Purchase, measured: Measured, scenario: Scenario) -> pd.DataFrame:
    serving, overloaded = np.mean([run["by_cell"] for run in measured.runs], axis=0)
    columns = {"option": name, "cell": scenario.city.cells.names, "upgrades": purchase.upgrades}
    return pd.DataFrame(columns | {"serving": serving, "overloaded": overloaded})


def _failure(case: Case, purchase: Purchase, seed: int, error: str) -> Row:
    command = case.command(seed, purchase.changes(case.scenario))
    what = f"run with {in_words(purchase)}"
    return {"what": what, "policy": case.label, "seed": seed, "error": error, "command": command}


def _notes(scenario: Scenario, world: World, samples: Samples, search: Search) -> list[str]:
    spec, days = scenario.spec, (world.end - world.start) / DAY
    again = ", as if its declared surges and outages came round that often"
    unsure = "Not all the rest could be ruled out, and a higher --tries may look further."
    rest = "The rest were ruled out." if search.exhaustive else unsure
    notes = [
        samples.method,
        f"A year's cost is that of the run's {counted(round(days, 2), 'day')}, scaled to "
        f"{DAYS_A_YEAR}{again * bool(spec.surges or spec.outages)}.",
        f"Purchases with trucks that were simulated: {len(search.tried)}. {rest}",
    ]
    if spec.upgrade is None:
        notes.append("Upgrades are left out. To compare them, add [upgrade] with a cost.")
    if not world.economics.offloads:
        notes.append("The cloud is left out. To compare it, add [offload] with a cost and a limit.")
    if world.economics.upkeep or spec.fleet.reinforcements:
        notes.append("Each option replaces the scenario's own upgrade.cells and reinforcements.")
    return notes


def _warnings(scenario: Scenario, world: World, runs: int | None) -> Iterator[str]:
    if not world.economics.ownership:
        yield 'Owning a truck is counted as free. Set costs.ownership, as in "300/d".'
    if not world.timing.setup:
        yield (
            "Trucks are taken to need no time to set up, which flatters them. Set fleet.setup, "
            'fleet.packup and time.mode = "continuous".'
        )
    if world.end - world.start < 7 * DAY - HOUR:
        yield "The run is shorter than a week, so its year has only some of the weekdays."
    if runs and not scenario.random:
        yield "Every seed gives the same run, so --runs has no effect."
    if runs == 1 and scenario.random:
        yield "One run gives no interval, and another seed may give another answer. Raise --runs."
    if scenario.random and not scenario.labels.drawn:
        yield (
            "Every seed meets the same recorded demand, so upgrades are fitted to it and the "
            "intervals leave out how it varies. Add [future] to draw it afresh."
        )
