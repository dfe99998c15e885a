"""The HTML chart, in a real browser without a network."""

import re
import shutil

import numpy as np
import pytest

import tlbo_jax as tj

pytestmark = pytest.mark.browser
NAMES = (
    "</script><script>window.ran=1</script>",
    "<b>bold</b> &amp %{x}",
    "<img src=x onerror=ran=1>",
)


@pytest.fixture
def opened():
    from playwright.sync_api import sync_playwright

    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    troubles = []
    with sync_playwright() as playwright:
        page = (
            playwright.chromium.launch(executable_path=found).new_context(offline=True).new_page()
        )
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("request", lambda x: x.url.startswith(("file:", "data:")) or troubles.append(x.url))

        def open_(path):
            page.goto(path.as_uri())
            page.wait_for_selector(".point path")
            return page

        yield open_
    assert troubles == []


def tooltip(page, bar):
    box = page.locator(".trace.bars .point path").nth(bar).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=2)
    return page.wait_for_selector(".hovertext").text_content()


def zooms(page):
    width = "gantt._fullLayout.xaxis._rl[1] - gantt._fullLayout.xaxis._rl[0]"
    before = page.evaluate(width)
    page.mouse.move(500, 140)
    page.mouse.down()
    page.mouse.move(600, 450, steps=2)
    page.mouse.up()
    page.wait_for_function(f"{width} < {before} / 4")
    return page.evaluate(width) > 0


def test_names_stay_text_and_a_tooltip_tells_of_lateness(opened, tmp_path):
    path = tmp_path / f"{NAMES[2]}.csv"
    path.write_text(f"Job,Machine,Hours,Due\n{NAMES[0]},{NAMES[1]},10,4\n")
    shop = tj.load(path, start="2027-01-07 08:00", shifts="Mon-Fri 08:00-16:00")
    tj.plots.gantt(shop, tj.Schedule.from_starts(shop, [[0]]), tmp_path / "g.html")
    page = opened(tmp_path / "g.html")
    shown = tooltip(page, 0)
    assert all(x in shown for x in (*NAMES[:2], "0 to 10", "Fri 2027-01-08 10:00", "late by 22"))
    assert page.locator(".ytick").first.text_content() == NAMES[1]
    for place in "nav b", ".bartext":
        assert page.locator(place).text_content() == NAMES[0]
    assert NAMES[2] in page.title() and NAMES[2] in page.locator("h1").text_content()
    assert page.evaluate("window.ran") is None and zooms(page)


@pytest.fixture
def week(opened, tmp_path):
    shop = tj.Instance.from_jobs(
        {"Door": [("Saw", 20), ("Mill", 20)], "Frame": [("Mill", 12), ("Saw", 50)]},
        due_dates={"Door": 30, "Frame": 70},
        start="2027-01-07 08:00",
        unit="hours",
        shifts="Mon-Fri 08:00-16:00",
    )
    schedule = tj.Schedule.from_starts(shop, [[0, 20], [0, 20]])
    tj.plots.gantt(shop, schedule, tmp_path / "g.html")
    return opened(tmp_path / "g.html")


def test_a_click_highlights_a_job_and_another_undoes_that(week):
    def wait_for_bright(*bars):
        week.wait_for_function(
            """bars => [...document.querySelector(".trace.bars").querySelectorAll("path")]
                .every((x, i) => (x.style.opacity == 1) == bars.includes(i))""",
            arg=list(bars),
        )

    for bright in (0, 3), range(4):
        tooltip(week, 0)
        week.mouse.down()
        week.mouse.up()
        wait_for_bright(*bright)
        week.wait_for_timeout(500)  # or else it is a double click
    for bright in (1, 2), range(4):
        week.get_by_role("button", name="Frame").click()
        wait_for_bright(*bright)


def test_zooming_in_shows_times_of_day_and_keeps_the_names(week):
    dates = week.locator(".annotation-text")
    before = dates.all_text_contents()
    assert "Mon 11 Jan" in before and "14:30" not in before and zooms(week)
    dates.get_by_text("14:30").wait_for()
    assert sorted(week.locator(".bartext").all_text_contents()) == ["Door", "Frame"]
    week.wait_for_timeout(500)
    week.mouse.dblclick(500, 140)
    dates.get_by_text("Thu 07 Jan").wait_for()
    assert dates.all_text_contents() == before


def test_ten_thousand_operations(opened, tmp_path):
    shop = tj.Instance.from_arrays(np.tile(np.arange(20), (500, 1)), np.ones((500, 20), int))
    schedule = tj.Schedule.from_starts(shop, np.arange(500)[:, None] + np.arange(20))
    tj.plots.gantt(shop, schedule, tmp_path / "g.html")
    page = opened(tmp_path / "g.html")
    assert page.locator(".trace.bars").first.locator(".point").count() == 10_000
    job, step, start = re.match(
        r"job (\d+), operation (\d+)on \2 for 1from (\d+)", tooltip(page, 5010)
    ).groups()
    assert int(job) + int(step) == int(start) and zooms(page)
