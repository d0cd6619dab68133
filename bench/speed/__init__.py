"""Speed beside the peers. It writes `docs/benchmarks.md`."""
