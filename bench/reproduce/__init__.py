"""The study of Vo and Pati, run again. `docs/paper.md` has the results."""
