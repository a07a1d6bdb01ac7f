"""The public names load at their first use, and otherwise behave as if imported at the start."""

import pickle
import pkgutil
import pydoc
from types import ModuleType

import pytest

import raresum as rs


@pytest.mark.parametrize("name", rs.__all__)
def test_a_public_name_is_listed_and_pickles_by_reference(name):
    value = getattr(rs, name)
    assert name in dir(rs)
    assert isinstance(value, ModuleType) or pickle.loads(pickle.dumps(value)) is value


def test_no_module_takes_the_name_of_a_public_function():
    """Importing such a module would replace the function."""
    assert {module.name for module in pkgutil.iter_modules(rs.__path__)} & {*rs.__all__} == {
        "copulas",
        "fading",
    }


def test_help_shows_classes_and_functions():
    page = pydoc.render_doc(rs, renderer=pydoc.plaintext)
    assert "class Sum(" in page
    assert "ruin_probability(" in page


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'estimat'"):
        _ = rs.estimat
