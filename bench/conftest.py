"""Ends a run with each comparison's ratio: a rival's median time over agp's, from that same run."""

from collections import defaultdict

import pytest

_medians = defaultdict(dict)


@pytest.fixture(autouse=True)
def _record(benchmark):
    yield
    if benchmark.stats:
        _medians[benchmark.group][benchmark.extra_info["side"]] = benchmark.stats.stats.median


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("times as fast")
    for group, sides in _medians.items():
        for rival, seconds in sides.items():
            if rival != "agp" and "agp" in sides:
                terminalreporter.line(f"{group:28} {seconds / sides['agp']:5.1f} x {rival}")
