"""The chance of being alive over time, under each choice."""

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from transplant_gain.notebook.plots.chart import BLUE, GREEN, ORANGE, PURPLE, Chart, Series, Style
from transplant_gain.notebook.plots.patients import Patients
from transplant_gain.notebook.queries import QueryRows
from transplant_gain.notebook.survival import curves, read_times

_CHOICES = {
    "with_transplant": Style("With the transplant", BLUE),
    "graft_survival": Style("With this graft working", PURPLE, "-.", "D"),
    "staying_listed": Style("Staying listed", GREEN, "--", "s"),
    "without_transplant": Style("Never transplanted", ORANGE, ":", "^"),
}


def plot_survival(asked: QueryRows, times: object, ax: Axes | None) -> Axes:
    wanted, patients = read_times(times), Patients.of(asked)
    found = [curves(asked.model, row.query, wanted, asked.options.offers) for row in patients.rows]
    choices = [name for name in _CHOICES if name in found[0].bands]

    chart = Chart(ax, asked.model)
    styles = patients.styles(chart, [_CHOICES[name] for name in choices], point=len(set(found[0].times)) == 1)
    for own, own_styles in zip(found, styles, strict=True):
        for name, style in zip(choices, own_styles, strict=True):
            estimate, _, lower, upper = own.bands[name]
            chart.curve(Series(own.times, estimate, lower, upper, own.marks[name]), style)
    chart.ax.margins(x=0, y=0.02)
    chart.ax.yaxis.set_major_formatter(PercentFormatter(1))

    patients.warn(warnings := [own.warnings for own in found])
    notes = [f"Now is {patients.now}.", *patients.notes(warnings)]
    return chart.finish(f"Time from now ({asked.unit})", "Chance of being alive", notes)
