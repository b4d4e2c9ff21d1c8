import warnings

from matplotlib.figure import Figure

from napari_orka.io.writers.fonts import make_drawable


def test_a_letter_gets_a_font_that_has_it_or_else_a_stand_in():
    figure = Figure()
    # Of the fonts that come with matplotlib, only STIX has the first letter. The second is unassigned.
    title = figure.suptitle("é \u306e \u0378")
    make_drawable(title)
    assert title.get_text() == "é \u306e ?"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.draw_without_rendering()
