"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(shown: bool, title: str, total: int, done: Callable[[], int]) -> Iterator[None]:
    """Show ``done()`` out of ``total`` while the block runs."""
    if not shown:
        yield
        return
    from rich import progress
    from rich.console import Console

    class Polling(progress.Progress):
        def get_renderables(self):  # type: ignore[no-untyped-def]
            for task in self.task_ids:
                self.update(task, completed=done())
            return super().get_renderables()

    console = Console(stderr=True)
    columns = progress.Progress.get_default_columns()
    hidden = not (console.is_terminal or console.is_jupyter)
    with Polling(*columns, console=console, transient=True, disable=hidden) as bar:
        bar.add_task(title, total=total)
        yield
