"""One module an analysis, found by being here. Its name is the one that `tablets fit --only` takes.

A module has `analyse(study: Study) -> Results`, and may have:

- `is_on(config) -> bool`, when it does not run by default;
- `NEEDS`, the names of the analyses whose tables it reads from `study.results`;
- `TAKES_INTERVALS = True`, when it can work on lives that are known only to an interval.
"""
