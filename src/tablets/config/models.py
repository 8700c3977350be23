"""The models under [fit.models], as far as they can be read and checked without the lives."""

from dataclasses import replace

from tablets.config.fit import ModelSettings
from tablets.config.formulas import FormulaError, Model, Nameable, parse
from tablets.errors import UserError, did_you_mean
from tablets.language import _, arranged
from tablets.records.headings_of_lives import column_called
from tablets.records.profiles import IS_SUBSTITUTE


def read_model(name: str, written: str | ModelSettings, known: Nameable, place: str) -> Model:
    """Read a model, whose levels and causes stay as they are written. A UserError begins with the `place`."""
    settings = ModelSettings(formula=written) if isinstance(written, str) else written
    try:
        model = parse(name, settings.formula, known)
        if settings.kind == "fine_gray" and not model.is_constant:
            raise FormulaError(_("Fine and Gray's model takes nothing that changes during a life."))
    except FormulaError as error:
        raise UserError(
            arranged(
                '{place}: fit.models: {name} = "{formula}": {problem}',
                place=place,
                name=name,
                formula=settings.formula,
                problem=error.args[0],
            )
        ) from None

    def factor(key: str, asked: str, factors: list[str]) -> str:
        if found := column_called(asked, factors):
            return found
        problem = _('there is no factor "{name}". {hint}', name=asked, hint=did_you_mean(asked, factors))
        raise refusal(place, f"{name}.{key}", problem)

    where = [
        (factor("where", asked, [*known.factors, IS_SUBSTITUTE]), tuple(map(str, levels)))
        for asked, levels in settings.where.items()
    ]
    censoring_by = [factor("censoring_by", asked, known.factors) for asked in settings.censoring_by or []]
    return replace(
        model,
        life=settings.life,
        where=tuple(where),
        causes=tuple(settings.cause),
        kind=settings.kind,
        censoring_by=tuple(censoring_by),
    )


def refusal(place: str, key: str, problem: str) -> UserError:
    """Make the error of one key under [fit.models]."""
    return UserError(arranged("{place}: fit.models.{key}: {problem}", place=place, key=key, problem=problem))


def choose_main(models: list[Model], asked: str, place: str) -> Model:
    """Find the model that `main_model` names."""
    allowed = {model.name: model for model in models if model.is_constant and model.kind == "cox"}
    allowed = {name: model for name, model in allowed.items() if model.life is None}
    if asked not in allowed:
        raise UserError(
            _(
                '{config}: fit.main_model: there is no Cox model "{asked}" of the first life, without terms in time. '
                "{hint}",
                config=place,
                asked=asked,
                hint=did_you_mean(asked, allowed),
            )
        )
    return allowed[asked]
