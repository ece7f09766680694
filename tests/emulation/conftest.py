import pytest

from tests.radio.rig import Rig


@pytest.fixture
def rig(request):
    with Rig(request) as rig:
        yield rig
