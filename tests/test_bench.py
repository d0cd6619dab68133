"""A study that reaches into the package would otherwise break unseen."""

from agp import simulate
from bench import paper_speed
from bench.speed.races import against_softbart, race
from bench.speed.record import Record
from bench.speed.timing import Timing


def test_both_sides_of_the_paper_speed_study_trace_the_same_quantities(monkeypatch):
    monkeypatch.setattr(paper_speed, "BURN_IN", 20)
    monkeypatch.setattr(paper_speed, "DRAWS", 30)
    problem = simulate("paper3", 20, 4, random_state=0)
    arguments = problem.X, problem.y, 0.1, 3
    assert paper_speed.ours(*arguments, 1)[0].shape == (5, paper_speed.COMPONENTS, 30)
    assert paper_speed.plain(*arguments, 30)[0].shape == (5, 1, 30)


def test_a_run_that_skips_rows_keeps_them_on_the_page_with_their_losses(tmp_path):
    fast, slow = Timing(1.0, 0.1, 1.0, 200, True), Timing(4.0, 0.2, 1.5, 8, False)
    first = Record(tmp_path / "results.json", "the first run")
    first.add("measured", race("ozone", "BART", [slow], [fast]))
    first.add("measured", race("boston", "BART", [slow], [fast]))
    second = Record(tmp_path / "results.json", "the second run")
    second.add("measured", race("boston", "BART", [fast], [slow]))
    page = second.table("measured")
    assert "| ozone † | 4.0 s | 1.0 s | **0.25** | 0 of 1 | 1.50 / 1.00 | 2 / 200 |" in page
    assert "| boston | 1.0 s | 4.0 s | **4** | 1 of 1 |" in page
    assert page.endswith("† Kept from an earlier run: the first run.")
    assert second.losses().startswith("- On ozone, BART is 4.0 times as fast")
    assert "boston" not in second.losses()


def test_the_peers_in_r_are_skipped_without_it(monkeypatch, capsys):
    monkeypatch.setenv("RSCRIPT", "no-such-program")
    assert list(against_softbart(None)) == []
    assert "SoftBart is skipped" in capsys.readouterr().out
