"""An analysis gets only what it declares, and a shared result lives only while it is needed."""

import weakref

import pytest

from tablets.analyses.recurrence import MEAN_CUMULATIVE
from tablets.fit import running
from tablets.pipeline.results import Results
from tablets.study.analysis import Analysis, Shared, UndeclaredError
from tests.support import results_of, study_of


@pytest.fixture
def run(monkeypatch):
    def run(**analyses):
        monkeypatch.setattr(running, "ANALYSES", analyses)
        monkeypatch.setattr(running, "analysis_named", analyses.get)
        return results_of(analyses, study_of({"duration": [1.0, 2.0], "event": [True, False]}))

    return run


def reading(read, **declared):
    return Analysis(lambda inputs: Results(summary=[("read", read(inputs))]), tables=(), **declared)


def test_a_declared_setting_is_given_and_any_other_raises(run):
    given = run(one=reading(lambda inputs: inputs.config.fit.ties, settings=("fit.ties",)))
    assert given["one"].summary == [("read", "efron")]
    with pytest.raises(UndeclaredError, match=r"fit\.seed"):
        run(one=reading(lambda inputs: inputs.config.fit.seed, settings=("fit.ties",)))
    with pytest.raises(UndeclaredError, match="prices"):
        run(one=reading(lambda inputs: inputs.config.prices))


def test_an_undeclared_shared_result_raises_even_if_it_is_at_hand(run):
    shared = Shared(lambda inputs: 1)
    declares = reading(lambda inputs: inputs.shared(shared), shares=(shared,))
    with pytest.raises(UndeclaredError, match="shares"):
        run(one=declares, two=reading(lambda inputs: inputs.shared(shared)), three=declares)


def test_a_shared_result_cannot_borrow_its_readers_settings(run):
    shared = Shared(lambda inputs: inputs.config.fit.ties)
    with pytest.raises(UndeclaredError, match=r"fit"):
        run(one=reading(lambda inputs: inputs.shared(shared), shares=(shared,), settings=("fit.ties",)))


def test_an_undeclared_table_raises(run):
    with pytest.raises(UndeclaredError, match="mean_cumulative"):
        run(one=Analysis(lambda inputs: Results({MEAN_CUMULATIVE: []}), tables=()))


def test_a_shared_result_is_computed_once_and_freed_after_its_last_reader(run):
    computed = []

    def compute(inputs):
        result = Results()
        computed.append(weakref.ref(result))
        return result

    inner = Shared(compute)
    outer = Shared(lambda inputs: bool(inputs.shared(inner)), shares=(inner,))
    is_kept = reading(lambda inputs: computed[0]() is not None)
    results = run(
        first=reading(lambda inputs: bool(inputs.shared(inner)), shares=(inner,)),
        between=is_kept,
        last=reading(lambda inputs: inputs.shared(outer), shares=(outer,)),
        after=is_kept,
    )
    assert len(computed) == 1
    assert [results[name].summary[0][1] for name in ("between", "after")] == [True, False]
