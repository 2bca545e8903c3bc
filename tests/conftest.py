import inspect

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """A test is quick if it writes no files. One that turns out to need real data is skipped in that set."""
    for item in items:
        asks_for_fixtures = "request" in inspect.signature(item.function).parameters
        if "tmp_path_factory" not in item.fixturenames and not asks_for_fixtures:
            item.add_marker(pytest.mark.quick)


@pytest.fixture(autouse=True, scope="session")
def no_real_data_in_the_quick_set(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.config.option.markexpr == "quick":
            patch.delenv("QUARTEREND_TEST_DATA", raising=False)
        yield
