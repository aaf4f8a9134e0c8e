"""A progress bar on standard error."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(shown: bool, title: str, total: int, done: Callable[[], int]) -> Iterator[None]:
    """Draw ``done()`` out of ``total`` while the block runs, in a terminal or a notebook."""
    if not shown:
        yield
        return
    from rich.console import Console, RenderableType  # here, as it is slow to import
    from rich.progress import Progress

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield  # in older versions of Rich, even a disabled bar prints an empty line
        return

    class PollingProgress(Progress):
        """Asks ``done`` each time that Rich redraws it, so the work need not report to it."""

        def get_renderables(self) -> Iterable[RenderableType]:
            for task in self.task_ids:
                self.update(task, completed=done())
            return super().get_renderables()

    with PollingProgress(*Progress.get_default_columns(), console=console, transient=True) as bar:
        bar.add_task(title, total=total)
        yield
