"""All that the reference lists says what each argument is, and what it returns."""

import ast
import builtins
import doctest
import importlib
import inspect

import pytest

import matchgym
from docs.site import public
from matchgym.envs import DynamicMatchingEnv

WITH_AN_EXAMPLE = [
    "matchgym.Network",
    "matchgym.compare",
    "matchgym.fit",
    "matchgym.learn",
    "matchgym.load_network",
    "matchgym.read_arrivals",
    "matchgym.sweep",
    "matchgym.agents.LongestQueue",
    "matchgym.agents.RandomizedGreedy",
    "matchgym.analysis.bounds",
    "matchgym.analysis.long_run",
    "matchgym.analysis.optimal",
    "matchgym.envs.DynamicMatchingEnv",
    "matchgym.envs.DynamicMatchingVectorEnv",
    "matchgym.generators.graph",
    "matchgym.sb3.training_env",
    "matchgym.wrappers.OfflineRegret",
]
FIELDS_OF_GYMNASIUM = ["metadata", "render_mode"]

EXPORTED = {
    f"{module}.{name}": item
    for module in public.MODULES
    for name, item in public.exported(module).items()
}
RETURNED = {cls.__name__: cls for cls in public.returned_classes()}
CLASSES = {name: item for name, item in EXPORTED.items() if inspect.isclass(item)}


def distinct_members():
    """Each method and property once, named after the first class that has it."""
    names = {}
    for class_name, cls in (CLASSES | RETURNED).items():
        for name, member in public.members(cls).items():
            if name not in public.attributes(cls):
                names.setdefault(member, f"{class_name}.{name}")
    return {name: member for member, name in names.items()}


EVERYTHING = EXPORTED | RETURNED | distinct_members()
FUNCTIONS = {
    name: item
    for name, item in EVERYTHING.items()
    if not inspect.isclass(item) and not public.is_property(item)
}


def docstring(item):
    """Its own: one that is inherited from another library does not describe matchgym."""
    return inspect.cleandoc(item.__doc__ or "")


def check_arguments(function, text):
    """Where there is a ``**settings``, its keys may be described too."""
    described = public.entries(text, "Args") | public.entries(text, "Keyword Args")
    parameters = inspect.signature(function).parameters.values()
    arguments = {parameter.name for parameter in parameters} - {"self"}
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    undescribed = arguments - described.keys()
    if "DynamicMatchingEnv" in described.get("settings", ""):  # it refers the reader there
        undescribed -= public.entries(docstring(DynamicMatchingEnv), "Keyword Args").keys()
    assert undescribed == set()
    assert all(described.values())
    if not takes_any:
        assert described.keys() - arguments == set(), "these are not arguments"


@pytest.mark.parametrize("name", EVERYTHING)
def test_it_has_a_docstring(name):
    assert docstring(EVERYTHING[name])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_arguments(name):
    function = FUNCTIONS[name]
    check_arguments(function, docstring(function))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns(name):
    function = FUNCTIONS[name]
    if inspect.signature(function).return_annotation is not None:
        assert public.section(docstring(function), "Returns")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_arguments(name):
    cls = CLASSES[name]
    constructor_is_ours = getattr(cls.__init__, "__module__", "").startswith("matchgym.")
    if constructor_is_ours:
        check_arguments(cls.__init__, docstring(cls))


@pytest.mark.parametrize("name", CLASSES | RETURNED)
def test_a_class_describes_its_fields(name):
    """The reference lists only those that are described."""
    cls = (CLASSES | RETURNED)[name]
    described = set(FIELDS_OF_GYMNASIUM)
    for base in cls.__mro__:
        described |= public.entries(docstring(base), "Attributes").keys()
    fields = {field for field in inspect.get_annotations(cls) if not field.startswith("_")}
    assert fields - described == set()


@pytest.mark.parametrize("name", WITH_AN_EXAMPLE)
def test_a_main_one_has_an_example(name):
    assert ">>> " in public.section(docstring(EXPORTED[name]), "Examples")


def undefined_names(text):
    """The names that a docstring's examples use, and neither import nor assign."""
    examples = doctest.DocTestParser().get_examples(text)
    used = set()
    defined = set(dir(builtins))
    for node in ast.walk(ast.parse("".join(example.source for example in examples))):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            used.add(node.id)
        elif isinstance(node, ast.Name):
            defined.add(node.id)
        elif isinstance(node, ast.alias):
            defined.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.arg):
            defined.add(node.arg)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler):
            defined.add(node.name)
    return used - defined


@pytest.mark.parametrize("name", [*EVERYTHING, *public.MODULES])
def test_an_example_can_be_pasted(name):
    """doctest lends an example the names of its module, which a user does not have."""
    item = EVERYTHING[name] if name in EVERYTHING else importlib.import_module(name)
    assert undefined_names(docstring(item)) == set()


def test_the_package_has_an_example():
    assert ">>> " in public.section(docstring(matchgym), "Examples")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_does_not_spell_out_numpys_aliases(name):
    assert "numpy._typing" not in str(inspect.signature(FUNCTIONS[name]))
