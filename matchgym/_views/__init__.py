"""The forms in which our wrappers show a market, and the way to and from each.

A trained model is shown the form that it was trained on. A shipped policy reads the plain form.
"""

from gymnasium import spaces

from matchgym._core.rulebook import Setup
from matchgym._views.graph import GraphView, graph_sizes
from matchgym._views.keyed import DictView
from matchgym._views.plain import View


def view_of(space: object, setup: Setup) -> View:
    """The form whose observations are in this space. Any other space is taken for the plain one."""
    if sizes := graph_sizes(space):
        return GraphView(setup, *sizes)
    if isinstance(space, spaces.Dict):
        return DictView.of(space, setup) or View()
    return View()
