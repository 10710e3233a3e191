import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook import plots
from mortbook.publish import slider
from mortbook.publish.notebook.display import collecting

AWKWARD = '</script><b>$x$ & "y"</b>'


def line(height):
    return plots.lines({"m" * int(4 * height): pd.Series([0.1, height], [0, height])}, log=True)


def surface(height):
    return plots.draw(plots.Panel(surface=pd.DataFrame([[0, height], [1, -height]])))


def markup(*arguments, **options):
    with collecting() as outputs:
        slider(*arguments, **options)
    return "".join(output["text/html"] for output in outputs.values())


@pytest.mark.parametrize("draw", [line, surface, lambda height: pd.Series([0, height]).plot().figure])
def test_frames_share_their_axes_and_nothing_is_cut_off(draw):
    figures = []
    markup(lambda value: figures.append(draw(value)) or figures[-1], [1, 3, 2], "Height")
    for panel in zip(*(figure.axes for figure in figures), strict=True):
        for aspect in ("get_xlim", "get_ylim", "get_yticks", "get_position"):
            first, *others = (getattr(axes, aspect)() for axes in panel)
            np.testing.assert_allclose(others, [first] * 2)
    tallest = figures[1].axes[0]
    if draw is surface:
        assert {figure.axes[0].collections[0].get_clim() for figure in figures} == {(-3, 3)}
    else:
        assert tallest.get_ylim()[1] >= 3
        assert all(text.get_window_extent().x1 < figures[1].bbox.x1 for text in tallest.texts)


def test_a_line_that_reaches_the_edge_in_only_some_frames_is_in_every_legend():
    figures = {
        end: plots.lines({"Long": pd.Series([0, 1], [0, 10]), "Growing": pd.Series([1, 2], [0, end])})
        for end in (3, 10)
    }
    markup(figures.get, figures, "End")
    for figure in figures.values():
        assert [text.get_text() for text in figure.legends[0].texts] == ["Long", "Growing"]
        assert not figure.axes[0].texts


def test_the_same_call_gives_the_same_output():
    assert markup(line, [1, 2], "Height") == markup(line, [1, 2], "Height")


def test_stops_are_spread_evenly_and_include_the_start():
    drawn = []
    markup(lambda value: drawn.append(value) or line(1), range(1900, 2001), "Year", start=1918, stops=3)
    assert drawn == [1900, 1918, 1950, 2000]


def test_a_script_prints_the_caption_and_the_value(capsys):
    slider(line, np.arange(0.1, 0.4, 0.1), "Height", "A line.", start=0.1 + 0.2)
    slider(line, [0.5], "Height", style=".0%")
    assert capsys.readouterr().out == "A line. Height: 0.3\nHeight: 50%\n"


@pytest.mark.parametrize(
    ("draw", "values", "start", "cause"),
    [
        (line, [], None, "at least one value"),
        (line, [1, 2], 3, "start must be one of 1, 2"),
        (lambda value: None, [1, 2], None, "not NoneType"),
        (dict.fromkeys([1, 2], line(1)).get, [1, 2], None, "a new figure"),
        (lambda count: plots.draw([plots.Panel()] * count), [1, 2], None, "number of panels"),
    ],
)
def test_what_cannot_be_a_slider_is_refused(draw, values, start, cause):
    with pytest.raises(mb.DataError, match=cause):
        slider(draw, values, "Height", start=start)


def test_sliders_on_one_page_move_apart_and_labels_stay_text(browser):
    page = browser.new_page(offline=True)
    page.set_content(markup(lambda text: line(1 + (text != "a")), ["a", AWKWARD], AWKWARD, AWKWARD) * 2)
    first, second = page.locator(".slider").all()
    before = first.locator("img").get_attribute("src")
    second.get_by_role("slider", name=AWKWARD).press("ArrowRight")
    assert second.locator("img").get_attribute("src") != before == first.locator("img").get_attribute("src")
    assert [box.inner_text().strip() for box in (first, second)] == [f"{AWKWARD}: a", f"{AWKWARD}: {AWKWARD}"]
    assert page.locator("b").count() == 0
    page.emulate_media(media="print")
    assert (page.locator("img:visible").count(), page.locator("input:visible").count()) == (2, 0)
