import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import reliakit as rk

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# The workers and notebook kernels inherit this. They fill the cores already, and idle BLAS threads would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    """Third-party models that are kept beside the project, not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the public test models are not in a folder 'shared' beside the project")
    return folder


@pytest.fixture
def read(tmp_path):
    """Reads a text as a CSV table of components."""

    def read(content, **options):
        (tmp_path / "t.csv").write_text(content, encoding="utf-8")
        return rk.read_model(tmp_path / "t.csv", **options)

    return read
