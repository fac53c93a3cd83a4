import pytest

from .models import Toy, bowl


@pytest.fixture(autouse=True)
def fresh_toy():
    yield
    Toy.fits, Toy.rule, Toy.on_fit = [], bowl, None
