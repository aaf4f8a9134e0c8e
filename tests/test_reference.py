"""The site's reference lists what is public, and nothing else."""

import functools

from docs.site import public
from matchgym import agents, sb3
from tests.test_package import PUBLIC


def test_it_has_every_module_with_public_names():
    assert set(public.MODULES) == {f"matchgym{name}" for name, names in PUBLIC.items() if names}


def test_it_has_the_returned_classes():
    expected = "ArrivalLog Bounds Check Drift LongRun Optimum Plan RegretCurve TruncatedSystems"
    assert {cls.__name__ for cls in public.returned_classes()} >= set(expected.split())


def test_it_has_inherited_members_but_not_those_of_other_libraries():
    assert {"act", "predict", "probabilities"} <= public.members(agents.LongestQueue).keys()
    assert {"name", "needs", "sees"} <= public.attributes(agents.LongestQueue).keys()
    assert list(public.members(sb3.QueueFeatures)) == ["forward"]


def test_it_leaves_out_what_is_internal():
    class Example:
        """A class.

        Attributes:
            rows, columns: Its size,
                in cells: never 0.
            state: Internal: for wrappers.
        """

        __module__ = "matchgym.example"

        @property
        def area(self):
            """Rows times columns."""

        @functools.cached_property
        def table(self):
            """Internal: for kernels."""

    size = "Its size, in cells: never 0."
    assert public.attributes(Example) == {"rows": size, "columns": size}
    assert list(public.members(Example)) == ["area"]
