"""A figure whose PDF and SVG files carry their fonts, as publishers require."""

import base64
import io
import os
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

SCREEN_DPI = 110
PRINT_DPI = 300
_TRUETYPE = 42
"""Matplotlib's code for TrueType. Its default, Type 3, fails IEEE's check of a PDF."""


class PrintableFigure(Figure):
    """A figure that embeds TrueType fonts when saved, and that a notebook can show as it is."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save as Matplotlib does. An SVG keeps its text as text, which an editor can change."""
        is_path = isinstance(fname, str | os.PathLike)
        kind = options.get("format") or (Path(fname).suffix[1:] if is_path else "")
        fonts: Any = {"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE, "svg.fonttype": "none"}
        with matplotlib.rc_context(fonts):
            if kind.lower() != "svg":
                super().savefig(fname, **options)
                return
            text = io.StringIO()
            options["format"] = "svg"
            super().savefig(text, **options)
        style = f"<style>{_font_faces(self)}</style>\n</svg>"
        svg = style.join(text.getvalue().rsplit("</svg>", 1))
        if is_path:
            Path(fname).write_text(svg, encoding="utf-8")
        else:
            fname.write(svg if isinstance(fname, io.TextIOBase) else svg.encode())

    def _repr_png_(self) -> bytes:
        return render(self, "png", SCREEN_DPI)


def render(figure: Figure, kind: str, dpi: int) -> bytes:
    """Return the content of the figure's file. ``kind`` is ``png``, ``pdf`` or ``svg``."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A user's text, such as a file's name, may have letters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def _font_faces(figure: Figure) -> str:
    """Return CSS that holds each font of the figure, cut down to the letters in use."""
    from fontTools import subset  # type: ignore[import-untyped]  # Matplotlib requires it.

    texts = [text for text in figure.findobj(Text) if text.get_text()]
    fonts = {findfont(text.get_fontproperties()): text for text in texts}
    options, rules = subset.Options(), []
    options.drop_tables += ["FFTM"]  # This time stamp would draw a warning.
    options.font_number = 0
    for file, example in fonts.items():
        buffer, cutter = io.BytesIO(), subset.Subsetter(options)
        cutter.populate(text="".join(text.get_text() for text in texts))
        with subset.load_font(file, options) as font:
            cutter.subset(font)
            font.save(buffer)
        rules.append(
            f"@font-face {{font-family: '{get_font(file).family_name}'; "
            f"font-style: {example.get_fontstyle()}; font-weight: {example.get_fontweight()}; "
            f"src: url(data:font/ttf;base64,{base64.b64encode(buffer.getvalue()).decode()})}}"
        )
    return "\n".join(rules)
