import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from steadfit import RobustRegressor, plot
from support import ESTIMATORS, every_estimator, run_python, wave


def drawn(model, X, y):
    """The Axes, rendered, and its lines by label."""
    ax = Figure().subplots()
    assert plot(model, X, y, ax) is ax
    ax.figure.draw_without_rendering()
    return ax, {line.get_label(): line for line in ax.lines}


@every_estimator
def test_the_curve_is_the_prediction(make):
    X, y = wave()
    model = make().fit(X, y)
    _, lines = drawn(model, X[:, 0], y)
    grid, curve = lines["fit"].get_data()
    assert_array_equal(curve, model.predict(grid[:, None]))


def test_distrusted_rows_and_the_band_are_drawn():
    X, y = wave()
    y[:10], y[10] = 4, np.nan
    model = RobustRegressor(missing="drop").fit(X, y)
    ax, lines = drawn(model, X, y)
    assert_array_equal(lines["distrusted"].get_xdata(), X[model.outliers_, 0])
    assert len(lines["data"].get_xdata()) == len(y) - 1 - model.outliers_.sum()
    assert [band.get_label() for band in ax.collections] == ["95% band"]
    assert "distrusted" not in drawn(model, X[:50], y[:50])[1]


def test_labels_off_the_scale_do_not_flatten_the_curve():
    X, y = wave()
    y[:5], y[5:10] = 1.7e308, -1.7e308
    ax, lines = drawn(RobustRegressor().fit(X, y), X, y)
    assert np.abs(ax.get_ylim()).max() < 2
    assert_array_equal(lines["off the scale"].get_xdata(), X[:5, 0])


def test_dates_get_a_date_axis_in_their_zone():
    times = pd.Series(pd.date_range("2021-03-01", periods=24, freq="h", tz="Asia/Tokyo"), name="at")
    y = pd.Series(np.arange(24.0), name="level")
    ax, _ = drawn(RobustRegressor().fit(times.to_frame(), y), times, y)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("at", "level")
    assert_allclose(ax.dataLim.intervalx, dates.date2num([times[0], times[23]]), atol=1e-6, rtol=0)
    assert ax.get_xticklabels()[0].get_text() == "Mar-01"


def test_two_features_give_a_map():
    X, _ = wave(500, 2)
    y = X[:, 0] + 10 * X[:, 1]
    y[:10] = 50
    ax, lines = drawn(RobustRegressor().fit(X, y), X, y)
    surface = ax.collections[0].get_array()
    assert_allclose([surface[0, -1], surface[-1, 0]], [1, 10], atol=0.2)
    assert_array_equal(lines["distrusted"].get_xydata(), X[:10])


def test_dropped_patches_are_shaded():
    x = pd.date_range("2024", periods=600)
    y = np.random.default_rng(0).normal(0, 0.1, 600)
    y[100:130] += 5
    y[400:420] -= 5
    ax, _ = drawn(RobustRegressor().fit(x.to_numpy()[:, None], y), x, y)
    spans = sorted((shade.get_x(), shade.get_x() + shade.get_width()) for shade in ax.patches)
    assert_allclose(np.ravel(spans), dates.date2num(x[[100, 129, 400, 419]]), atol=1e-6, rtol=0)
    assert ax.get_legend_handles_labels()[1].count("offset") == 1


def test_on_a_map_the_rows_of_a_patch_are_shaded():
    X, y = wave(2000, 2)
    y[np.hypot(*(X - 0.5).T) < 0.12] += 8
    model = RobustRegressor().fit(X, y)
    assert_array_equal(drawn(model, X, y)[1]["dropped patch"].get_xydata(), X[model.patches_ >= 0])


@pytest.mark.parametrize("features", [1, 2])
def test_names_are_drawn_as_they_are_typed(features):
    X, y = wave(features=features)
    names = ["spend_$_vs_budget_$", r"$\cost$"][:features]
    table = pa.table(list(X.T), names=names)
    y = pd.Series(y, name="margin ($) % of sales ($)")
    ax, _ = drawn(RobustRegressor().fit(table, y), table, y)
    texts = [ax.xaxis.label, *(each.yaxis.label for each in ax.figure.axes)]
    y_name = y.name if features == 1 else f"fitted {y.name}"
    assert [text.get_text() for text in texts] == [*names, y_name]
    assert not any(text.get_parse_math() for text in texts)


def test_without_axes_it_makes_a_figure():
    X, y = wave()
    ax = plot(RobustRegressor().fit(X, y), X, y)
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_what_cannot_be_drawn_is_refused():
    X, y = wave(features=3)
    with pytest.raises(NotFittedError):
        plot(RobustRegressor(), X, y)
    with pytest.raises(ValueError, match="1 or 2 features, but the model has 3"):
        plot(ESTIMATORS["NadarayaWatson"]().fit(X, y), X, y)
    with pytest.raises(ValueError, match="X has 1 features"):
        plot(RobustRegressor().fit(X[:, :2], y), X[:, 0], y)
    with pytest.raises(TypeError, match="steadfit estimator, got str"):
        plot("model", X, y)


def test_the_package_works_without_its_optional_libraries():
    output = run_python("""
        import sys
        sys.modules.update(dict.fromkeys(["matplotlib", "pandas", "polars", "pyarrow", "xarray"]))
        import steadfit
        X, y = [[1], [2], [3]], [1, 2, 3]
        steadfit.smooth(X, y)
        try:
            steadfit.plot(steadfit.RobustRegressor().fit(X, y), X, y)
        except ImportError as error:
            print(error)
    """)
    assert "needs matplotlib" in output
