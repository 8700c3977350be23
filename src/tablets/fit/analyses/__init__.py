"""One module an analysis, found by being here. Its name is the one that `tablets fit --only` takes.

A module has `analyse(study: Study) -> Results`, and sets `TAKES_INTERVALS = True` if it can work on lives that are
known only to an interval, and `TAKES_LATE_ENTRY = True` if it allows for lives that are observed only from some age.
Without these it is skipped for such lives, and the user is told. One that hands work to `study.workers` gives
about how long that takes in `WORKER_SECONDS`, so that it is started early.
"""

from pathlib import Path

NAMES = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))
