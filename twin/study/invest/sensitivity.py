"""Whether the answer holds at lower and higher growth and penalty."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from twin.scenario import Scenario
from twin.scenario.per_cell import per_cell
from twin.study.invest.appraisal import Appraisal
from twin.study.invest.purchases import Purchase
from twin.study.invest.scoring import Scorer, scorers_of
from twin.study.invest.search import Search
from twin.study.invest.trials import Trials
from twin.study.invest.year import Year
from twin.study.results import Row

GROWTH = 0.1  # less and more, a year; or with no future, of the demand itself
PENALTIES = {"half": 0.5, "twice": 2.0}
CLOSE = 0.02  # the answer holds if nothing else saves more than this share of its cost


def what_ifs(
    best: Purchase,
    appraisal: Appraisal,
    search: Search,
    trials: Trials,
    scorers: dict[bool, Scorer],
) -> Iterator[Row]:
    """For each changed assumption, how `best` then does against its likeliest challengers."""
    samples, met = scorers[False].samples, appraisal.verdict(best).meets_target
    for change in (-GROWTH, GROWTH):
        case, scenario = _grown(trials.year.scenario, change)
        year = Year(scenario)
        rivals = search.challengers(scorers_of(year, samples), best, CLOSE)
        others = trials.of(year)
        measured = others.run([best, *rivals], samples.reporting, f"With {case}")
        trials.errors += others.errors
        if best in measured:
            yield _row("growth", case, best, replace(appraisal, measured=measured), met)
    for words, factor in PENALTIES.items():
        rivals = search.challengers(
            {on: s.at_penalty(factor) for on, s in scorers.items()}, best, CLOSE
        )
        case = f"{words} the penalty"
        measured = trials.run([*appraisal.measured, *rivals], samples.reporting, f"With {case}")
        measured = {one: found.at_penalty(factor) for one, found in measured.items()}
        yield _row("penalty", case, best, replace(appraisal, measured=measured), met)


def _row(varies: str, case: str, best: Purchase, appraisal: Appraisal, met: bool) -> Row:
    """`met` is whether `best` meets the targets as the scenario stands."""
    rival = appraisal.best({one: one for one in (best, *appraisal.measured)})
    (missed, cost), (least_missed, least) = appraisal.rank(best), appraisal.rank(rival)
    stays = missed <= least_missed and cost - least <= CLOSE * cost
    return {
        "varies": varies,
        "case": case,
        "holds": stays and not (met and missed),
        "annual_cost": cost,
        "availability": appraisal.availability(best).mean,
        "meets_target": not missed,
        "best": appraisal.catalogue.words(best if stays else rival),
        "best_annual_cost": cost if stays else least,
        "best_meets_target": not least_missed,
    }


def _grown(scenario: Scenario, change: float) -> tuple[str, Scenario]:
    future, city = scenario.spec.future, scenario.city
    if future and scenario.labels.drawn:
        growth = per_cell(future.growth, city, ("future", "growth"), 0)[: city.cells.with_demand]
        growth = np.clip(growth + change, -0.99, 4).round(10)
        side = f"{100 * GROWTH:.0f} points {'higher' if change > 0 else 'lower'}"
        case = f"growth {side}" if np.ptp(growth) else f"growth of {100 * growth[0]:.4g}% a year"
        return case, scenario.changed({"future.growth": growth.tolist()})
    case = f"{GROWTH:.0%} {'more' if change > 0 else 'less'} demand"
    sample = None if city.sample is None else city.sample * (1 + change)
    city = replace(city, demand=city.demand * (1 + change), sample=sample)
    return case, replace(scenario, city=city)
