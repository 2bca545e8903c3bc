import gc
import inspect
import os
import signal

import pytest
from hypothesis import settings

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    for pool in ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(pool, "1")

# A shell's background job ignores SIGINT. Dagster would copy that to SIGTERM, and no test could stop its servers.
signal.signal(signal.SIGINT, signal.default_int_handler)

gc.set_threshold(50_000)  # as the command line does, since searching Dagster's modules for garbage is slow

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """A test is quick if it writes no files and is not `slow`. That set skips any that needs real data."""
    for item in items:
        asks_for_fixtures = "request" in inspect.signature(item.function).parameters
        if (
            "tmp_path_factory" not in item.fixturenames
            and not asks_for_fixtures
            and not item.get_closest_marker("slow")
        ):
            item.add_marker(pytest.mark.quick)


def pytest_collection_finish():
    gc.freeze()  # what has been imported stays, and need not be searched for garbage again


@pytest.fixture(autouse=True, scope="session")
def no_real_data_in_the_quick_set(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.config.option.markexpr == "quick":
            patch.delenv("QUARTEREND_TEST_DATA", raising=False)
        yield
