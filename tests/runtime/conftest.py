import pytest

from tests.runtime.vectors import NAMES, load_vector


@pytest.fixture(params=NAMES)
def vector(request):
    return load_vector(request.param, request)
