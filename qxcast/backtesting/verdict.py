"""A backtest in plain words: which candidate did best, whether that is clear, and whether its intervals held.

The cells of one forecast share its error in the trend, so thousands of them are one piece of evidence. Only origins
whose scored years do not overlap are counted as separate trials, and there are seldom more than three.
"""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from qxcast.values import Json

Lead = Literal["clear", "suggestive", "unclear"]
Intervals = Literal["held", "too_narrow", "too_wide"]

_SCORES_IN_WORDS = {
    "rmse_log_mx": "error in log rates",
    "interval_score_95": "interval score",
    "poisson_deviance": "Poisson deviance",
    "mse_mx": "mean squared error",
    "mae_mx": "mean absolute error",
}

_LEAST_GAIN = 0.05
"""As a share of the rival's score. A smaller one is no reason to prefer a model, however steady it is."""
_LEAST_TRIALS = 3
_T_QUANTILE = 0.975

_LEAST_COVERAGE_95 = 0.9
"""Misses come in runs, so honest 95% intervals can fall this low over a few origins."""
_MOST_COVERAGE_80 = 0.95
_LEAST_EXPECTANCY_COVERAGE = 0.8
"""Lower again, since an expectancy has only one outcome a year."""


class _Contest(NamedTuple):
    """The best candidate against one rival."""

    rival: Json
    gain: float
    """The share by which the best one's score is lower."""
    wins: int
    trials: int
    lead: Lead


def verdict(candidates: Sequence[Json], rank_by: str, codes: Collection[str]) -> Json | None:
    """Of ranked candidates, and the codes of the backtest's own warnings. None if none of them has that score."""
    scored = [each for each in candidates if each["scores"] and each["scores"][rank_by] is not None]
    if not scored:
        return None
    best, *rivals = scored
    contests = [_contest(best, rival, rank_by) for rival in rivals]
    # The lead is only as clear as it is over the rival that it is least clear over.
    closest = min(contests, key=lambda contest: ("unclear", "suggestive", "clear").index(contest.lead), default=None)
    intervals = _intervals(best["scores"])

    names = _names(candidates)
    sentences = [
        _of_scores(best, contests, rank_by, names),
        *_of_lead(closest, names),
        *_of_intervals(best["scores"], intervals),
        *_of_better_intervals(rivals, intervals, names),
        *_caveats(best, candidates, codes, names),
    ]
    return {
        "candidate": best["candidate"],
        "label": best["label"],
        "rank_by": rank_by,
        "score": best["scores"][rank_by],
        "lead": closest.lead if closest else None,
        "not_clearly_worse": [contest.rival["candidate"] for contest in contests if contest.lead != "clear"],
        "intervals": intervals,
        "detail": " ".join(sentences),
    }


def _separate_trials(by_origin: Sequence[Json]) -> list[int]:
    """The positions of the origins that share no scored year, counting back from the latest."""
    positions: list[int] = []
    for position, row in reversed(list(enumerate(by_origin))):
        if not positions or row["scored_years"][1] <= by_origin[positions[-1]]["origin"]:
            positions.append(position)
    return positions


def _contest(best: Json, rival: Json, rank_by: str) -> _Contest:
    positions = _separate_trials(best["by_origin"])
    pairs = np.array([[each["by_origin"][at][rank_by] for each in (best, rival)] for at in positions], dtype=float)
    own, others = pairs[~np.isnan(pairs).any(axis=1)].T
    wins = int(np.count_nonzero(own < others))
    rivals_score = rival["scores"][rank_by]
    gain = 1 - best["scores"][rank_by] / rivals_score if rivals_score > 0 else 0.0

    lead: Lead = "unclear"
    if gain >= _LEAST_GAIN and len(own) >= _LEAST_TRIALS and _is_significant(own, others):
        lead = "clear"
    elif gain >= _LEAST_GAIN and wins == len(own) > 1:
        lead = "suggestive"
    return _Contest(rival, gain, wins, len(own), lead)


def _is_significant(own: np.ndarray, others: np.ndarray) -> bool:
    """Whether Student's 95% interval for the mean of log(other / own) lies above 0."""
    if (own <= 0).any() or (others <= 0).any():
        return bool((own < others).all())
    gains = np.log(others / own)
    standard_error = gains.std(ddof=1) / np.sqrt(len(gains))
    return bool(gains.mean() > stdtrit(len(gains) - 1, _T_QUANTILE) * standard_error)


def _intervals(scores: Json) -> Intervals | None:
    if scores.get("coverage_95") is None:
        return None
    expectancy_coverage = scores.get("expectancy_coverage_95")
    if scores["coverage_95"] < _LEAST_COVERAGE_95:
        return "too_narrow"
    if expectancy_coverage is not None and expectancy_coverage < _LEAST_EXPECTANCY_COVERAGE:
        return "too_narrow"
    return "too_wide" if scores["coverage_80"] > _MOST_COVERAGE_80 else "held"


def _names(candidates: Sequence[Json]) -> dict[int, str]:
    """By each one's number. One that shares its label is told apart by its rank."""
    labels = [each["label"] for each in candidates]
    return {
        each["candidate"]: each["label"] + (f" (ranked {each['rank']})" if labels.count(each["label"]) > 1 else "")
        for each in candidates
    }


def _of_scores(best: Json, contests: Sequence[_Contest], rank_by: str, names: dict[int, str]) -> str:
    name = names[best["candidate"]]
    score = f"{_SCORES_IN_WORDS[rank_by]} was {best['scores'][rank_by]:.3g}"
    if not contests:
        return f"Only {name} was scored, so this does not show that it is the best. Its {score}."
    second = contests[0]
    rival = f"the {second.rival['scores'][rank_by]:.3g} of {names[second.rival['candidate']]}"
    return f"{name} did best: its {score}, which is {second.gain:.0%} less than {rival}."


def _of_lead(closest: _Contest | None, names: dict[int, str]) -> list[str]:
    if closest is None:
        return []
    record = f"it beat {names[closest.rival['candidate']]} in {closest.wins} of {closest.trials} separate periods"
    if closest.lead == "clear":
        return [f"The difference is clear: {record}, by more than chance would explain."]
    if closest.lead == "suggestive":
        return [f"That is suggestive, but not clear: {record}, which could still be chance."]
    if closest.gain < _LEAST_GAIN:
        return ["The difference is too small to choose by."]
    if closest.trials < 2:
        return ["The difference is not clear: it rests on one period, and another could reverse it."]
    return [f"The difference is not clear: {record}."]


def _of_intervals(scores: Json, intervals: Intervals | None) -> list[str]:
    if intervals is None:
        return []
    shares = f"{scores['coverage_95']:.0%} of the later rates"
    if scores.get("expectancy_coverage_95") is not None:
        shares += f" and {scores['expectancy_coverage_95']:.0%} of the life expectancies at 65"
    sentences = {
        "held": f"Its 95% intervals held: they contained {shares}.",
        "too_narrow": f"Its 95% intervals did not hold: they contained {shares}, so they understate the risk.",
        "too_wide": (
            f"Its 95% intervals contained {shares}, and may be wider than needed, since even the 80% ones contained "
            f"{scores['coverage_80']:.0%} of the rates."
        ),
    }
    bias = scores.get("expectancy_bias")
    if bias is None or abs(bias) < 0.005:  # It would print as 0.00.
        return [sentences[intervals]]
    direction = "too high" if bias > 0 else "too low"
    return [sentences[intervals], f"On average it put that expectancy {abs(bias):.2f} years {direction}."]


def _of_better_intervals(rivals: Sequence[Json], intervals: Intervals | None, names: dict[int, str]) -> list[str]:
    if intervals != "too_narrow":
        return []
    sound = [names[rival["candidate"]] for rival in rivals if _intervals(rival["scores"]) in ("held", "too_wide")]
    return [f"Those of {', '.join(sound)} did hold, which matters for margins and capital."] if sound else []


def _caveats(best: Json, candidates: Sequence[Json], codes: Collection[str], names: dict[int, str]) -> list[str]:
    caveats: list[str] = []
    failed = [names[each["candidate"]] for each in candidates if each["error"]]
    if failed:
        caveats.append(f"{', '.join(failed)} failed, and took no part.")
    if "shock_years_scored" in codes:
        caveats.append("The scored years include a shock that no model could foresee, which blurs all of this.")
    if any(warning["code"].startswith("implausible_") for warning in best["warnings"]):
        caveats.append("Some of its projections failed a check: read its warnings before you use it.")
    horizon = max(row["scored_years"][1] - row["origin"] for row in best["by_origin"])
    caveats.append(f"Nothing beyond {horizon} year{'s' if horizon > 1 else ''} ahead was tested.")
    return caveats
