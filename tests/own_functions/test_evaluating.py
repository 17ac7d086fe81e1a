"""A user's functions in F, G and the audit, and what is said of faulty ones."""

import copy
import functools
import pickle

import numpy as np
import own_rules
import pandas as pd
import pytest
from own_rules import made_here, peak, weak_tie
from random_cases import random_microgrid
from small_sites import two_hours, write_two_hours

from mgproblems import DispatchProblem, InputError, get_problem, load_case, objective, save_case
from mgproblems.evaluation import ENCODINGS


def genes(problem, rows=12):
    return np.random.default_rng(1).uniform(problem.xl, problem.xu, (rows, problem.n_var))


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("case", ["resilient-3", "chp-4", "dc-fair"])
def test_the_batch_has_every_column_and_term_of_each_schedule(case, encoding):
    problem = get_problem(case, encoding)
    batch = problem.schedules(X := genes(problem, 3))
    assert (len(batch), batch.step_h, batch.microgrid) == (3, problem.microgrid.step_h, problem.microgrid)
    for row, x in enumerate(X):
        schedule = problem.schedule(x)
        pd.testing.assert_frame_equal(pd.DataFrame({name: batch[name][row] for name in batch}, batch.time), schedule)
        verdict = problem.audit(schedule)
        assert {term: values[row] for term, values in batch.terms.items()} == pytest.approx(verdict.terms, abs=1e-6)
        assert {name: batch[name][row] for name in problem.objectives} == pytest.approx(verdict.objectives)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_f_and_g_hold_what_pandas_works_out_from_the_schedule(encoding):
    problem = get_problem(two_hours(), encoding, [made_here, "cost", peak], constraints=[weak_tie])
    assert (problem.objectives, problem.constraints[-1]) == (("made_here", "cost", "peak"), "weak_tie")
    F, G, _ = problem.evaluate_arrays(X := genes(problem, 40))
    assert G[:, -1].any()
    assert not G[:, -1].all()
    for x, f, g in zip(X, F, G, strict=True):
        grid_kw, diesel_kw = (schedule := problem.schedule(x))["grid_kw"], schedule["diesel_kw"]
        assert f == pytest.approx(
            [-diesel_kw.sum(), 0.3 * diesel_kw.sum() + 0.1 * grid_kw.clip(0).sum(), grid_kw.max()]
        )
        assert g[-1] == pytest.approx((grid_kw - 40).clip(0).sum(), abs=1e-6)


def limited_rows(seed):
    def twice_the_cost(schedules):
        return 2 * schedules["cost"]

    problem = DispatchProblem(random_microgrid(seed), objectives=["cost", twice_the_cost])
    X = np.vstack([genes(problem, 6), problem.starting_points(6, np.random.default_rng(seed))])
    return problem, np.vstack([X, problem.local_search().polish(X, np.random.default_rng(seed))])


@pytest.mark.parametrize("seed", range(25))
def test_the_genes_that_limit_the_decoder_never_hide_a_broken_rule(seed):
    problem, X = limited_rows(seed)
    for x, f, g in zip(X, *problem.evaluate_arrays(X)[:2], strict=True):
        verdict = problem.audit(problem.schedule(x))
        assert verdict.feasible == (not g.any())
        assert f == pytest.approx(list(verdict.objectives.values()), abs=1e-5)


@pytest.mark.parametrize(
    ("seed", "every"),
    [*((seed, 12) for seed in range(4)), *(pytest.param(seed, 1, marks=pytest.mark.slow) for seed in range(25))],
)
def test_a_feasible_schedule_comes_back_from_the_genes_that_limit_the_decoder(seed, every):
    problem, X = limited_rows(seed)
    for x in X[~problem.evaluate_arrays(X)[1].any(axis=1)][::every]:
        schedule = problem.schedule(x)
        pd.testing.assert_frame_equal(problem.schedule(problem.encode(schedule)), schedule, atol=2e-4)


def test_the_audit_names_a_broken_constraint_with_its_step_and_unit():
    @objective(unit="kWh")
    def budget(schedules):
        return schedules["grid_import"] - 90

    site = two_hours(objectives=[peak], constraints=[weak_tie, budget])
    schedule = pd.DataFrame({"town_kw": [100, 100], "diesel_kw": [70, 25], "grid_kw": [30, 75]})
    assert repr(DispatchProblem(site).audit(schedule)).splitlines() == [
        "Audit: INFEASIBLE, 2 violations",
        "  peak: 75.000 kW",
        "  step 1: weak_tie exceeds 0 by 35 [weak_tie]",
        "  budget exceeds 0 by 15 kWh [budget]",
    ]


@pytest.mark.parametrize(
    ("role", "body", "words"),
    [
        ("objectives", lambda batch: 1 / 0, r"failed at line \d+ of .*test_evaluating.py. ZeroDivisionError"),
        ("objectives", lambda batch: batch["gird_kw"], "no column 'gird_kw'; did you mean 'grid_kw'"),
        ("objectives", lambda batch: batch["grid_kw"], r"shape \(12, 2\) for 12 schedules"),
        ("objectives", lambda batch: batch["grid_kw"].max(), r"shape \(\)"),
        ("objectives", lambda batch: None, "returned None"),
        ("objectives", lambda batch: np.full(len(batch), np.nan), "returned NaN"),
        ("objectives", lambda batch: np.full(len(batch), -np.inf), "an infinite value"),
        ("objectives", lambda batch: np.ma.masked_all(len(batch)), "returned NaN"),
        ("constraints", lambda batch: batch["grid_kw"].T, r"shape \(2, 12\)"),
        ("constraints", lambda batch: batch["grid_kw"] <= 40, "True and False"),
        ("constraints", lambda batch: batch["grid_kw"] * np.nan, "returned NaN"),
    ],
)
def test_a_faulty_function_is_named(role, body, words):
    problem = get_problem(two_hours(), **{role: [objective(name="mine")(body)]})
    with pytest.raises(InputError, match=f"The {role[:-1]} mine .*{words}"):
        problem.evaluate(genes(problem))


MIXING = {
    "mean": lambda cost: cost - cost.mean(),
    "most": lambda cost: cost / cost.max(),
    "least": lambda cost: cost - cost.min(),
    "rank": lambda cost: cost.argsort().argsort(),
    "noise": lambda cost: cost + np.random.default_rng(len(cost)).random(len(cost)),
}


@pytest.mark.parametrize("role", ["objectives", "constraints"])
@pytest.mark.parametrize("name", MIXING)
@pytest.mark.parametrize("order", [1, -1])
def test_a_function_that_mixes_the_rows_is_refused_every_time(role, name, order):
    problem = get_problem(two_hours(), **{role: [lambda batch: MIXING[name](batch["cost"])]})
    X = np.linspace(problem.xl, problem.xu, 5)[::order]
    for _ in range(2):
        with pytest.raises(InputError, match="_1 gives a schedule another value alone"):
            problem.evaluate(X)


def test_a_batch_of_equal_rows_does_not_clear_a_function():
    problem = get_problem(two_hours(), objectives=[lambda batch: MIXING["most"](batch["cost"])])
    problem.evaluate(np.tile(problem.xl, (4, 1)))
    with pytest.raises(InputError, match="another value alone"):
        problem.evaluate(np.linspace(problem.xl, problem.xu, 5))


def test_a_function_cannot_change_what_the_next_one_reads():
    def vandal(schedules):
        schedules["grid_kw"][:] = 0
        return schedules["cost"]

    problem = get_problem(two_hours(), objectives=[vandal, peak])
    X = genes(problem)
    assert problem.evaluate_arrays(X)[0][:, 1].tolist() == [problem.schedule(x)["grid_kw"].max() for x in X]


def test_a_large_batch_is_evaluated_in_parts_with_the_same_result():
    sizes = []

    def watched_tie(schedules):
        sizes.append(len(schedules))
        return weak_tie(schedules)

    site = two_hours(loads=[{"name": "town", "power_kw": [100] * 200}])
    problem = get_problem(site, "full", ["cost", peak], constraints=watched_tie)
    whole = np.hstack(problem.evaluate_arrays(X := genes(problem, 8000)))
    assert max(sizes) < 8000
    np.testing.assert_array_equal(
        whole, np.vstack([np.hstack(problem.evaluate_arrays(part)) for part in np.split(X, 4)])
    )


def test_a_function_with_a_built_in_name_is_still_the_function():
    def cost(schedules):
        return schedules["grid_kw"].min(axis=1)

    plain, own = two_hours(objectives=["cost"]), two_hours(objectives=[cost])
    assert plain != own
    assert plain.fingerprint() != own.fingerprint()
    problem = DispatchProblem(own.window(0, 2).map_series(lambda path, values: values))
    X = genes(problem)
    assert problem.evaluate_arrays(X)[0][:, 0].tolist() == [problem.schedule(x)["grid_kw"].min() for x in X]


def test_functions_of_one_name_or_of_none_get_names_of_their_own():
    def cap(limit_kw, schedules):
        return schedules["grid_kw"] - limit_kw

    rules = [functools.partial(cap, 50), functools.partial(cap, 60), lambda batch: -batch["cost"]]
    assert two_hours(constraints=rules).constraints == ("cap", "cap_2", "constraint_3")
    with pytest.raises(InputError, match="peak is there twice"):
        two_hours(objectives=[peak, peak])


def test_a_problem_survives_a_pickle_and_a_copy():
    problem = get_problem(two_hours(), objectives=[made_here, objective(name="other")(peak)], constraints=[weak_tie])
    X = genes(problem)
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert twin.microgrid == problem.microgrid
        np.testing.assert_array_equal(np.hstack(twin.evaluate_arrays(X)), np.hstack(problem.evaluate_arrays(X)))


def test_a_case_file_neither_runs_nor_holds_code(tmp_path):
    path = write_two_hours(tmp_path)
    (tmp_path / "code.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    path.write_text(path.read_text().replace('"grid_import"', repr(f"{tmp_path / 'code.py'}:peak")))
    with pytest.raises(InputError, match="never runs code"):
        load_case(path)
    assert not (tmp_path / "ran").exists()
    with pytest.raises(InputError, match="would lose weak_tie"):
        save_case(two_hours(constraints=[weak_tie]), tmp_path / "saved.toml")


@pytest.mark.parametrize(
    ("aims", "words"),
    [
        ({"objectives": "missing.py:peak"}, "there is no file missing.py"),
        ({"objectives": f"{own_rules.__file__}:peek"}, "did you mean 'peak'"),
        ({"constraints": ["ramp"]}, "is no function"),
        ({"constraints": [made_here]}, "remove maximise"),
    ],
)
def test_what_is_no_function_is_refused(aims, words):
    with pytest.raises(InputError, match=words):
        get_problem(two_hours(), **aims)
