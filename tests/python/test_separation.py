"""`Separation`, against planted sources and scikit-learn's own helpers."""

import pickle
import signal
import threading
import time
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import sklearn.exceptions
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

import voxsep
from voxsep import Separation

BOLD = Path(__file__).resolve().parents[2] / "data-sim/sample/bold.nii.gz"


@pytest.fixture(scope="module")
def planted():
    rng = np.random.default_rng(1)
    sources = [lfilter([np.sqrt(1 - a * a)], [1, -a], rng.normal(size=5000)) for a in np.linspace(-0.9, 0.9, 6)]
    left, right = rng.normal(size=(3, 3)), rng.normal(size=(2, 2))
    return np.einsum("ai,bj,ijt->abt", left, right, np.reshape(sources, (3, 2, -1))) + 7, np.kron(right, left)


def test_it_finds_planted_sources_and_goes_back(planted):
    series, mixing = planted
    fitted = Separation("tsobi", lags=range(1, 4)).fit(series)
    assert voxsep.minimum_distance_index(fitted.vectorized_unmixing(), mixing) < 0.1
    assert voxsep.minimum_distance_index(np.eye(6), mixing) > 0.5
    np.testing.assert_allclose(fitted.mean_, series.mean(-1))
    by_hand = np.einsum("ai,bj,ijt->abt", *fitted.unmixing_, series - fitted.mean_[..., None])
    np.testing.assert_allclose(fitted.transform(series), by_hand, atol=1e-9)
    np.testing.assert_allclose(fitted.inverse_transform(by_hand), series, atol=1e-9)


def test_it_gives_the_components_of_an_experiment(tmp_path):
    result = voxsep.run({"input": {"bold": BOLD}, "reduce": {"dims": [4, 4, 2]}}, out=tmp_path)
    series = nibabel.load(BOLD).get_fdata()
    for method in result:
        components = Separation(method, dims=(4, 4, 2)).fit_transform(series)
        for name, course in result[method].components.items():
            index = tuple(int(number) - 1 for number in name[1:].split("_"))
            np.testing.assert_allclose(components[index], course, atol=1e-3 * course.std())


@pytest.mark.parametrize("dtype", [*"? i1 u1 i2 u2 i4 u4 i8 u8 f2 f4 g >f4 >i2".split()])
def test_any_real_type_and_memory_order_gives_the_same(dtype):
    values = np.random.default_rng(2).integers(0, 100, size=(5, 4, 3, 60))
    values = (values > 50 if dtype == "?" else values).astype(dtype)
    expected = Separation(dims=(3, 2, 2)).fit_transform(values.astype(float))
    unaligned = np.frombuffer(b"\0" + values.tobytes(), values.dtype, offset=1).reshape(values.shape)
    backwards = values[::-1].copy()[::-1]
    time_first = np.moveaxis(np.moveaxis(values, -1, 0).copy(), 0, -1)
    for array in (values, np.asfortranarray(values), np.repeat(values, 2, 1)[:, ::2], backwards, time_first, unaligned):
        np.testing.assert_allclose(Separation(dims=(3, 2, 2)).fit_transform(array), expected, atol=1e-6)


@pytest.mark.parametrize("options", [dict(method="sobi", components=4), dict(dims=(2, 2)), dict(window=2, keep=3)])
def test_it_has_the_habits_of_scikit_learn(planted, options):
    series = planted[0]
    fitted = Separation(**options).fit(series)
    check_is_fitted(fitted)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).transform(series), fitted.transform(series))
    fresh = clone(fitted)
    assert fresh.get_params() == fitted.get_params() and not hasattr(fresh, "unmixing_")
    with pytest.raises(voxsep.NotFittedError):
        fresh.transform(series)
    np.testing.assert_array_equal(make_pipeline(fresh).fit(series).transform(series), fitted.transform(series))
    assert fresh.set_params(lags=[2]).lags == [2]


@pytest.mark.parametrize(
    ("options", "series", "words"),
    [
        (dict(method="tsoby"), None, "tsobi"),
        (dict(dims=(9, 9)), None, "dims"),
        (dict(dims=(-1, 2)), None, "dims"),
        (dict(lags=[9000]), None, "set `lags` to"),
        (dict(lags=12), None, "range"),
        (dict(standardization="twice"), None, "iterated"),
        ({}, np.diag([np.nan, *range(1, 50)])[:4], "NaN"),
        ({}, np.ones((3, 2, 50), complex), "real"),
        ({}, np.ma.masked_equal(np.eye(50), 1), "masked"),
        ({}, np.ones(50), "time"),
        ({}, np.ones((0, 50)), "not a series"),
    ],
)
def test_bad_input_is_a_value_error(planted, options, series, words):
    with pytest.raises(ValueError, match=words):
        Separation(**options).fit(planted[0] if series is None else series)


def test_a_dataframe_has_time_in_its_rows(planted):
    series = planted[0].reshape(6, -1)
    table = pd.DataFrame(series.T, columns=list("abcdef"), index=2.0 * np.arange(series.shape[1]))
    fitted = Separation("sobi").fit(table)
    components = fitted.transform(table)
    np.testing.assert_allclose(components.T, Separation("sobi").fit_transform(series))
    assert components.index.equals(table.index) and components.columns[0] == "c1"
    pd.testing.assert_frame_equal(fitted.inverse_transform(components), table)
    with pytest.raises(voxsep.DataError, match="other columns"):
        fitted.transform(table[list("bacdef")])
    with pytest.warns(voxsep.VoxsepWarning, match="X.T"):
        Separation("pca", components=2).fit(pd.DataFrame(series))


def test_scikit_learn_catches_a_transform_before_fit(planted):
    with pytest.raises(sklearn.exceptions.NotFittedError) as caught:
        Separation().transform(planted[0])
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), voxsep.NotFittedError)


def test_a_search_that_gives_up_warns(planted):
    with pytest.warns(voxsep.VoxsepWarning, match="max_sweeps"):
        assert not Separation(max_sweeps=1).fit(planted[0]).converged_


@pytest.mark.parametrize("call", ["fit", "fit_transform"])
def test_warnings_name_the_callers_line(planted, call):
    with pytest.warns(voxsep.VoxsepWarning) as caught:
        getattr(Separation(max_sweeps=1), call)(planted[0])
    assert [warning.filename for warning in caught] == [__file__]


@pytest.fixture
def ctrl_c_is_heard():
    """A job that a script starts in the background inherits an ignored SIGINT."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("ctrl_c_is_heard")
def test_other_threads_run_meanwhile_and_ctrl_c_stops_it(planted):
    noise = np.random.default_rng(3).normal(size=(100, 2, 400))
    endless = Separation(tolerance=1e-300, max_sweeps=10**9)

    def press_ctrl_c():
        time.sleep(0.5)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=press_ctrl_c).start()
    with pytest.raises(KeyboardInterrupt):
        endless.fit(noise)
    assert Separation().fit(planted[0]).converged_
