"""The models whose subset would give away a small group: by naming it, or as the total less the subset."""

import polars as pl

from tablets.report.privacy.groups import Groups, Standing


def models_of_small_subsets(models: pl.DataFrame, groups: Groups) -> list[str]:
    """List the rows of `cox_models` that keep a hidden level, leave out only a few lives, or have a rare cause."""

    def is_telling(life: int, variable: str, level: str, n: int, outside: int) -> bool:
        is_hidden = groups.standing(life, variable, level) in (Standing.SMALL, Standing.COMPANION)
        return is_hidden or n < groups.min_cell or 0 < outside < groups.min_cell

    return [
        model
        for model, life, subset, causes in models.select("model", "life", "subset", "causes").rows()
        if any(is_telling(life, **chosen) for chosen in subset or [])
        or (causes and groups.causes(life).isdisjoint(causes))
    ]
