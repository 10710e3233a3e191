"""What an editor, or ``?`` in a notebook, shows of the package."""

import re
from inspect import signature

import mortbook as mb
from mortbook.models.catalogue import CATALOGUE, ModelOptions
from mortbook.models.core.bootstrap import Execution
from mortbook.models.core.options import Options, PathOptions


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
