"""What the files leave open: as a refusal, which must be answered, or as an assumption, which may be."""

from collections.abc import Iterable
from typing import Any, NamedTuple, get_args

from qxcast.errors import Choice, InputError, Notice
from qxcast.formats.meaning.option_types import PopulationDate
from qxcast.formats.readers.own_fields import choices_of_field
from qxcast.values import Json, Options


class Question(Options):
    code: str
    """That of the refusal, or of the warning."""
    detail: str
    field: str | None
    """The one to set. Null if the file itself must be mended."""
    choices: list[Any]
    """The values that the field can take, each as it would be sent. Empty if they cannot be listed."""
    required: bool
    """Whether the upload is refused until this is answered."""
    assumed: Any = None
    """What is taken unless the field is set."""
    file: str | None = None
    sheet: str | None = None
    line: int | None = None
    column: int | None = None


class _Assumption(NamedTuple):
    field: str
    value: Choice | None
    """None if only the result tells."""
    choices: tuple[Choice, ...]


_DATES = get_args(PopulationDate)
_ASSUMPTION_OF_WARNING = {
    "population_as_exposure": _Assumption("population_date", "middle", _DATES),
    "january_as_exposure": _Assumption("population_date", "middle", _DATES),
    "mid_year_as_population": _Assumption("population_date", "middle", _DATES),
    "population_date_assumed": _Assumption("population_date", "start", _DATES),
    "population_date_chosen": _Assumption("population_date", None, _DATES),
    "open_age_assumed": _Assumption("open_age", None, ("none",)),
    "absent_rows_as_zero": _Assumption("absent_rows", "zero", ("zero", "missing")),
    "absent_rows_as_missing": _Assumption("absent_rows", "missing", ("zero", "missing")),
    "zero_rows_dropped": _Assumption("absent_rows", None, ("missing",)),
    "breakdown_summed": _Assumption("filter", None, ()),
    "members_ignored": _Assumption("member", None, ()),
    "columns_assumed": _Assumption("columns", None, ()),
    "age_constant": _Assumption("columns", None, ()),
}


def assumptions_in(notices: Iterable[Notice], open_age: int | None) -> Json:
    """By field. `open_age` is the result's. A field for which the series differ has none."""
    values: dict[str, list[Choice]] = {}
    for notice in notices:
        if assumption := _ASSUMPTION_OF_WARNING.get(notice.code):
            value = open_age if assumption.field == "open_age" else assumption.value
            if value is not None and value not in values.setdefault(assumption.field, []):
                values[assumption.field].append(value)
    return {field: taken[0] for field, taken in values.items() if len(taken) == 1}


def question_of(refusal: InputError, options: type[Options]) -> Question:
    place = {name: refusal.place.get(name) for name in ("file", "sheet", "line", "column")}
    field = refusal.place.get("field")
    choices = refusal.choices or choices_of_field(options, field)
    return Question(code=refusal.code, detail=refusal.detail, field=field, choices=choices, required=True, **place)


def questions_in(notices: Iterable[Notice], assumed: Json, options: type[Options], offered: Json) -> list[Question]:
    """One for each field that a warning leaves open. `offered` has the choices that depend on the files, by field."""
    questions: dict[str, Question] = {}
    for notice in notices:
        assumption = _ASSUMPTION_OF_WARNING.get(notice.code)
        if assumption is None or assumption.field in questions or assumption.field not in options.model_fields:
            continue
        field = assumption.field
        choices = [*offered.get(field, ()), *assumption.choices]
        if field in assumed and assumed[field] not in choices:
            choices.insert(0, assumed[field])
        questions[field] = Question(
            code=notice.code,
            detail=notice.detail,
            field=field,
            choices=choices,
            required=False,
            assumed=assumed.get(field),
        )
    return list(questions.values())
