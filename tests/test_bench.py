"""A study that reaches into the package would otherwise break unseen."""

from agp import simulate
from bench import paper_speed


def test_both_sides_of_the_paper_speed_study_trace_the_same_quantities(monkeypatch):
    monkeypatch.setattr(paper_speed, "BURN_IN", 20)
    monkeypatch.setattr(paper_speed, "DRAWS", 30)
    problem = simulate("paper3", 20, 4, random_state=0)
    arguments = problem.X, problem.y, 0.1, 3
    assert paper_speed.ours(*arguments, 1)[0].shape == (5, paper_speed.COMPONENTS, 30)
    assert paper_speed.plain(*arguments, 30)[0].shape == (5, 1, 30)
