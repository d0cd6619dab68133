import io
import json
import pickle
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor, load
from tests.marks import short_chains

SAMPLES = Path(__file__).parent / "model_files"


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "fit.agp")
    return tmp_path / "fit.agp"


def rewrite(path, member, change, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if member == "model.json":
        members[member] = json.dumps(change(json.loads(members[member])))
    else:
        np.save(buffer := io.BytesIO(), change(np.load(io.BytesIO(members[member]))))
        members[member] = buffer.getvalue()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content, compression if name == member else zipfile.ZIP_STORED)


def stored_part(summary):
    """Without the numbers in the parts that draw F again, whose draws can differ between machines."""
    drawn = ("When ", "Groups", "Effects at each", "Being missing")
    parts = str(summary).strip().split("\n\n")
    return [re.sub(r"[-\d.\s]+", " ", part) if part.startswith(drawn) else part for part in parts]


def test_a_loaded_model_is_exactly_the_saved_one(model, saved, X, tmp_path):
    loaded = load(str(saved))
    for method in ["predict", "predict_interval", "sample_y"]:
        np.testing.assert_array_equal(getattr(loaded, method)(X), getattr(model, method)(X))
    np.testing.assert_array_equal(loaded.predict(X, return_std=True), model.predict(X, return_std=True))
    for name in [name for name in dir(model.posterior_) if not name.startswith(("_", "to_"))]:
        np.testing.assert_array_equal(getattr(loaded.posterior_, name), getattr(model.posterior_, name))
    assert loaded.diagnostics_.quantities.equals(model.diagnostics_.quantities)
    assert loaded.diagnostics_.acceptance.equals(model.diagnostics_.acceptance)
    assert loaded.get_params() == model.get_params()
    assert str(loaded.summary()) == str(model.summary())
    assert loaded.summary().interactions.equals(model.summary().interactions)
    loaded.save(tmp_path / "again.agp")
    assert (tmp_path / "again.agp").read_bytes() == saved.read_bytes()


@short_chains
@pytest.mark.parametrize("generator", [np.random.default_rng, np.random.RandomState])
def test_numpy_arguments_are_saved_so_that_they_repeat_the_fit(X, y, tmp_path, generator):
    X = X.to_numpy()
    model = AGPRegressor(np.int64(3), n_iter=30, noise_variance=np.float32(1), random_state=generator(5)).fit(
        X, y
    )
    model.save(tmp_path / "fit.agp")
    loaded = load(tmp_path / "fit.agp")
    assert not hasattr(loaded, "feature_names_in_")
    np.testing.assert_array_equal(loaded.fit(X, y).predict(X), model.predict(X))


@pytest.mark.parametrize(
    "sample",
    [
        "v1",
        "v1-low-rank",
        "v1-rough",
        "v2",
        "v3",
        "v4-binary",
        "v4-count",
        "v4-survival",
        "v5",
        "v6",
        "v6-components",
        "v6-treatment",
        "v6-ordinal",
        "v6-parts",
    ],
)
def test_a_file_of_each_released_format_opens_whole(sample):
    model, expected = load(SAMPLES / f"{sample}.agp"), json.loads((SAMPLES / f"{sample}.json").read_text())
    assert model.get_params().items() >= expected["parameters"].items()
    assert model.inclusion_probabilities_.tolist() == expected["inclusion_probabilities"]
    assert model.get_interactions() == [tuple(pair) for pair in expected["interactions"]]
    rows = pd.DataFrame(expected["rows"])
    predict = getattr(model, "decision_function", model.predict)
    np.testing.assert_allclose(predict(rows), expected["predictions"], rtol=expected["tolerance"])
    np.testing.assert_allclose(
        model.predict_interval(rows), expected["intervals"], rtol=expected["tolerance"]
    )
    np.testing.assert_allclose(model.summary().covariates["coefficient"].tolist(), expected["coefficients"])
    assert stored_part(model.summary()) == stored_part((SAMPLES / f"{sample}.txt").read_text("utf-8"))
    likeliest = model.summary().variables.iloc[0]
    assert likeliest["variable"] in model.credible_sets(likeliest["probability"] / 2)["members"].sum()


@pytest.mark.parametrize("sample", ["v1-low-rank", "v1-rough"])
def test_a_file_of_version_1_has_normal_noise_and_can_be_saved_again(sample, tmp_path):
    model = load(SAMPLES / f"{sample}.agp")
    assert model.noise_model == "normal"
    assert not model.noise_.outlier_probabilities.any()
    model.save(tmp_path / "again.agp")
    again = load(tmp_path / "again.agp")
    rows = pd.DataFrame(json.loads((SAMPLES / f"{sample}.json").read_text())["rows"])
    np.testing.assert_array_equal(again.sample_y(rows), model.sample_y(rows))
    np.testing.assert_array_equal(again.posterior_.rough_variance, model.posterior_.rough_variance)
    assert str(again.summary()) == str(model.summary())


def test_a_file_with_a_rough_term_keeps_its_own_probabilities_and_level():
    model = load(SAMPLES / "v1-rough.agp")
    assert len(model.credible_sets(0.99)) == np.sum(model.inclusion_probabilities_ >= 0.99) == 5
    with pytest.raises(ValueError, match=r"version 1, which has its intervals only at the level 0\.9"):
        model.summary(level=0.8)


@short_chains
def test_a_warm_start_from_version_1_goes_on_with_normal_noise_and_says_so():
    """The old draws are from another prior, and so cannot be pooled with the new ones."""
    path = SAMPLES / "v1-rough.agp"
    with np.load(path) as arrays:
        X, y = pd.DataFrame(arrays["X"], columns=[*"abcde"]), arrays["y"]
    with pytest.warns(UserWarning, match="earlier release.*with normal noise.*keeps only the new"):
        model = load(path).set_params(warm_start=True).fit(X, y)
    assert model.posterior_.rough_variance.shape == (2, 20)
    assert not model.posterior_.rough_variance.any()
    assert model.get_support()[0]
    assert model.fit(X, y).posterior_.rough_variance.shape == (2, 40)


def test_the_limits_that_version_5_assumed_for_a_frame_still_fill_new_rows(tmp_path):
    older = shutil.copy(SAMPLES / "v5.agp", tmp_path / "old.agp")
    rewrite(
        older,
        "model.json",
        lambda header: header | {"columns": header["columns"] | {"limits": {3: [0.5, 2]}}},
    )
    rows = pd.DataFrame(json.loads((SAMPLES / "v5.json").read_text())["rows"])
    with pytest.warns(UserWarning, match="limit"):
        found = load(older).predict(rows.assign(b=["ND", ">ULOQ", "1"]))
    np.testing.assert_array_equal(found, load(older).predict(rows.assign(b=[0.5 * 2**-0.5, 2, 1])))


def test_a_newer_file_asks_for_an_upgrade(saved):
    rewrite(saved, "model.json", lambda header: header | {"version": 99})
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
        load(saved)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: b"a,b\n1,2\n",
        lambda content: pickle.dumps({}),
        lambda content: content[: len(content) // 2],
        lambda content: content[:2000] + bytes([content[2000] ^ 1]) + content[2001:],
    ],
)
def test_a_foreign_or_damaged_file_is_refused(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(ValueError, match=r"fit\.agp is not an agp model file, or is damaged"):
        load(saved)


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("term_variables.npy", lambda array: array - 6, "column in term_variables"),
        ("term_variables.npy", lambda array: array + 7, "column in term_variables"),
        ("term_variables.npy", lambda array: array[:, ::-1], "column in term_variables"),
        ("term_ranked.npy", lambda array: array + 2, "value in term_ranked"),
        ("term_decay.npy", lambda array: -array, "value in term_decay"),
        ("term_sharpness.npy", lambda array: array - 1, "value in term_sharpness"),
        ("terms.npy", lambda array: np.tile(array, 2), "shape of terms"),
        ("terms.npy", lambda array: 1 - array, "number of terms"),
        ("models.npy", lambda array: array + 50, "weights"),
        ("pairs.npy", lambda array: -array, "column in pairs"),
        ("variable_keys.npy", lambda array: array + 6, "column in variable_keys"),
        ("pair_draws.npy", lambda array: array + 10**6, "draw in pair_draws"),
        ("originals.npy", lambda array: array - 1, "column in originals"),
        ("sizes.npy", lambda array: array + 40, "sizes"),
        ("y.npy", lambda array: array[:-1], "shape of y"),
        ("X.npy", lambda array: array.astype(object), "allow_pickle"),
        (
            "model.json",
            lambda header: header | {"columns": header["columns"] | {"names": ["a"]}},
            "number of names",
        ),
        (
            "model.json",
            lambda header: header | {"columns": header["columns"] | {"levels": {0: ["a"]}}},
            "level",
        ),
        ("kept.npy", lambda array: 0 * array, "rows"),
        ("repeats.npy", lambda array: array + 900, "row in repeats"),
        ("latents.npy", lambda array: array + 8, "latents"),
        ("latents.npy", lambda array: array[..., :-1], "latents"),
        ("observation.npy", lambda array: array + 40, "observation"),
        ("variances.npy", lambda array: array[..., :1], "variances"),
    ],
)
def test_contents_that_the_kernels_could_not_survive_are_refused(saved, member, change, message):
    rewrite(saved, member, change)
    with pytest.raises(ValueError, match=message):
        load(saved)


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("variables.npy", lambda array: array + 60, "column in variables"),
        ("variables.npy", lambda array: array * 0, "order of variables"),
        ("kappa.npy", lambda array: array * np.nan, "value in kappa"),
        ("roughness.npy", lambda array: array - 1, "value in roughness"),
    ],
)
def test_so_are_such_components(tmp_path, member, change, message):
    copy = shutil.copy(SAMPLES / "v6-components.agp", tmp_path / "copy.agp")
    rewrite(copy, member, change)
    with pytest.raises(ValueError, match=message):
        load(copy)


@pytest.mark.parametrize(
    ("kind", "member", "change", "message"),
    [
        ("binary", "y.npy", lambda array: array + 1, "value in y"),
        ("binary", "latents.npy", lambda array: -array, "latents"),
        ("count", "exposure.npy", lambda array: array[1:], "number of rows"),
        ("survival", "censoring.npy", lambda array: 2 * array, "value in censoring"),
        ("survival", "latents.npy", lambda array: array[..., 2:], "latents"),
        ("repeated", "latents.npy", lambda array: array[..., :30], "latents"),
        (
            "repeated",
            "model.json",
            lambda header: header | {"columns": header["columns"] | {"grouping": [0]}},
            "grouping",
        ),
    ],
)
def test_so_are_those_of_each_kind_of_response(fitted, tmp_path, kind, member, change, message):
    fitted(kind).save(tmp_path / "fit.agp")
    rewrite(tmp_path / "fit.agp", member, change)
    with pytest.raises(ValueError, match=message):
        load(tmp_path / "fit.agp")


def test_nothing_is_inflated(saved):
    rewrite(saved, "X.npy", lambda array: array, zipfile.ZIP_DEFLATED)
    with pytest.raises(ValueError, match="compression"):
        load(saved)


@pytest.mark.parametrize("sample", ["v3", "v5"])
def test_an_older_files_squares_still_stop_at_the_rows_when_it_is_saved_again(sample, tmp_path):
    load(SAMPLES / f"{sample}.agp").save(tmp_path / "again.agp")
    assert np.all(load(tmp_path / "again.agp")._fit.draws.design.data.rows.axes["far_degrees"] == 1)
