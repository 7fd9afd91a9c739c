import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from htapmosaic.core import kernels

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One cache for the whole run, shared by its workers, and never the user's own."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HTAPMOSAIC_CACHE", os.environ.get("HTAPMOSAIC_TEST_CACHE", f"{shared}/cache"))
        yield


@pytest.fixture(scope="session")
def samples():
    """The folder of real inventory and model files."""
    folder = os.environ.get("HTAPMOSAIC_SAMPLES")
    if not folder:
        assert not os.environ.get("CI"), "CI must set HTAPMOSAIC_SAMPLES"
        pytest.skip("set HTAPMOSAIC_SAMPLES to run the tests on real files")
    return Path(folder).resolve()


@pytest.fixture
def compiled():
    if not kernels.are_compiled():
        assert not os.environ.get("CI"), "CI must compile the kernels"
        pytest.skip("install the package with a C compiler to test the kernels")


@pytest.fixture(params=["kernels", "numpy"])
def either_way(request, monkeypatch):
    """Runs a test with the compiled kernels, and as on a machine without a compiler."""
    if request.param == "kernels":
        request.getfixturevalue("compiled")
    else:
        monkeypatch.setattr(kernels, "are_compiled", lambda: False)
