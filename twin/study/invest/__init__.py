"""What to buy: trucks, fixed servers, the cloud, a mix of them, or nothing."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from twin.control import PolicyLike
from twin.errors import InputError
from twin.model import World
from twin.scenario import ScenarioLike
from twin.scenario.labels import assumed_keys
from twin.settings import Overrides
from twin.study.cases import Case, command_line, load_cases, seeds_from
from twin.study.invest import notes, tables
from twin.study.invest.appraisal import Appraisal
from twin.study.invest.purchases import Catalogue, Purchase
from twin.study.invest.result import Investment
from twin.study.invest.samples import Samples
from twin.study.invest.scoring import scorers_of
from twin.study.invest.search import KINDS, Search
from twin.study.invest.sensitivity import what_ifs
from twin.study.invest.trials import Trials
from twin.study.invest.year import Year
from twin.study.results import Row, check_folder
from twin.study.targets import Targets
from twin.workers import Runner, check_count

__all__ = ["Investment", "invest"]

RUNS = 6
WORK = 110_000  # cell-steps that the search simulates by default, within these limits on its tries:
FEWEST_TRIES, MOST_TRIES = 20, 200
LEEWAYS = (0.8, 0.6, 0.3, 0)  # ever smaller shares of the lapses that the targets allow


def invest(
    scenario: ScenarioLike = "next-year",
    policy: PolicyLike = "joint",
    *,
    runs: int | None = None,
    tries: int | None = None,
    sensitivity: bool = True,
    overrides: Overrides = (),
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    out: str | Path | None = None,
) -> Investment:
    """Find the cheapest way to meet the scenario's targets over a year, within its budget.

    It compares buying nothing, the best upgrades, the best fleet under `policy`, offload, and the
    best mix. A random scenario is reported on `runs` seeds, and chosen on half as many others.
    `tries` caps the purchases with trucks that are simulated. With `sensitivity`, the answer is
    also tried at lower and higher growth and penalty. With `out`, save it in that folder.
    """
    for flag, count, least in (("runs", runs, 1), ("tries", tries, 4)):
        if count is not None and not (isinstance(count, int | np.integer) and count >= least):
            raise InputError(f"--{flag} {count}: should be a whole number, {least} or more.")
    if not isinstance(sensitivity, bool):
        raise InputError(f"sensitivity={sensitivity!r:.60}: should be True or False.")
    check_count(5 * (runs or RUNS))
    seed = seeds_from(seed, 2 * (runs or RUNS) + 2).start
    check_folder(out)
    with Runner(jobs, scheduler, fresh) as runner:
        case, *others = load_cases(scenario, policy, overrides)
        if others:
            raise InputError("invest values trucks under one policy. Name only one.")
        base, year = case.scenario, Year(case.scenario)
        world, trials = year.ordinary.world(seed), Trials(runner, year, case.policy)
        catalogue, samples = trials.catalogue, Samples.of(base, world, seed, runs or RUNS)
        scorers = scorers_of(year, samples)
        search = Search(trials, scorers, tries or _affordable(world, samples, year))
        contenders = search.run()
        dearer = search.beyond_budget()
        appraisal = Appraisal({}, catalogue, Targets.of(base), samples.shared)
        chosen, replaced = _report(search, trials, samples, appraisal)
        missing = [n for n in ("upgrades", "trucks", "mix") if not search.met_target(chosen[n])]
        cheaper = {name: search.cheapest(name) for name in missing}
        wanted = [*chosen.values(), *contenders, *cheaper.values(), *filter(None, [dearer])]
        measured = trials.run(wanted, samples.reporting, "Reporting")
        if {*chosen.values()} - {*measured} or len(trials.errors) >= len(search.tried) > 0:
            raise trials.failure()
        everything = replace(appraisal, measured=measured)
        appraisal = replace(appraisal, measured={p: m for p, m in measured.items() if p != dearer})
        upgrades = chosen["upgrades"] if base.spec.upgrade else chosen.pop("upgrades")
        del chosen["no trucks"]
        best = chosen[recommended := appraisal.best(chosen)]
        tried = list(what_ifs(best, appraisal, search, trials, scorers)) if sensitivity else []

    rivals = list(appraisal.measured)
    truckless = appraisal.best({one: one for one in rivals if not one.trucks})
    fleets = list(filter(KINDS["trucks"], rivals))
    scenarios = {name: base.changed(catalogue.changes(one)) for name, one in chosen.items()}
    ran = [run["summary"] for one in measured.values() for run in one.runs]
    doubts = [warning for summary in ran for warning in summary.get("warnings", ())]
    flags = {"--runs": runs, "--tries": tries, "--seed": seed or None}
    result = Investment(
        scenario=base.name,
        synthetic=base.city.synthetic,
        summaries=[run for n in chosen for run in appraisal.summaries(n, chosen[n], scenarios[n])],
        failures=[_failure(case, catalogue, *error) for error in trials.errors],
        reused=runner.reused,
        table=tables.options(chosen, best, search, appraisal),
        target=appraisal.targets.availability,
        policy=case.policy.name,
        recommended=recommended,
        scenarios=scenarios,
        places=tables.places(chosen, appraisal),
        events=tables.events(chosen, appraisal, year),
        sensitivity=pd.DataFrame(tried),
        cheaper=tables.cheaper(chosen, cheaper, best, appraisal),
        budget=catalogue.budget if np.isfinite(catalogue.budget) else None,
        beyond_budget=everything.row(dearer, best)
        if dearer in measured and everything.rank(dearer) < everything.rank(best)
        else None,
        owned=catalogue.owned,
        priced_truck=catalogue.types[catalogue.dearest] if len(catalogue.types) > 1 else None,
        break_even=appraisal.break_even(rivals, truckless, search.met_target),
        fleet_break_even=appraisal.break_even(fleets, upgrades, search.met_target),
        turning_points=appraisal.turning_points(best),
        notes=list(notes.method(year, samples, search, [n for n in replaced if n in chosen])),
        base=base,
        labels=replace(base.labels, assumed=assumed_keys(base.spec)),
        command=command_line("invest", [case], flags | {"--no-sensitivity": not sensitivity}),
        warnings=[*notes.warnings(year, samples, catalogue, runs), *dict.fromkeys(doubts)],
    )
    if out is not None:
        result.save(out)
    return result


def _affordable(world: World, samples: Samples, year: Year) -> int:
    """How many purchases to try by default. In a small city, a step's cost is mostly fixed."""
    work = len(world.steps) * max(len(world.cells), 9) * len(samples.choosing.seeds)
    tries = min(max(WORK // work, FEWEST_TRIES), MOST_TRIES)
    return tries // 2 if year.events else tries  # rare events lengthen every run


def _report(
    search: Search, trials: Trials, samples: Samples, appraisal: Appraisal
) -> tuple[dict[str, Purchase], list[str]]:
    """The best purchase of each kind, and the kinds in which a more cautious one had to step in.

    Else an option that one more server would put right could lose by a hair's bad luck.
    """
    chosen, replaced = search.choices(), dict[str, Purchase]()
    for leeway in LEEWAYS:
        measured = trials.run(chosen.values(), samples.reporting, "Reporting")
        verdict = replace(appraisal, measured=measured).verdict
        unlucky = [
            name
            for name, one in chosen.items()
            if one in measured and search.met_target(one) and not verdict(one).meets_target
        ]
        if not unlucky:
            break
        cautious = search.choices(leeway)
        replaced |= {name: cautious[name] for name in unlucky if cautious[name] != chosen[name]}
        chosen |= replaced
    return chosen, list(replaced)


def _failure(case: Case, catalogue: Catalogue, purchase: Purchase, seed: int, error: str) -> Row:
    command = case.command(seed, catalogue.changes(purchase))
    what = f"run with {catalogue.words(purchase)}"
    return {"what": what, "policy": case.label, "seed": seed, "error": error, "command": command}
