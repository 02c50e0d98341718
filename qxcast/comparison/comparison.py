"""What a comparison of two projections finds, in figures and in a few sentences."""

from qxcast.comparison.effects import IN_WORDS
from qxcast.comparison.ratios import Ratios
from qxcast.errors import Notice
from qxcast.plotting import Plottable
from qxcast.table import Table
from qxcast.values import Json, Record, spans

_HEADLINE_AGE = 65


class Comparison(Record, Plottable):
    """One table against another. `value` is always the first one's, and `other` the second's."""

    about: Json
    """The settings of the comparison, with every default filled in."""
    settings: list[Json]
    """Those that differ: each with its `stage`, `setting`, `value` and `other`."""
    ratios: Ratios
    """Of q, by age and year."""
    effects: list[Json]
    """For each `measure` and `age`: `value`, `other`, their `difference`, and that as a share, `relative`."""
    crossings: list[Json]
    """For each pair of a man's and a woman's table that was checked, the `cells` in which his q is the lower."""
    warnings: tuple[Notice, ...]
    """What was left out, and then each table's own."""

    def ratio_table(self) -> Table:
        """The ratios with a row for each age and year, to write to a file or to make a DataFrame of."""
        ratios = self.ratios
        return Table.of_grid(ratios.ages, ratios.years, {"value": ratios.values}, self.about, self.warnings)

    def conclusion(self) -> str:
        """The main figures in words, to be read before a table is published."""
        sentences = [
            self._of_settings(),
            *self._of_selection(),
            self._of_ratios(),
            *self._of_effects(),
            self._of_sexes(),
        ]
        return " ".join(sentences)

    def _of_settings(self) -> str:
        if not self.settings:
            return "No setting differs."
        count = "One setting differs" if len(self.settings) == 1 else f"{len(self.settings)} settings differ"
        stages = dict.fromkeys(row["stage"].replace("_", " ") for row in self.settings)
        return f"{count} ({', '.join(stages)})."

    def _of_selection(self) -> list[str]:
        """Or else two tables that differ only in their select rates would be called the same."""
        if self.about["duration"] is not None:
            return [f"Any select rates are taken at duration {self.about['duration']}."]
        if any(notice.code == "ultimate_rates" for notice in self.warnings):
            return ["Only ultimate rates are compared: give a duration for the select ones."]
        return []

    def _of_ratios(self) -> str:
        lowest = self.ratios.lowest()
        highest = self.ratios.highest()
        if lowest is None or highest is None:
            return "The tables have no rate in common to compare."
        cells = f"At ages {spans(self.ratios.ages)} in {spans(self.ratios.years)}"
        if lowest["value"] == highest["value"] == 1:
            return f"{cells}, q is the same."
        if f"{lowest['value']:.1%}" == f"{highest['value']:.1%}":
            return f"{cells}, q is {lowest['value']:.1%} of the other table's."
        return f"{cells}, q is from {_cell_in_words(lowest)} to {_cell_in_words(highest)} of the other table's."

    def _of_effects(self) -> list[str]:
        """At the age nearest to 65 that has any."""
        known = [row for row in self.effects if row["relative"] is not None]
        if not known:
            return []
        age = min((row["age"] for row in known), key=lambda age: abs(age - _HEADLINE_AGE))
        clauses = [self._effect_in_words(row) for row in known if row["age"] == age]
        lives = f"At {age} in {self.about['year']}"
        if self.about["end_age"] is not None:
            lives += f", up to age {self.about['end_age']}"
        return [f"{lives}, {'; '.join(clauses)}."]

    def _effect_in_words(self, row: Json) -> str:
        subject = IN_WORDS[row["measure"]]
        if row["measure"] == "annuity":
            rate = f"{self.about['interest'] * 100:g}%"
            return f"{subject} at {rate} is {row['value']:.3f} against {row['other']:.3f} ({row['relative']:+z.2%})"
        return f"{subject} is {row['value']:.2f} years against {row['other']:.2f} ({row['difference']:+z.2f})"

    def _of_sexes(self) -> str:
        own = [pair for pair in self.crossings if "projection" in (pair["male"], pair["female"])]
        if not own:
            return "It was not checked against the other sex."
        crossed_ages = [age for pair in own for age in pair["ages"]]
        if not crossed_ages:
            return "Men's q is nowhere below women's."
        first_year = min(year for pair in own for year in pair["years"])
        return f"The sexes cross: men's q is below women's at ages {spans(crossed_ages)}, first in {first_year}."

    def summary(self) -> Json:
        """As the API answers it."""
        return {
            "conclusion": self.conclusion(),
            "about": self.about,
            "settings": self.settings,
            "effects": self.effects,
            "crossings": self.crossings,
            "ratios": self.ratios.summary(),
            "warnings": [{"code": notice.code, "detail": notice.detail} for notice in self.warnings],
        }


def _cell_in_words(cell: Json) -> str:
    return f"{cell['value']:.1%} (age {cell['age']}, {cell['year']})"
