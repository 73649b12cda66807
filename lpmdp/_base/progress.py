"""A one-line status on standard error, on a terminal only."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeAlias

from lpmdp._base.display import plain

Report: TypeAlias = Callable[[str], None]


def silent(text: str) -> None:
    """The report that shows nothing."""


def status(label: str, enabled: bool) -> AbstractContextManager[Report]:
    """Gives a function that replaces the text after `label`. The line is erased at the end."""
    shown = enabled and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    return _live(label) if shown else nullcontext(silent)


@contextmanager
def _live(label: str) -> Iterator[Report]:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    began, latest = time.monotonic(), ""

    def report(text: str) -> None:
        nonlocal latest
        latest = text

    def line() -> Text:
        return Text(plain(f"{label} [{time.monotonic() - began:.0f} s] {latest}"), no_wrap=True)

    with Live(console=Console(stderr=True), get_renderable=line, transient=True, redirect_stdout=False):
        yield report
