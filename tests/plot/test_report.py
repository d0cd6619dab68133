import base64
import html
import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor, load, plot
from tests.marks import short_chains
from tests.plot.conftest import ODD

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")


def test_it_opens_with_the_finding_and_a_loaded_model_gives_the_same_page(untidy_model, tmp_path):
    untidy_model.save(tmp_path / "fit.agp")
    plot.report(untidy_model, tmp_path / "a.html")
    plot.report(load(tmp_path / "fit.agp"), tmp_path / "b.html")
    page = (tmp_path / "a.html").read_text()
    assert page == (tmp_path / "b.html").read_text()
    opening = page[: page.index("<table")]
    expected = [
        "Of 6 variables, site, day and dose matter",
        "dose with site",
        "adjusted for age",
        "like an identifier",
    ]
    assert all(words in opening for words in expected)


def test_its_tables_are_csv_in_which_a_name_is_no_formula(mixture_model, tmp_path):
    plot.report(mixture_model, tmp_path / "fit.html", level=0.8)
    page = (tmp_path / "fit.html").read_text()
    files = {
        name: pd.read_csv(io.BytesIO(base64.b64decode(content)))
        for name, content in re.findall(r'download="(\w+).csv" href="data:text/csv;base64,([^"]*)"', page)
    }
    assert len(files) == page.count('class="table"') == 9
    summary = mixture_model.summary(level=0.8)
    assert files["groups"]["group"].tolist() == ["PCBs", "'=metals", "idle"]
    np.testing.assert_allclose(files["groups"].iloc[:, 1:], summary.groups, rtol=1e-5)
    assert files["variables"]["variable"].tolist() == summary.variables["variable"].tolist()
    assert files["sets"]["members"][0] == "lead; lead_ppm"
    assert "90%" not in page


@short_chains
def test_it_says_so_when_nothing_was_found(rng, tmp_path):
    plot.report(
        AGPRegressor(n_iter=90, random_state=0).fit(rng.normal(size=(50, 3)), rng.normal(size=50)),
        tmp_path / "a",
    )
    page = (tmp_path / "a").read_text()
    assert all(
        words in page for words in ["None of the 3 variables", "No pair clearly", "no better than the mean"]
    )


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_in_a_browser_it_needs_no_network_fits_the_screen_and_keeps_names_as_text(odd_model, tmp_path):
    from playwright.sync_api import sync_playwright

    plot.report(odd_model, path := tmp_path / "report.html")
    with sync_playwright() as playwright:
        page, events = playwright.chromium.launch(executable_path=BROWSER).new_page(offline=True), []
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        for width in [1280, 360]:
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(path.as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            images = page.evaluate(
                "[...document.images].map(image => [image.naturalWidth, image.clientWidth])"
            )
            assert len(images) == 9
            assert all(natural > 0 and 300 < shown <= width for natural, shown in images)
        with page.expect_download() as saving:
            page.get_by_text("Save as CSV").first.click()
        assert ODD[0] in pd.read_csv(saving.value.path())["variable"].tolist()
        assert page.title() == "What explains $y_$ <i>"
        assert ODD[0] in page.inner_text("#findings")
        assert page.locator("script, i, b").count() == 0
    assert set(events) == {path.as_uri()}


@short_chains
def test_the_papers_shares_are_not_explained_as_probabilities(X, y, tmp_path):
    model = AGPRegressor(3, method="paper", n_iter=100, random_state=0).fit(X, y)
    plot.report(model, tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text()
    assert "share of components that hold each variable" in page
    assert "probability that" not in page
    assert "probability is that" not in page
    assert "The chain's halves" in str(model.summary())
    assert "Do the chain's halves agree?" in html.unescape(page)
    assert "the chains" not in page.lower()
