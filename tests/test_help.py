"""What an editor, or ``?`` in a notebook, shows of the package."""

import doctest
import re
from inspect import getdoc, signature

import pytest

import mortbook as mb
from mortbook.models.catalogue import CATALOGUE, ModelOptions
from mortbook.models.core.bootstrap import Execution
from mortbook.models.core.group import GroupBootstrap
from mortbook.models.core.options import Options, PathOptions

VERBS = ("fit", "forecast", "simulate", "bootstrap")
ANSWER_VERBS = (mb.models.Model, mb.models.Fit, mb.models.GroupFit, mb.models.Bootstrap, GroupBootstrap)


def family(kind):
    """A class, and all that the package derives from it."""
    own = [child for child in kind.__subclasses__() if child.__module__.startswith("mortbook.")]
    return [kind, *(member for child in own for member in family(child))]


def documented():
    found = {name: thing for name in mb.__all__ if callable(thing := getattr(mb, name))}
    for kind in (member for base in ANSWER_VERBS for member in family(base)):
        found |= {f"{kind.__name__}.{verb}": getattr(kind, verb) for verb in VERBS if verb in vars(kind)}
    for kind in (mb.models.Fit, mb.models.GroupFit):
        found |= {f"{kind.__name__}.{verb}": getattr(kind, verb) for verb in ("summary", "plot")}
    return found


@pytest.mark.parametrize("name", documented())
def test_every_public_name_and_verb_has_an_example(name):
    """The doctests run them. An example must work when pasted, so it begins with its imports."""
    examples = [one.source for one in doctest.DocTestParser().get_examples(getdoc(documented()[name]))]
    assert "import mortbook as mb\n" in examples[:-1]


def test_the_help_of_model_lists_every_name_with_its_options():
    listed = dict(re.findall(r"^ *``([\w-]+)`` .*?(those of ``\w+``|(?:\w+, )*\w+)$", mb.model.__doc__, re.M))
    assert listed.keys() == CATALOGUE.keys()
    for name, options in listed.items():
        if options.startswith("those of"):
            assert options == f"those of ``{getattr(CATALOGUE[name], 'func', CATALOGUE[name]).__name__}``"
        else:  # what the name itself settles is no option
            settled = getattr(CATALOGUE[name], "keywords", {})
            assert set(options.split(", ")) == signature(CATALOGUE[name]).parameters.keys() - settled.keys()


def test_the_typed_keywords_are_those_that_are_taken():
    of_models = {option for build in CATALOGUE.values() for option in signature(build).parameters}
    assert ModelOptions.__optional_keys__ == of_models
    assert PathOptions.__optional_keys__ == signature(Options).parameters.keys()
    of_bootstrap = signature(mb.models.Fit.bootstrap).parameters.keys()
    assert Execution.__optional_keys__ == of_bootstrap - {"self", "n", "seed", "kind"}
