"""Settings that every test shares."""

import os
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, settings

import dcf_revisited as dcf
from dcf_revisited.io.samples import SampleUnavailableError

os.environ["MPLBACKEND"] = "Agg"
os.environ["IN_TEST"] = "1"

settings.register_profile(
    "quick", max_examples=20, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# Recent versions of Hypothesis also draw the literals of whichever modules are imported. A seeded test's examples
# would then change with the order of the tests, and with every edit to the package.
with suppress(ImportError):
    from hypothesis.internal.conjecture import providers

    providers.is_local_module_file = lambda path: False


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    """Offline, a test that needs outside data skips. Where DCF_DATA names the data, it fails."""
    report = yield
    if call.excinfo and call.excinfo.errisinstance(SampleUnavailableError) and not os.environ.get("DCF_DATA"):
        report.outcome, report.longrepr = "skipped", (*report.location[:2], str(call.excinfo.value))
    return report


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing is most of the time that a folder of results takes."""
    monkeypatch.setattr("dcf_revisited.report.output.write_pictures", lambda result, folder: [])


@pytest.fixture(scope="session")
def demo():
    return dcf.read_observation(dcf.sample_path("demo.fits"))
