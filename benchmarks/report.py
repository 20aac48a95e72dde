"""Tables and plots for the manual."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent.parent / "docs"


def figure(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if abs(value) < 1e-9:
        return "0"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *([figure(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def publish(section: str, text: str) -> None:
    """Replace what stands between this section's two marks, on whichever page has them."""
    print(f"\n{text}\n")
    marks = re.compile(f"(<!-- {section} -->\n).*?(<!-- end of {section} -->)", re.DOTALL)
    (page,) = (page for page in DOCS.rglob("*.md") if marks.search(page.read_text()))
    page.write_text(marks.sub(lambda found: f"{found[1]}{text.strip()}\n{found[2]}", page.read_text()))


@contextmanager
def plot(name: str, panels: int) -> Iterator[list[Any]]:
    from matplotlib.figure import Figure

    drawing = Figure(figsize=(4.2 * panels, 3.2), layout="constrained")
    axes = list(drawing.subplots(1, panels, squeeze=False)[0])
    yield axes
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    axes[0].legend(frameon=False)
    drawing.savefig(DOCS / "images" / f"{name}.png", dpi=90)
