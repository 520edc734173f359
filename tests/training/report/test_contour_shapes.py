import numpy as np
from matplotlib.path import Path

from training.report.page.contour_shapes import SIDE, Shapes, colour_scale
from training.report.records import Contour

WAIT, ALIVE = np.mgrid[0:1:21j, 0:1:21j]


def plot(gain, sparse=ALIVE > 2):
    grids = {
        "gain": gain,
        "lower": gain - 0.2,
        "upper": gain + 0.2,
        "sparse": sparse,
        "extrapolated": WAIT > 0.8,
    }
    return Contour(label="", index=(), **{name: grid.tolist() for name, grid in grids.items()})


def covers(path, alive, wait):
    rings = [np.array(ring.strip("M").split(), float).reshape(-1, 2) for ring in path.split("Z")[:-1]]
    return sum(Path(ring).contains_point((SIDE * alive, SIDE * (1 - wait))) for ring in rings) % 2 == 1


def test_regions_lie_where_their_conditions_hold():
    contour = plot(ALIVE - 0.5, sparse=ALIVE > 0.9)
    shapes = Shapes.of(contour, colour_scale([contour]))
    assert [covers(shapes.includes_zero, alive, 0.1) for alive in (0.2, 0.5, 0.8)] == [False, True, False]
    assert [covers(shapes.sparse, alive, 0.1) for alive in (0.8, 0.97)] == [False, True]
    assert [covers(shapes.extrapolated, 0.95, wait) for wait in (0.1, 0.9)] == [False, True]


def test_each_point_takes_the_colour_of_its_band():
    contour = plot(ALIVE - 2 * WAIT)
    scale = colour_scale([contour])
    shapes = Shapes.of(contour, scale)
    assert len({band.colour for band in scale}) == len(scale)
    for alive, wait in ((0.93, 0.1), (0.51, 0.41), (0.25, 0.1)):
        painted = [colour for colour, path in shapes.bands if covers(path, alive, wait)]
        assert painted == [band.colour for band in scale if band.low < alive - 2 * wait <= band.high]


def test_masked_gains_are_neither_labelled_nor_stretch_the_scale():
    contour = plot(np.where(ALIVE > 0.7, 99, ALIVE), sparse=ALIVE > 0.7)
    scale = colour_scale([contour])
    assert scale[-1].high < 1
    assert max(label.value for label in Shapes.of(contour, scale).labels) < 1
