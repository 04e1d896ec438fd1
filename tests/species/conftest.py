import pytest

pytest.register_assert_rewrite("reconcile.support", "species.helpers")

from reconcile.support.project import Project  # noqa: E402


@pytest.fixture
def project(tmp_path):
    return Project.simulated(tmp_path, species=7, families=24)
