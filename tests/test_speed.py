"""What is done for speed alone changes no figure, and stays done."""

import json
import os
import subprocess
import sys

import numpy as np

from actuarial._remembering import remembered
from tests.support import ROOT

CALLS = []


def printed_by(script):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    return json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment))


def test_a_run_starts_without_scipy_and_still_holds_its_linear_algebra_to_one_thread():
    loaded, threads = printed_by("""
import json, sys, threadpoolctl
from assets.runner import Runner
Runner(None)
loaded = [name for name in ("scipy", "numba", "xlsxwriter") if name in sys.modules]
import scipy.linalg
pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
print(json.dumps([loaded, pools]))
""")
    assert loaded == []
    assert set(threads) <= {1}


def test_the_library_holds_scipys_linear_algebra_to_one_thread_before_its_first_use():
    threads = printed_by("""
import threadpoolctl
from actuarial._scipy import one_thread
with one_thread():
    import scipy.linalg
    print([pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"])
""")
    assert set(threads) <= {1}


def scaled(values, by):
    CALLS.append(by)
    return values * by


def test_a_result_is_remembered_by_the_content_of_its_arguments_and_may_be_changed():
    CALLS.clear()
    values = np.array([1.0, 2.0])
    remembered(scaled, values, by=2)[0] = 99
    assert remembered(scaled, values.copy(), by=2).tolist() == [2, 4]
    assert CALLS == [2]
    assert remembered(scaled, values, by=3).tolist() == [3, 6]
    values[0] = 5
    assert remembered(scaled, values, by=2).tolist() == [10, 4]
