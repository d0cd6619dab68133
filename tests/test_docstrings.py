"""Every public function, class and method documents its parameters, and the reference names it."""

import inspect
import re
from pathlib import Path

import pytest

import agp
from agp import plot

REFERENCE = Path(__file__).parent.parent / "docs" / "reference.md"


def own_methods(cls):
    """The public ones that agp defines, in the class or a base, and not those that scikit-learn adds."""
    return {
        name: method
        for name, method in inspect.getmembers(cls, inspect.isroutine)
        if not name.startswith("_") and method.__module__.split(".")[0] == "agp"
    }


def public_callables():
    """A method that the estimators share is listed once, under the first of them."""
    names = {}
    for module in agp, plot:
        for name in module.__all__:
            member = getattr(module, name)
            if callable(member):
                names[member] = f"{module.__name__}.{name}"
            for method_name, method in own_methods(member).items() if inspect.isclass(member) else []:
                names.setdefault(method, f"{module.__name__}.{name}.{method_name}")
    return {name: member for member, name in names.items()}


def documented_parameters(docstring):
    """The names in a numpydoc Parameters section, where an entry `a, b : int` counts for both."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}$", docstring, flags=re.MULTILINE)
    section = dict(zip(parts[1::2], parts[2::2], strict=True)).get("Parameters", "")
    entries = re.findall(r"^\S.*", section, re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(":")[0].split(",")}


PUBLIC = public_callables()


def test_only_the_entries_of_the_parameters_section_count():
    docstring = (
        "Sum.\n\nParameters\n----------\na, b : int, optional\n    c : no\nd\n\nReturns\n-------\ne : int"
    )
    assert documented_parameters(docstring) == {"a", "b", "d"}


def test_the_estimators_own_methods_are_public_and_scikit_learns_are_not():
    methods = own_methods(agp.AGPRegressor)
    assert {"fit", "score", "effect"} <= methods.keys()
    assert not {"get_params", "set_fit_request"} & methods.keys()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_lists_each_parameter_and_no_other(name):
    docstring = inspect.cleandoc(PUBLIC[name].__doc__ or "")
    assert docstring
    assert documented_parameters(docstring) == inspect.signature(PUBLIC[name]).parameters.keys() - {"self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_reference_names_it(name):
    spans = re.findall(r"`([^`\n]+)`", REFERENCE.read_text("utf-8"))
    # The name must open a span of code, so that an argument or a column of the same name does not count.
    assert any(re.match(rf"[\w.]*\b{name.split('.')[-1]}(\(|$)", span) for span in spans)
