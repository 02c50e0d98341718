"""Values of several years together. Each period stands at its middle year, and the years between have no values."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

from qxcast.formats.coded import repeated
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.periods import Period

_ROUND_LENGTH = 5
"""Periods such as 2010-2015 and 2015-2020 run from a day in one year to that day in another."""

_MOST_WITH_ONE_START = 3
"""An office may give a year's three-, five- and ten-year periods. More with one start are that year's months."""

_MOST_LISTED = 10


def periods_in(entries: Entries) -> list[Period]:
    return sorted({year.period for year in entries.years.values if year and year.period})


def lengths_of(periods: Sequence[Period]) -> dict[Period, int] | None:
    """In years, of periods in order. None if their labels leave open whether the last year counts, as 2018/19 does."""
    steps = {period.last - period.first for period in periods}
    share_ends = [earlier.last == later.first for earlier, later in pairwise(periods)]
    are_round = all(step % _ROUND_LENGTH == 0 for step in steps) and 0 not in steps
    if share_ends and all(share_ends):
        return {period: period.last - period.first for period in periods} if are_round else None
    if len(periods) == 1 and (are_round or steps == {1}):
        return None
    return {period: period.last - period.first + 1 for period in periods}


def by_age_alone_if_one_period(body: Body) -> Body:
    """For a finished table, one period is its name, as in "life table 2017-2019". It serves for any year."""
    years = body.rows.years.values
    if len(years) != 1 or years[0] is None or years[0].period is None:
        return body
    return replace(body, rows=replace(body.rows, years=repeated(None, len(body.rows))))


def settle_periods(body: Body, parts: Entries) -> Entries:
    """Less the periods that only sum up other values of the table, and with notices of what the others mean."""
    periods = periods_in(parts)
    if not periods:
        return parts
    _require_no_months(parts, periods)
    single_years = {year.year for year in parts.years.values if year and not year.period}
    kept = _finest(periods, single_years)
    if left_out := sorted(set(periods) - set(kept)):
        detail = (
            f"{body.sheet.label}: the periods {_listing(left_out)} were left out, since the table has shorter ones or "
            "single years. To read them instead, choose them with filter."
        )
        body.notices.append(ReadingNotice("columns_unused" if body.layout.is_wide else "rows_left_out", detail))
        parts = parts.take(parts.years.where(lambda year: not year or year.period not in left_out))
    body.notices.extend(_notices(kept))
    return parts


def _require_no_months(parts: Entries, periods: Sequence[Period]) -> None:
    ((year, count),) = Counter(period.first for period in periods).most_common(1)
    if count > _MOST_WITH_ONE_START:
        is_of_year = parts.years.where(lambda label: label and label.period and label.period.first == year)
        entry = parts.entry(int(is_of_year.argmax()))
        detail = f"{count} labels start with {year}, so they seem to be its months or weeks. Send calendar years."
        raise entry.sheet.error("invalid_year", detail, entry.row)


def _finest(periods: Sequence[Period], single_years: Collection[int]) -> list[Period]:
    """A table that is mostly by single years is read by those. Otherwise a period yields to any that lies within it."""
    if len(single_years) >= len(periods):
        return []
    by_middle: dict[int, Period] = {}
    for period in sorted(periods, key=lambda period: period.last - period.first):
        has_year = any(period.first <= year <= period.last for year in single_years)
        has_period = any(period.first <= other.first and other.last <= period.last for other in by_middle.values())
        if not has_year and not has_period:
            by_middle.setdefault(period.middle, period)
    return sorted(by_middle.values())


def with_periods_together(notices: Sequence[ReadingNotice], entries: Entries) -> list[ReadingNotice]:
    """Of all the tables of an upload at once: sheets of one period each overlap only when they are seen together."""
    others = [notice for notice in notices if notice.code not in ("periods_at_middle_year", "periods_overlap")]
    if len(others) == len(notices):
        return others
    return [*others, *_notices(periods_in(entries))]


def _notices(periods: Sequence[Period]) -> list[ReadingNotice]:
    """They name no file, so that deaths and exposures of the same periods give one warning."""
    long_ones = [period for period in periods if period.first < period.last]
    if not long_ones:
        return []
    example = long_ones[-1]
    detail = (
        f"The values are for periods of several years, and each was placed at its middle year: {example} at "
        f"{example.middle}."
    )
    if any((period.last - period.first) % 2 for period in long_ones):
        detail += " Of two middle years the earlier was taken, so such rates may be dated half a year early."
    if any(later.middle - earlier.middle > 1 for earlier, later in pairwise(periods)):
        detail += " The years between have no data, so a projection knows little of the changes from year to year."
    notices = [ReadingNotice("periods_at_middle_year", detail, bears_on_numbers=True)]

    if _overlap(periods):
        detail = (
            "Neighbouring periods share a year or more. If they share its deaths too, the rates move more smoothly "
            "than those of single years, and the intervals of a fit or a projection are too narrow."
        )
        notices.append(ReadingNotice("periods_overlap", detail, bears_on_numbers=True))
    return notices


def _overlap(periods: Sequence[Period]) -> bool:
    lengths = lengths_of(periods)
    if lengths is None:
        return len(periods) > 1
    return any(earlier.first + lengths[earlier] > later.first for earlier, later in pairwise(periods))


def _listing(periods: Sequence[Period]) -> str:
    listing = ", ".join(map(str, periods[:_MOST_LISTED]))
    return listing if len(periods) <= _MOST_LISTED else f"{listing} and {len(periods) - _MOST_LISTED} more"
