"""What only a new process can show: imports, the disk cache, thread counts and forks."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import agp
from tests.marks import short_chains
from tests.processes import python

FIT = """
import hashlib
import numpy as np
from agp import AGPRegressor

rng = np.random.default_rng(0)
X = rng.normal(size=(60, 300))
y = X[:, 0] * X[:, 1] + X.sum(axis=1) / 15

def digest(n_jobs=None):
    model = AGPRegressor(n_iter=60, n_chains=3, n_jobs=n_jobs, random_state=0).fit(X, y)
    results = (
        model.posterior_.kappa, model.inclusion_probabilities_,
        model.summary().variables["strength"].to_numpy(),
        model.predict(X), model.predict_interval(X), model.sample_y(X, 3),
    )
    return hashlib.sha256(b"".join(result.tobytes() for result in results)).hexdigest()
"""


@pytest.fixture(scope="module")
def on_two_cores():
    return python(FIT, "print(digest(), digest(n_jobs=1))", NUMBA_NUM_THREADS=2, OPENBLAS_NUM_THREADS=2)


def test_help_imports_neither_numba_nor_scikit_learn():
    code = """
        import contextlib, io, sys
        from agp.cli import app

        for words in [["--help"], ["fit", "--help"], ["--version"]]:
            with contextlib.redirect_stdout(io.StringIO()):
                app(words, standalone_mode=False)
        print(*{"numba", "sklearn", "pandas", "typer"} & set(sys.modules))
    """
    assert python(code) == ["typer"]


def test_the_result_is_the_same_on_one_core_and_on_two(on_two_cores):
    on_one = python(FIT, "print(digest())", NUMBA_NUM_THREADS=1, OPENBLAS_NUM_THREADS=1)
    assert on_two_cores == on_one * 2


@short_chains
def test_a_second_process_compiles_nothing(on_two_cores):
    code = """
        import pickle
        from numba.core.event import install_recorder

        with install_recorder("numba:compile") as recorder:
            digest(), digest(n_jobs=1)
            odd = np.asfortranarray(X[:7, :1], np.float32)
            odd.flags.writeable = False
            model = AGPRegressor(1, n_iter=9, n_chains=1, noise_variance=1, phi="bayes")
            model = pickle.loads(pickle.dumps(model.fit(odd, np.arange(7))))
            model.predict(odd[:1]), model.predict_interval(odd[:1]), model.sample_y(odd[:1])
        print(len(recorder.buffer))
    """
    assert python(FIT, code, NUMBA_NUM_THREADS=2) == ["0"]


@short_chains
def test_the_two_halves_of_the_first_compilation_cover_every_kernel_of_a_fit(on_two_cores):
    code = """
        from numba.core.dispatcher import Dispatcher
        from agp._kernels.runtime.threads import cores
        from agp.estimators import compiling

        with cores(None):
            compiling._compile_chains(rng), compiling._compile_others(rng)
        load = Dispatcher.compile
        Dispatcher.compile = lambda self, types: print(self.py_func.__qualname__) or load(self, types)
        digest()
        X = rng.normal(size=(2100, 3))
        AGPRegressor(n_iter=12).fit(X, X[:, 0]).predict_interval(X[:5])
    """
    assert python(FIT, code, NUMBA_NUM_THREADS=2) == []


@pytest.mark.parametrize("program", [sys.executable, "python-that-is-not-there"])
@pytest.mark.slow
def test_a_first_fit_is_the_same_whether_or_not_its_second_process_starts(on_two_cores, program):
    code = f"""
        import gc, sys, psutil
        from agp.estimators import compiling

        sys.executable, compiling.is_cached = {program!r}, lambda task: False
        print(digest(), compiling._compile_side_by_side.cache_info().misses)
        print(gc.isenabled(), psutil.Process().children())
    """
    assert python(FIT, code, NUMBA_NUM_THREADS=2) == [on_two_cores[0], "1", "True", "[]"]


@pytest.mark.parametrize("layer", ["workqueue", "default"])
def test_fits_work_from_several_threads_and_after_a_fork(on_two_cores, layer):
    code = """
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
        from threadpoolctl import threadpool_info

        def blas_threads():
            return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

        before = blas_threads()
        with ThreadPoolExecutor(4) as pool:
            print(*pool.map(digest, [None] * 4))
        assert blas_threads() == before
        print(digest())
        if "fork" in multiprocessing.get_all_start_methods():
            with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
                print(pool.submit(digest).result(timeout=200))
    """
    assert set(python(FIT, code, NUMBA_NUM_THREADS=2, NUMBA_THREADING_LAYER=layer)) == set(on_two_cores)


@pytest.mark.slow
def test_the_kernels_are_right_on_a_processor_with_no_wide_vectors(tmp_path):
    """Numba then targets the oldest of this architecture: on x86, no AVX and no fused multiply-add."""
    folder = Path(__file__).parent / "_kernels"
    names = [str(next(folder.rglob(f"test_{name}.py"))) for name in ["gram", "cholesky", "factor", "basis"]]
    code = f"import pytest; raise SystemExit(pytest.main(['-q', '-p', 'no:cacheprovider', *{names!r}]))"
    assert "passed" in python(code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=tmp_path)


@short_chains
@pytest.mark.slow
def test_memory_stays_flat_over_200_fits():
    code = """
        import gc, psutil

        def used(count):
            for _ in range(count):
                AGPRegressor(n_iter=12, n_jobs=1).fit(X[:, :20], y).predict_interval(X[:, :20])
            gc.collect()
            return psutil.Process().memory_info().rss

        print(np.diff([used(20), used(100), used(100)]).min())
    """
    assert int(python(FIT, code)[0]) < 5e6  # a leak shows in both stretches, and a late import in one


@short_chains
@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_at_the_command_still_writes_the_model(table, tmp_path):
    """The signal comes from the progress display, so that it is sure to come among the draws."""
    table.to_csv(tmp_path / "trial.csv", index=False)
    code = """
        import os, signal, rich.progress
        from agp.cli import app

        def update(self, task, completed, **_):
            if completed > 1050:
                os.kill(os.getpid(), signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        rich.progress.Progress.update = update
        words = "fit trial.csv --target response --n-iter 3000 --out fit.agp".split()
        print(app(words, standalone_mode=False))
    """
    words = python(code, cwd=tmp_path)
    assert words[-1] == "130"
    assert "interrupted" in words
    assert agp.load(tmp_path / "fit.agp").posterior_.phi.shape[1] in range(51, 2000)


SCAN = """
    import numpy as np
    from agp._kernels.mcmc.scan import Probe, scan
    from agp._kernels.runtime import jit
    from agp._kernels.runtime.threads import cores

    probe = Probe(np.eye(8)[0], np.zeros(0, int), np.zeros((0, 8, 8)))
    with cores(2):
        found = scan(np.ones((200, 8)), np.tile(np.arange(8), (200, 1)), np.full((8, 8), 2.0), probe)
    print(jit._compiler.__name__.rpartition(".")[2], *set(found.mains.tolist()))
"""
NEWER_NUMBA = "import numba; numba.version_info = numba.version_info._replace(short=(9, 9))"
WITHOUT_A_PASS = "import sys; sys.modules['agp._kernels.runtime.libraries'] = None"
BROKEN_OVERRIDE = "from agp._kernels.runtime.libraries import Entry; Entry._optimize_final_module = None"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "switched_off", "expected"),
    [
        ([NEWER_NUMBA], 0, "tuned"),
        ([NEWER_NUMBA, BROKEN_OVERRIDE], 0, "public"),
        ([], 1, "tuned"),
        ([WITHOUT_A_PASS], 1, "public"),
    ],
)
def test_a_task_runs_on_another_numba_and_with_the_compiler_switched_off(
    tmp_path, changes, switched_off, expected
):
    words = python(*changes, SCAN, NUMBA_CACHE_DIR=tmp_path, NUMBA_DISABLE_JIT=switched_off)
    assert words == [expected, "8.0"]


@pytest.mark.slow
def test_a_fit_on_public_numba_alone_gives_the_same_answer():
    code = """
        import warnings
        with warnings.catch_warnings(record=True) as said:
            from agp import AGPRegressor
        import numpy as np

        X = np.random.default_rng(0).uniform(size=(120, 6))
        model = AGPRegressor(n_iter=200, random_state=0).fit(X, np.sin(3 * X[:, :4].sum(axis=1)))
        print(sum("more slowly" in str(each.message) for each in said), model.posterior_.phi.any())
        print(*model.inclusion_probabilities_, *model.predict_interval(X[:3] / 2).ravel())
    """
    tuned, public = python(code), python(WITHOUT_A_PASS, code)
    assert (tuned[:2], public[:2]) == (["0", "True"], ["1", "True"])
    assert list(map(float, public[2:])) == pytest.approx(list(map(float, tuned[2:])), abs=1e-3)


class TestCache:
    """On a copy of the package, with one small kernel added."""

    CALL = """
        import contextlib, sys
        from agp._kernels.outer import outer
        from agp.estimators.progress import announce_compiling

        with contextlib.redirect_stderr(sys.stdout), announce_compiling():
            print(outer())
    """

    @pytest.fixture
    def kernels(self, tmp_path):
        shutil.copytree(
            Path(agp.__file__).parent, tmp_path / "agp", ignore=shutil.ignore_patterns("__pycache__")
        )
        folder, head = (
            tmp_path / "agp" / "_kernels",
            "from agp._kernels.terms import inner\nfrom agp._kernels.runtime import jit\n",
        )
        (folder / "outer.py").write_text(head + "@jit.entry\ndef outer(): return inner.inner()")
        (folder / "terms" / "inner.py").write_text(head + "@jit.kernel\ndef inner(): return 1")
        return folder

    def call(self, kernels, user_cache):
        words = python(self.CALL, cwd=kernels.parent.parent, XDG_CACHE_HOME=user_cache, NUMBA_CACHE_DIR="")
        return "Compiling" in words, words[-1]

    @pytest.mark.slow
    def test_compiling_is_announced_and_repeated_only_when_a_callee_changes(self, kernels, tmp_path):
        assert [self.call(kernels, tmp_path), self.call(kernels, tmp_path)] == [(True, "1"), (False, "1")]
        (kernels / "terms" / "inner.py").write_text((kernels / "terms" / "inner.py").read_text() + " + 1")
        assert self.call(kernels, tmp_path) == (True, "2")

    @pytest.mark.slow
    def test_an_unwritable_install_uses_the_users_cache_or_none(self, kernels, tmp_path):
        blocked = kernels / "__pycache__"
        blocked.touch()  # a file in the folder's place stops even root
        assert [self.call(kernels, tmp_path), self.call(kernels, tmp_path)] == [(True, "1"), (False, "1")]
        assert self.call(kernels, blocked) == (True, "1")
