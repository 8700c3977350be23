"""The names under [fit], checked against the lives."""

from tablets.config import CONFIG_FILE
from tablets.errors import UserError, did_you_mean
from tablets.fleet.watched import DELIVERY_MONTH
from tablets.language import _
from tablets.records.spelling import find_level
from tablets.study.population import Population


def check_named_covariates(study: Population) -> None:
    """Refuse a group or a reference that is a slip of the pen."""
    named = study.covariates.named
    # The month of delivery always has its alarms, but to ask for them is no mistake.
    lots = [name for name in named.lots or [] if name != DELIVERY_MONTH]
    watched = {"alarms.by": lots, "units.by": named.units or []}
    compared = {"groups": named.groups or [], "compare": named.compared or [], "reference": list(named.references)}
    for key, names in (compared | watched).items():
        if unknown := [name for name in names if name not in study.covariates.known_factors]:
            hint = did_you_mean(unknown[0], study.covariates.known_factors)
            raise UserError(
                _(
                    '{config}: fit.{key}: there is no factor "{name}". {hint} A column of your own becomes one '
                    "when it is listed under its table's `covariates`.",
                    config=CONFIG_FILE,
                    key=key,
                    name=unknown[0],
                    hint=hint,
                )
            )
        if key in watched and (late := [name for name in names if name in study.covariates.known_at_end]):
            raise UserError(
                _(
                    '{config}: fit.{key}: "{name}" is known only when a life has ended, so its levels would '
                    "differ for that reason alone. Take it out.",
                    config=CONFIG_FILE,
                    key=key,
                    name=late[0],
                )
            )
    for name, level in named.references.items():
        levels = sorted(study.lives[name].drop_nulls().unique()) if name in study.covariates.factors else []
        # A subset may well lack the whole programme's reference, and then takes its first level.
        if levels and find_level(str(level), levels) is None and not study.kind.is_a_part:
            hint = did_you_mean(str(level), levels)
            raise UserError(
                _(
                    '{config}: fit.reference: {name} has no level "{level}". {hint}',
                    config=CONFIG_FILE,
                    name=name,
                    level=str(level),
                    hint=hint,
                )
            )
