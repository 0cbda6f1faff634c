import pytest

from tests.shared import shared_path


@pytest.fixture
def case(request):
    """Stands in for the cases of an absent file: see `shared_cases`."""
    return shared_path(request.param)
