"""No silently wrong basis: every model with its defaults, on whole, cut and thinned data.

python -m benchmarks.sweep [--models NAME ...] [--populations NAME ...] [--seed N]

A case escapes if its cohort e65 lies over 10% from the default model's on the whole data, and it is neither refused nor
flagged by an `implausible_` warning. The sweep fails if one does, or if the default model is flagged on a whole nation.
"""

import argparse
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import qxcast
from benchmarks.thinning import thinned
from qxcast.models.catalogue.registry import DEFAULT_MODEL, MODELS
from tests.shared_data import POPULATIONS, hmd
from tests.variants import fitted

SEXES = "female", "male"
FORMS = "whole", "cut", "thinned"
CUT_AGE = 80
THINNED_TOP_AGE = 100
THINNED_YEARS = 50
"""The thinned data hold the ages and the years that a fit takes by default."""
PATHS = 200
WRONG = 0.10
SOUND = 0.03
TOO_SMALL_TO_BE_SPARED = "ISL"


class Case(NamedTuple):
    population: str
    sex: str
    form: str
    model: str
    seed: int = 1


class Outcome(NamedTuple):
    case: Case
    error: float | None
    """Of the cohort e65, relative to the default model's on the whole data. None if the case was refused."""
    flags: tuple[str, ...] = ()

    @property
    def is_refused(self):
        return self.error is None

    @property
    def is_wrong(self):
        return not self.is_refused and not abs(self.error) <= WRONG

    @property
    def is_sound(self):
        return not self.is_refused and abs(self.error) <= SOUND

    @property
    def has_escaped(self):
        return self.is_wrong and not self.flags

    @property
    def is_false_alarm(self):
        """The default model on a whole nation must be neither flagged nor refused."""
        is_default = self.case.model == DEFAULT_MODEL.name and self.case.form == "whole"
        is_spared = is_default and self.case.population != TOO_SMALL_TO_BE_SPARED
        return is_spared and (self.is_refused or bool(self.flags))


@cache
def dataset_of(population, form, seed):
    """Both sexes, since some models fit them together."""
    whole = hmd(population)
    if form == "whole":
        return whole
    if form == "cut":
        return qxcast.Dataset(tuple(whole[sex].select(ages=(0, CUT_AGE)) for sex in SEXES))
    last_year = int(whole["male"].years[-1])
    years = (last_year - THINNED_YEARS + 1, last_year)
    rng = np.random.default_rng([seed, zlib.crc32(population.encode())])
    return qxcast.Dataset(tuple(thinned(whole[sex].select((0, THINNED_TOP_AGE), years), rng) for sex in SEXES))


def projection_of(case):
    dataset = dataset_of(case.population, case.form, case.seed)
    return qxcast.project(fitted(dataset, case.sex, case.model), paths=PATHS)


def cohort_e65(projection):
    """In the first projected year."""
    (row,) = qxcast.LifeExpectancy(ages=65).read(projection).rows()
    return row["value"]


@cache
def reference_e65(population, sex):
    return cohort_e65(projection_of(Case(population, sex, "whole", DEFAULT_MODEL.name)))


def outcome_of(case):
    try:
        projection = projection_of(case)
        e65 = cohort_e65(projection)
    except qxcast.QxcastError:
        return Outcome(case, error=None)
    flags = tuple(notice.code for notice in projection.warnings if notice.code.startswith("implausible_"))
    return Outcome(case, e65 / reference_e65(case.population, case.sex) - 1, flags)


def all_cases(populations=POPULATIONS, models=MODELS, seed=1):
    return [Case(*choice, seed) for choice in product(populations, SEXES, FORMS, models)]


def counts(outcomes):
    sound = [outcome for outcome in outcomes if outcome.is_sound]
    return {
        "Cases": len(outcomes),
        "Refused": sum(outcome.is_refused for outcome in outcomes),
        "Flagged": sum(bool(outcome.flags) for outcome in outcomes),
        f"Over {WRONG:.0%} off": sum(outcome.is_wrong for outcome in outcomes),
        "Of those, not flagged": sum(outcome.has_escaped for outcome in outcomes),
        f"Within {SOUND:.0%}": len(sound),
        "Of those, flagged": sum(bool(outcome.flags) for outcome in sound),
    }


def print_table(heading, groups):
    """A row for each named group of outcomes."""
    headings = [heading, *counts([])]
    print(f"| {' | '.join(headings)} |")
    print("|---" * len(headings) + "|")
    for name, outcomes in groups.items():
        print(f"| {name} | {' | '.join(map(str, counts(outcomes).values()))} |")
    print()


def report(outcomes):
    """Print the counts and each failure, and return whether there was none."""
    print_table("Data", {form: [outcome for outcome in outcomes if outcome.case.form == form] for form in FORMS})
    by_model = {}
    for outcome in outcomes:
        if outcome.case.form == "whole":
            by_model.setdefault(outcome.case.model, []).append(outcome)
    print_table("Model, on whole data", by_model)

    escapes = [outcome for outcome in outcomes if outcome.has_escaped]
    for outcome in escapes:
        print(f"Escaped: {outcome.case} is {outcome.error:+.1%} off.")
    false_alarms = [outcome for outcome in outcomes if outcome.is_false_alarm]
    for outcome in false_alarms:
        print(f"False alarm: {outcome.case} has {', '.join(outcome.flags) or 'been refused'}.")
    return not escapes and not false_alarms


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--populations", nargs="+", choices=POPULATIONS, default=POPULATIONS)
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--seed", type=int, default=1, help="of the thinning")
    arguments = parser.parse_args()
    cases = all_cases(arguments.populations, arguments.models, arguments.seed)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        # A process takes one dataset's models at a time, so that it seldom repeats a reference.
        outcomes = list(pool.map(outcome_of, cases, chunksize=len(arguments.models)))
    sys.exit(0 if report(outcomes) else 1)


if __name__ == "__main__":
    main()
