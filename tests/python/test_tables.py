"""Tables as they come: text, missing cells and dates."""

import io
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import steadfit
from steadfit import RobustRegressor
from support import rmse


def shops(rows=2000, levels=20, seed=0):
    """A frame, the true values and the labels."""
    rng = np.random.default_rng(seed)
    site, x = rng.integers(levels, size=rows), rng.random((rows, 3))
    X = pd.DataFrame(x, columns=["a", "b", "c"]).assign(site=[f"site {k}" for k in site])
    truth = np.sin(5 * x[:, 0]) + x[:, 1] + rng.uniform(-1, 1, levels)[site]
    return X, truth, truth + rng.normal(0, 0.2, rows)


FORMS = {
    "objects": lambda X: X.astype({"site": object}),
    "categorical": lambda X: X.assign(
        site=pd.Categorical(X.site, [*X.site.unique()[::-1], "none"])
    ),
    "arrow strings": lambda X: X.astype({"site": pd.ArrowDtype(pa.string())}),
    "bytes": lambda X: X.assign(site=[text.encode() for text in X.site]),
    "polars": pl.from_pandas,
    "polars categorical": lambda X: pl.from_pandas(X).cast({"site": pl.Categorical}),
    "arrow": pa.Table.from_pandas,
    "arrow dictionary": lambda X: pa.Table.from_pandas(X.astype({"site": "category"})),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_levels_are_matched_by_value_in_any_container(form):
    X, _, y = shops(400)
    expected = RobustRegressor().fit(X, y).predict(X[:7])
    model = RobustRegressor().fit(form(X), y)
    assert_array_equal(model.predict(X[:7]), expected)
    assert_array_equal(model.predict(form(X[:7])), expected)


@pytest.mark.parametrize(("rows", "levels"), [(300, 6), (2000, 30), (20_000, 3000)])
def test_levels_get_their_effects_and_an_unseen_one_the_average(rows, levels):
    X, truth, y = shops(rows, levels)
    model = RobustRegressor().fit(X, y)
    assert rmse(model.predict(X), truth) < 0.1
    assert model.outliers_.mean() < 0.005
    unseen, error = model.predict(X.assign(site="new"), return_std=True)
    assert abs(unseen.mean() - truth.mean()) < 0.05
    assert error.mean() > 2 * model.predict(X, return_std=True)[1].mean()


@pytest.mark.parametrize("listed", [["site"], [3], "site", [False, False, False, True]])
def test_codes_are_levels_if_they_are_listed(listed):
    X, truth, y = shops(levels=200)
    X["site"] = X.site.str[5:].astype(int) * 1000
    model = RobustRegressor(categorical_features=listed, extrapolate="raise").fit(X, y)
    assert rmse(model.predict(X), truth) < 0.1
    assert_array_equal(model.predict(X.assign(site=500)), model.predict(X.assign(site=10**9)))
    assert np.isnan(model.bandwidth_).tolist() == [False, False, False, True]
    assert model.lipschitz_[3] == 0 and not model.gradient(X)[:, 3].any() and model.degree_ == 1


def test_a_column_of_names_does_no_harm():
    X, _, y = shops()
    y[::40] += 5
    plain = RobustRegressor().fit(X, y)
    named = X.assign(name=[f"row {i}" for i in range(len(X))])
    model = RobustRegressor().fit(named, y)
    assert rmse(model.predict(named), plain.predict(X)) < 0.02
    assert model.outliers_[::40].all()


@pytest.mark.parametrize("share", [0.02, 0.3])
@pytest.mark.parametrize("columns", [["a", "b"], ["a", "b", "c", "site"]])
def test_rows_that_lack_a_feature_are_fitted_and_judged(share, columns):
    X, truth, y = shops(levels=1)
    X = X[columns].mask(np.random.default_rng(1).random((len(X), len(columns))) < share)
    y[::50] += 20
    y[1] = np.nan
    model = RobustRegressor(missing="keep").fit(X, y)
    whole = X.notna().all(axis=1)
    assert model.outliers_[::50].all() and model.outliers_.mean() < 0.04
    assert np.isnan(model.outlier_scores_).tolist() == np.isnan(y).tolist()
    assert rmse(model.predict(X)[whole], truth[whole]) < 0.08
    assert rmse(model.predict(X), truth) < 0.9 * np.sqrt(share) + 0.04
    assert np.isfinite(steadfit.repair(X, y, missing="keep")).all()


@pytest.mark.parametrize("features", [2, 3, 8])
def test_a_feature_may_go_missing_only_in_a_query(features):
    rng = np.random.default_rng(0)
    X = rng.random((2000, features))
    y = np.cos(6 * X[:, 0]) + X[:, 1] + rng.normal(0, 0.05, len(X))
    model = pickle.loads(pickle.dumps(RobustRegressor(missing="keep").fit(X, y)))
    X[:, 0] = np.nan
    assert rmse(model.predict(X), X[:, 1] + np.sin(6) / 6) < 0.2
    assert model.judge(X, y)[0].mean() < 0.01


def test_a_row_without_its_only_feature_is_dropped():
    X, y = np.r_[np.nan, np.arange(50.0)][:, None], np.arange(51.0)
    kept, dropped = (RobustRegressor(missing=rule).fit(X, y) for rule in ("keep", "drop"))
    assert_array_equal(kept.predict(X), dropped.predict(X))
    assert_array_equal(kept.outlier_scores_, dropped.outlier_scores_)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("start", ["2024-01-01", "2024-05-17 13:00"])
def test_dates_bring_their_calendar_beyond_the_data_too(zone, start):
    rng, when = np.random.default_rng(0), pd.date_range(start, periods=2000, freq="h", tz=zone)
    X = pd.DataFrame({"when": when, "heat": rng.normal(size=len(when))})
    truth = np.sin(when.hour.to_numpy() * np.pi / 12) - (when.day_of_week >= 5) + X.heat / 2
    model = RobustRegressor().fit(X[:1700], truth[:1700] + rng.normal(0, 0.1, 1700))
    assert rmse(model.predict(X[1700:]), truth[1700:]) < 0.05


@pytest.mark.parametrize("height", [6, -30, 1e9])
@pytest.mark.parametrize("rows", [600, 5000])
@pytest.mark.parametrize("where", ["a > 0.75 and b < 0.25", "site == 'site 3'", "0.4 < c < 0.47"])
@pytest.mark.parametrize("max_poison", [None, 0.1])
def test_a_backdoor_or_a_shifted_level_is_a_patch(height, rows, where, max_poison):
    X, _, y = shops(rows)
    bad = X.eval(where).to_numpy()
    model = RobustRegressor(max_poison=max_poison).fit(X, y + height * bad)
    assert model.outliers_[bad].mean() > 0.95 and model.outliers_[~bad].mean() < 0.02
    assert np.mean(model.patches_[bad] >= 0) > 0.8
    assert rmse(model.predict(X)[bad], y[bad]) < 1.2


def test_rules_and_a_loud_real_group_stay():
    X, truth, y = shops(4000)
    rule = 2.0 * X.eval("a > 0.3 and b > 0.6") + 3.0 * (X.c > 0.5)
    model = RobustRegressor().fit(X, y + rule)
    assert model.outliers_.mean() < 0.02 and rmse(model.predict(X), truth + rule) < 0.25
    group = (X.site == "site 3").to_numpy()
    y[group] += np.random.default_rng(1).normal(8, 2.5, group.sum())
    assert RobustRegressor().fit(X, y).outliers_[group].mean() < 0.1


@pytest.mark.parametrize("params", [{"max_patch": 0}, {"threshold": np.inf}])
def test_a_shifted_level_can_be_kept(params):
    X, truth, y = shops()
    shift = 6.0 * (X.site == "site 3")
    model = RobustRegressor(**params).fit(X, y + shift)
    assert model.outliers_.mean() < 0.005 and rmse(model.predict(X), truth + shift) < 0.1


@pytest.mark.parametrize("seed", range(6))
def test_the_tail_of_a_skewed_feature_stays(seed):
    rng = np.random.default_rng(seed)
    X = np.c_[rng.lognormal(size=1000), rng.normal(size=(1000, 7))]
    truth = 3 * X[:, 0] + X[:, 1]
    model = RobustRegressor().fit(X, truth + rng.normal(0, 0.2, len(X)))
    assert np.abs(model.predict(X) - truth).max() < 0.7


def test_a_smooth_bump_in_few_features_gets_the_local_fit():
    rng = np.random.default_rng(0)
    X = rng.random((3000, 4))
    truth = np.sin(4 * X.sum(axis=1))
    model = RobustRegressor().fit(X, truth + rng.normal(0, 0.05, len(X)))
    local = RobustRegressor(degree=2).fit(X, truth + rng.normal(0, 0.05, len(X)))
    assert rmse(model.predict(X), truth) < 1.2 * rmse(local.predict(X), truth)


@pytest.mark.parametrize("features", [1, 2, 3, 6, 30])
def test_importances_are_shares_of_the_variation(features):
    rng = np.random.default_rng(0)
    X, slopes = rng.random((3000, features)), np.r_[1, 2, np.zeros(30)][:features]
    model = RobustRegressor().fit(np.c_[X, X[:, 0] * 0], X @ slopes + rng.normal(0, 0.1, len(X)))
    assert_allclose(model.feature_importances_, np.r_[slopes**2 / np.sum(slopes**2), 0], atol=0.03)
    assert_allclose(model.feature_importances_.sum(), 1)


def test_slopes_intervals_and_verdicts_agree_with_the_truth():
    X, truth, _ = shops(6000)
    y = truth + (0.05 + 0.3 * X.c) * np.random.default_rng(1).normal(size=len(X))
    model = RobustRegressor().fit(X[:3000], y[:3000])
    slopes = model.gradient(X[:3000])
    assert rmse(slopes[:, 0], 5 * np.cos(5 * X.a[:3000])) < 0.5 and rmse(slopes[:, 1], 1) < 0.3
    assert_allclose(model.lipschitz_, np.abs(slopes[~model.outliers_]).max(axis=0), atol=1e-12)
    low, high = model.predict_interval(X, 0.9, "label")
    for part in (X.c < 0.3, X.c > 0.7):
        assert 0.86 < ((low < y) & (y < high))[3000:][part[3000:]].mean() < 0.94
    low, high = model.predict_interval(X, 0.9)
    assert np.mean((low < truth) & (truth < high)) > 0.8
    assert model.judge(X, y)[0].mean() < 0.005 and model.judge(X, y + 4)[0].all()
    assert_array_equal(model.trend(X), model.predict(X))


@pytest.mark.parametrize("rows", [500, 20_000])
def test_threads_order_and_storage_change_no_bit(rows):
    X, _, y = shops(rows)
    y += X.eval("a > 0.5 and b > 0.5 and c > 0.5").to_numpy()
    X.loc[::9, "b"], X.loc[::7, "site"], X.loc[::11, "site"] = np.nan, None, "\0é\0"
    model = RobustRegressor(missing="keep", n_threads=1).fit(X, y)
    model.save(file := io.BytesIO())
    file.seek(0)
    threaded = RobustRegressor(missing="keep", n_threads=3).fit(X, y)
    for other in (threaded, pickle.loads(pickle.dumps(model)), steadfit.load(file)):
        assert_array_equal(other.predict_interval(X), model.predict_interval(X))
        for name in ("outlier_scores_", "feature_importances_", "bandwidth_", "lipschitz_"):
            assert_array_equal(getattr(other, name), getattr(model, name))
    if rows < 2**14:
        turned = RobustRegressor(missing="keep").fit(X[::-1], y[::-1])
        assert_allclose(turned.predict(X), model.predict(X), atol=1e-9)


def test_a_damaged_table_is_refused_or_harmless():
    X, _, y = shops(600)
    core = RobustRegressor().fit(X, y + X.eval("a > 0.5 and b > 0.5 and c > 0.5"))._fit.model
    arrays, rng, refused = core.save(), np.random.default_rng(0), 0
    assert len(arrays["tree_splits"]) > 0
    for name, values in arrays.items():
        for value in (-1, 0, 0.5, 300, 1e12, -1e300) * 3 if len(values) else ():
            changed = values.copy()
            changed[rng.integers(min(len(values), rng.choice([6, 10**6])))] = value
            try:
                model = type(core).load(arrays | {name: changed[: rng.choice([-1, None])]}, 4, 1)
            except ValueError:
                refused += 1
                continue
            assert np.isfinite(model.predict(rng.random((20, 4)), 1)).all(), name
    assert refused > 100


@pytest.mark.parametrize("params", [{"bandwidth": 1}, {"degree": 1}, {"lipschitz": 2}])
def test_a_local_fit_is_refused_for_levels_and_missing_cells(params):
    X, _, y = shops(100)
    with pytest.raises(ValueError, match=f"{next(iter(params))} .* category"):
        RobustRegressor(**params).fit(X, y)
    with pytest.raises(ValueError, match="missing value"):
        RobustRegressor(missing="keep", **params).fit(X[["a", "b"]].where(X.c > 0.1), y)


def test_a_column_of_another_kind_is_named():
    X, _, y = shops(100)
    with pytest.raises(ValueError, match="'site' of X holds numbers, but the feature holds text"):
        RobustRegressor().fit(X, y).predict(X.assign(site=1))
    with pytest.raises(TypeError, match="'site' of X holds a value that is not a number"):
        RobustRegressor().fit(X.assign(site=[{}] * 100), y)
    with pytest.raises(ValueError, match="'site' of X holds text, but also"):
        RobustRegressor().fit(X.assign(site=["a", {}] * 50), y)
    with pytest.raises(ValueError, match="'site' of X contains NaN"):
        RobustRegressor().fit(X.assign(site=["a", None] * 50), y)


def test_plot_draws_the_leading_effects_and_marks_the_distrusted_rows():
    X, _, y = shops(500)
    y[:5] += 4
    X = X.assign(d=X.c[::-1].to_numpy(), site=X.site.str[:6])
    panels = steadfit.plot(RobustRegressor().fit(X, y), X, y, Figure().subplots()).child_axes
    assert len(panels) == 4 and panels[0].get_xlabel().startswith("a (")
    drawn = {line.get_label(): line.get_xydata() for line in panels[0].lines}
    assert np.std(drawn["effect"][:, 1] - np.sin(5 * drawn["effect"][:, 0])) < 0.1
    assert set(X.a[:5]) <= set(drawn["distrusted"][:, 0])
    panels[0].figure.savefig(io.BytesIO())


@pytest.mark.parametrize("max_poison", [None, 0.1])
def test_on_dask_the_terms_use_all_the_rows(max_poison, monkeypatch):
    monkeypatch.setattr(steadfit._sampling, "MOST_ROWS", 3000)
    X, truth, y = shops(60_000, levels=100)
    X.loc[::10, "c"] = np.nan
    bad = X.eval("a > 0.75 and b < 0.25").to_numpy()
    table = X.assign(y=y + 10 * bad).sort_values("site")
    frame = dd.from_pandas(table, npartitions=5, sort=False)
    model = RobustRegressor(missing="keep", max_poison=max_poison)
    steadfit.dask.fit(model, frame[list(X)], frame["y"])
    # The sample alone would leave about 0.04.
    assert rmse(model.predict(X), truth) < 0.018
    assert_array_equal(steadfit.dask.predict(model, frame[list(X)]), model.predict(table[list(X)]))
    flags = steadfit.dask.judge(model, frame[list(X)], frame["y"])[0].compute().sort_index()
    assert np.mean(flags != bad) < 0.002
