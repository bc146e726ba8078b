import subprocess
import sys
import threading

from threadpoolctl import threadpool_info, threadpool_limits

from cuffwave import _numerics
from cuffwave._numerics import one_blas_thread, parallel_map


def test_parallel_map_keeps_the_order_and_only_the_outermost_call_starts_threads(monkeypatch):
    monkeypatch.setattr(_numerics, "cores", lambda: 3)

    def outer(number):
        inner = parallel_map(lambda _: threading.get_ident(), range(4))
        return number, set(inner) == {threading.get_ident()} != {threading.main_thread().ident}

    done = []
    assert parallel_map(outer, range(4), done.append) == [(n, True) for n in range(4)]
    assert done == [0.25, 0.5, 0.75, 1.0]
    assert parallel_map(outer, []) == []


def test_blas_keeps_one_thread_until_the_last_of_overlapping_calls_ends():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    started, overlapped = threading.Event(), threading.Event()

    @one_blas_thread
    def first():
        started.set()
        overlapped.wait(30)

    @one_blas_thread
    def second():
        overlapped.set()
        other.join()
        return threads()

    with threadpool_limits(2, "blas"):
        before, other = threads(), threading.Thread(target=first)
        other.start()
        started.wait(30)
        assert second() <= {1}
        assert threads() == before


def test_compiling_is_announced_once_and_a_cached_kernel_gives_the_same(tmp_path):
    (tmp_path / "job.py").write_text(
        "import numpy as np\n"
        "from cuffwave.cli.compiling import announce_compiling\n"
        "from cuffwave._numerics import lean_kernel\n"
        "def add(x):\n    for i in range(len(x)):\n        x[i] += i\n"
        "add.__module__ = 'cuffwave._numerics'\n"
        "announce_compiling()\n"
        "for x in np.ones(3), np.ones(3, int):\n    lean_kernel(add)(x)\n    print(x.sum())\n"
    )
    line = [sys.executable, tmp_path / "job.py"]
    first, second = (subprocess.run(line, capture_output=True, text=True) for _ in range(2))
    assert first.stdout.split() == second.stdout.split() == ["6.0", "6"]
    assert (first.stderr.count("Compiling for this computer"), second.stderr) == (1, "")
