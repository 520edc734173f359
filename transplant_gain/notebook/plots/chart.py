"""What the plots share: the explorer's colours and marks, the key, and the notes under the axes."""

from collections.abc import Iterable
from textwrap import fill
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from model_store.arrays import Flags, Floats
from model_store.model import Model
from transplant_gain.cli.terminal import printable
from transplant_gain.notebook.survival import Marks

BLUE, GREEN, ORANGE, PURPLE, GREY = "#0b62a4", "#1c6b58", "#a84b06", "#6d4a9c", "#778592"

_SPARSE, _EXTRAPOLATED = "Few comparable patients", "Extrapolated past follow-up"
_SHADES: dict[str, dict[str, Any]] = {
    _SPARSE: {"facecolor": "#e6e6e6", "linewidth": 0, "zorder": 0},
    _EXTRAPOLATED: {
        "facecolor": "none",
        "edgecolor": "#c5ccd3",
        "hatch": "..",
        "linewidth": 0,
        "zorder": 0.1,
    },
}
_FADED = 0.5
_NOTES = "notes"  # the id of their artist
_NOTE_SIZE, _LABEL_SIZE = 8, 10  # points
_LINE = (24, 80)  # the fewest and the most letters to a line
_LETTER = 0.5  # the usual width of one, as a share of its size


class Style(NamedTuple):
    label: str
    colour: str
    line: Literal["-", "--", ":", "-.", ""] = "-"
    marker: str = "o"


class Series(NamedTuple):
    """Estimates with their limits, at some places along an axis."""

    at: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    marks: Marks


def literal(text: str, width: int | None = None) -> str:
    """matplotlib would take what lies between two dollar signs for a formula."""
    return (fill(printable(text), width) if width else printable(text)).replace("$", r"\$")


class Chart:
    """Draws on some axes. The key and the notes of an earlier plot on them are kept."""

    def __init__(self, ax: Axes | None, model: Model, size: tuple[float, float] = (7.5, 5.2)) -> None:
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=size, layout="constrained")[1]
            ax.spines[["top", "right"]].set_visible(False)
        self.ax, self._model = ax, model
        self._key: dict[str, Artist] = {}
        if legend := ax.get_legend():
            entries = zip(legend.get_texts(), legend.legend_handles, strict=True)
            self._key = {text.get_text(): handle for text, handle in entries if handle}
        self._shading: dict[str, Artist] = {}

    def curve(self, series: Series, style: Style) -> None:
        """A line with its band. Where it rests on little data, it fades and the background says why."""
        order = np.argsort(series.at, kind="stable")
        at, estimate, lower, upper = (values[order] for values in series[:4])
        marks = Marks(*(flags[order] for flags in series.marks))
        if at[0] == at[-1]:
            return self.points(series, style)
        self.ax.fill_between(at, lower, upper, color=style.colour, alpha=0.16, linewidth=0)
        pen: dict[str, Any] = {"color": style.colour, "linestyle": style.line, "linewidth": 2}
        firm = ~(marks.sparse | marks.extrapolated)
        # The labelled line has every point, for whoever reads the numbers back from the axes.
        self.ax.plot(at, estimate, alpha=1 if firm.all() else _FADED, label=literal(style.label), **pen)
        if firm.any() and not firm.all():
            self.ax.plot(at, np.where(firm, estimate, np.nan), **pen)
        for label, flags in zip(_SHADES, marks, strict=True):
            for start, stop in _stretches(at, flags):
                self.ax.axvspan(start, stop, **_SHADES[label])
                self._shading[label] = Patch(**_SHADES[label])

    def points(self, series: Series, style: Style, *, sideways: bool = False) -> None:
        """Estimates with their intervals. One that rests on little data is hollow."""
        intervals = self.ax.hlines if sideways else self.ax.vlines
        intervals(series.at, series.lower, series.upper, color=style.colour, linewidth=1.6)
        pen: dict[str, Any] = {"color": style.colour, "linestyle": "", "marker": style.marker}
        places = np.array([series.at, series.estimate])[:: -1 if sideways else 1]
        self.ax.plot(*places, label=literal(style.label), **pen)
        if (weak := series.marks.sparse | series.marks.extrapolated).any():
            self.ax.plot(*places[:, weak], markerfacecolor="white", **pen)
            for label, flags in zip(_SHADES, series.marks, strict=True):
                if flags.any():
                    hollow = Line2D([], [], color=GREY, linestyle="", marker="o", markerfacecolor="white")
                    self._shading[f"Hollow: {label.lower()}"] = hollow

    def mark(self, x: float, y: float, colour: str, label: str) -> None:
        pen: dict[str, Any] = {"linestyle": "", "marker": "D", "markersize": 7, "markeredgecolor": "white"}
        self.ax.plot([x], [y], color=colour, zorder=4, clip_on=False, **pen)
        self._shading[label] = Line2D([], [], color=GREY, **pen)

    def name(self, style: Style, *, point: bool = False) -> None:
        """Add an entry to the key."""
        style = style._replace(line="") if point else style._replace(marker="")
        self._key[literal(style.label, 50)] = Line2D(
            [], [], color=style.colour, linestyle=style.line, marker=style.marker, linewidth=2
        )

    @property
    def key_length(self) -> int:
        return len(self._key | self._shading)

    def finish(self, x: str, y: str, notes: Iterable[str], *, key_on_top: bool = False) -> Axes:
        """Label the axes. The notes end with the model's warnings, which so stay with a saved picture."""
        self.ax.set_xlabel(literal(x, self._letters(self.ax.bbox.width, _LABEL_SIZE)))
        self.ax.set_ylabel(
            literal(y, self._letters(self.ax.bbox.height * 0.8, _LABEL_SIZE))
        )  # less the notes
        if key := self._key | self._shading:
            place: dict[str, Any] = {"loc": "upper center", "ncols": 2} if key_on_top else {}
            self.ax.legend(list(key.values()), list(key), fontsize="small", framealpha=0.85, **place)
        codes = ", ".join(self._model.warning_codes)
        self._write([*notes, *([f"The model's warnings: {codes}."] if codes else [])])
        return self.ax

    def _letters(self, pixels: float, size: int) -> int:
        """How many go on a line."""
        figure = self.ax.figure
        assert figure is not None
        return int(np.clip(pixels / figure.dpi * 72 / (_LETTER * size), *_LINE))

    def _write(self, notes: list[str]) -> None:
        earlier = [text for text in self.ax.texts if text.get_gid() == _NOTES]
        width = self._letters(self.ax.bbox.width, _NOTE_SIZE)
        paragraphs = [paragraph for text in earlier for paragraph in text.get_text().split(" \n")]
        paragraphs += [literal(note, width) for note in notes]
        for text in earlier:
            text.remove()
        self.ax.annotate(
            " \n".join(dict.fromkeys(paragraphs)),
            xy=(0.5, 0),
            xycoords=self.ax.xaxis.label,
            xytext=(0, -6),
            textcoords="offset points",
            horizontalalignment="center",
            verticalalignment="top",
            fontsize=_NOTE_SIZE,
            color=self.ax.xaxis.label.get_color(),
            alpha=0.75,
            gid=_NOTES,
        )


def _stretches(at: Floats, flags: Flags) -> list[tuple[float, float]]:
    """Each run of flagged points, reaching halfway to its neighbours."""
    borders = np.concatenate([at[:1], (at[1:] + at[:-1]) / 2, at[-1:]])
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [(float(start), float(stop)) for start, stop in borders[changes].reshape(-1, 2)]
