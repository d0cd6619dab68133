"""Accuracy, calibration and mixing with the default settings. `docs/accuracy.md` has the results."""
