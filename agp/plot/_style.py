"""Colours, axes, and users' names as labels."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from rich.cells import cell_len

from agp.reporting.layout import printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
BLUE, ORANGE, GREY, PALE = COLOURS[0], COLOURS[1], "#767676", "#BBBBBB"
DASHES = ["-", "--", "-.", ":"]
# The widest that a name is shown, in the cells of a terminal: at a tick, and along an axis.
_WIDEST, _WIDEST_TITLE = 24, 34


def axes(ax: Axes | None, height: float = 3.6) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def say_nothing(ax: Axes, message: str) -> Axes:
    ax.text(0.5, 0.5, message, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def say_unsettled(ax: Axes) -> None:
    ax.set_title("? unsettled: it may change with the seed", color=ORANGE, fontsize="small", loc="right")


def short(name: Any, widest: int = _WIDEST) -> str:
    """A long name loses its middle, since related names mostly differ at one end."""
    text = printable("(missing)" if name is None else str(name))
    if cell_len(text) <= widest:
        return text
    keep = next(
        count for count in range(widest // 2, -1, -1) if cell_len(text[:count] + text[-count:]) < widest
    )
    return f"{text[:keep]}\u2026{text[-keep:]}"


def labels(names: Iterable[Any], widest: int = _WIDEST) -> list[str]:
    """Short names that stay distinct."""
    texts = [short(name, widest) for name in names]
    seen = Counter[str]()
    repeated = {text for text, count in Counter(texts).items() if count > 1}
    for at, text in enumerate(texts):
        seen[text] += 1
        texts[at] += f" ({seen[text]})" * (text in repeated)
    return texts


@cache
def _fonts() -> list[font_manager.FontEntry]:
    """The upright ones, sans serif first. matplotlib's own list lacks those installed since it was made."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(RuntimeError, OSError, ValueError):  # such as a font of bitmaps
            manager.addfont(path)
    upright = [font for font in manager.ttflist if font.style == "normal" and font.weight in (400, "normal")]
    return sorted(upright, key=lambda font: ("Sans" not in font.name, font.name))


@cache
def _family_with(character: str) -> str | None:
    for font in _fonts():
        with suppress(RuntimeError, OSError):
            if "Last Resort" not in font.name and font_manager.get_font(font.fname).get_char_index(
                ord(character)
            ):
                return font.name
    return None


def as_typed(*texts: str) -> dict[str, Any]:
    """Text properties that show these as they are: no mathematics, and installed fonts for other scripts."""
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    lacking = sorted(
        character for character in set("".join(texts)) if not usual.get_char_index(ord(character))
    )
    others = dict.fromkeys(filter(None, map(_family_with, lacking)))
    return {"parse_math": False, "usetex": False, "fontfamily": [*mpl.rcParams["font.family"], *others]}


def name_ticks(axis: Any, names: Iterable[Any], widest: int = _WIDEST, **style: Any) -> None:
    texts = labels(names, widest)
    axis.set_ticks(range(len(texts)), texts, **as_typed(*texts), **style)


def name_axis(axis: Any, name: Any, before: str = "") -> None:
    text = before + short(name, _WIDEST_TITLE - len(before))
    axis.set_label_text(text, **as_typed(text))


def legend(ax: Axes, handles: list[Any], names: list[str], title: str = "") -> None:
    box = ax.legend(
        handles, ["."] * len(names), title=".", frameon=False, fontsize="small", title_fontsize="small"
    )
    for text, name in zip([box.get_title(), *box.get_texts()], [title, *names], strict=True):
        text.set(text=name, visible=bool(name), **as_typed(name))
