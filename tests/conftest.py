import pytest
from hypothesis import HealthCheck, settings

from vwapsp import small_jobs

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def real_kernel_is_due(monkeypatch):
    """Plan small jobs as a fresh process would, whatever tests ran before."""
    real = small_jobs.kernel_is_due
    monkeypatch.setattr(small_jobs, "kernel_is_due", lambda: False)
    return real
