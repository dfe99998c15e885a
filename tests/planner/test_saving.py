"""`Instance.save`: what it writes loads back as the same shop, and the rest is refused."""

from datetime import date

import jax
import numpy as np
import pytest

import tlbo_jax as tj

FT06 = tj.load("ft06")
JOBS = [[{0: 3, 1: 3}, (2, 2.5)], [(1, 4), (0, 0), (2, 1)], [(2, 6)]]
START = {"start": "2027-01-07 08:00 Europe/Berlin", "unit": "hours"}
WEEK = {**START, "shifts": {None: "Mon-Fri 08:00-16:00", 2: "Mon-Sat 06:00-14:20"}}
PARTS = {
    "releases": {"releases": [3, [1, 9, 0], 2]},
    "waits": {"waits": [2, [0, 1, 0], 0]},
    "due dates": {"due_dates": [7.25, None, -2], "weights": [1, 2, 0.5]},
    "weights": {"weights": [3, 2, 0.5]},
    "firm dates": {"due_dates": [20, "ASAP", 30], "firm": [0]},
    "fixed starts": {"fixed": {(2, 0): (2, 10)}},
    "changeovers": {
        "families": ["red", "blue", "red"],
        "changeovers": {("red", "blue"): 2, (2, "red", "blue"): 0, (1, None, "red"): 1},
    },
    "predecessors": {"predecessors": {2: [0, (1, 1)]}},
    "spreads": {"spread": {0: 0.15, 1: 0}, "shortest": {2: 5}, "longest": {2: 9}},
    "spreads ": {"spread": "20%"},
    "unlimited machines": {"unlimited": [2]},
    "operators": {"operators": 2, "attended": [1, None, 2]},
    "unit": {"unit": "minutes"},
    "downtime": {"downtime": [(1, 2, 5.5), (None, 8, 9)]},
    "shifts": {**WEEK, "unbroken": [False, True, False], "waits": [5, 0, 0], "clock_waits": True},
    "overtime": {
        **WEEK,
        "downtime": [
            (None, date(2027, 1, 8), date(2027, 1, 8)),
            (0, "2027-01-07 09:15", "2027-01-07 12:00"),
        ],
        "overtime": [(1, "2027-01-09 08:00", "2027-01-09 12:00")],
    },
}


def reloaded(shop, path):
    shop.save(path)
    return tj.load(path, strict=True)


def assert_same(shop, back):
    jax.tree.map(np.testing.assert_array_equal, shop, back)
    assert list(shop.job_names) == list(back.job_names)
    assert list(shop.machine_names) == list(back.machine_names)
    assert list(shop.operator_names) == list(back.operator_names)


@pytest.mark.parametrize("name", ["a.txt", "a", "a.fjs", "a.JSON", "a.xlsx"])
def test_a_classic_shop_fits_every_layout(tmp_path, name):
    assert_same(FT06, reloaded(FT06, tmp_path / name))


@pytest.mark.parametrize(
    "text",
    [
        "2 3\n0 1.5 2 0\n1 0.001\n",
        "2 2\n1 4 2 5\n2 6 1 7\n",
        "2 3 1.33\n2 2 3 2 1 5 1 2 4\n1 1 1 7\n",
        "2 2 2\n1 2 1 2 1 3 2 4 2 1 2 5\n2 1 1 1 1 6 1 2 2 1 2 2 2\n",
        "4 3 2\n0 2\n1 2\n2 3\n1 0 3\n2 1 2 0 4\n1 1 5\n1 0 1\n",
    ],
)
def test_each_benchmark_layout_is_written_as_it_was_read(tmp_path, text):
    (tmp_path / "given").write_text(text)
    tj.load(tmp_path / "given").save(tmp_path / "saved")
    assert (tmp_path / "saved").read_text() == text


def test_machines_without_names_count_as_the_layout_does(tmp_path):
    shop = tj.Instance.from_arrays([[[0, 1]]], [[[5, 3]]])
    with pytest.warns(UserWarning, match="counts machines from 1, .* save it as .xlsx"):
        shop.save(tmp_path / "a")
    assert_same(shop, reloaded(shop, tmp_path / "a.xlsx"))
    assert (tmp_path / "a").read_text() == "1 2 2.00\n1 2 2 3 1 5\n"


@pytest.mark.filterwarnings("ignore:the numbers also fit", "ignore:.*the duration 0")
@pytest.mark.filterwarnings("ignore:.*counts machines from 1")
def test_tiny_shops_are_not_mistaken_for_another_layout(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(200):
        jobs, steps, options = rng.integers(1, 4, 3)
        machines = rng.random((jobs, steps, 3)).argsort()[..., :options]
        shop = tj.Instance.from_arrays(machines, rng.integers(0, 4, machines.shape))
        jax.tree.map(np.testing.assert_array_equal, shop, reloaded(shop, tmp_path / "a"))


@pytest.mark.parametrize("name", ["a.txt", "a.xlsx"])
def test_a_member_of_a_stack_loses_its_padding(tmp_path, name):
    others = [tj.Instance.from_jobs(JOBS, **PARTS[x]) for x in ("operators", "due dates")]
    stack = tj.Instance.stack([FT06, tj.load("la01"), *others])
    jax.tree.map(np.testing.assert_array_equal, FT06, reloaded(stack[0], tmp_path / name))


@pytest.mark.filterwarnings("ignore:times such as")
@pytest.mark.parametrize("part", PARTS)
def test_a_template_holds_what_a_benchmark_layout_refuses(tmp_path, part):
    shop = tj.Instance.from_jobs(JOBS, **PARTS[part])
    (tmp_path / "a.txt").write_text("earlier")
    with pytest.raises(tj.InputError, match=f"{part.strip()}.*save it as .xlsx"):
        shop.save(tmp_path / "a.txt")
    assert (tmp_path / "a.txt").read_text() == "earlier"

    back = reloaded(shop, tmp_path / "a.xlsx")
    for label in "roster", "firm", "asap", "unit":
        assert getattr(back.labels, label) == getattr(shop.labels, label)
    assert back.labels.reports.keys() == shop.labels.reports.keys()
    assert_same(shop, back)


def test_releases_of_first_steps_do_not_spread_to_later_ones(tmp_path):
    shop = tj.Instance.from_jobs(JOBS, releases=[1, 2, 3])
    assert_same(shop, reloaded(shop, tmp_path / "a.xlsx"))


def test_json_holds_releases_and_due_dates(tmp_path):
    shop = tj.Instance.from_jobs(JOBS, **PARTS["releases"], due_dates=[7.25, None, -2])
    assert_same(shop, reloaded(shop, tmp_path / "a.json"))
    with pytest.raises(tj.InputError, match=r"with different durations; save it as .xlsx"):
        tj.Instance.from_jobs([[{0: 1, 1: 2}]]).save(tmp_path / "a.json")


def test_a_refusal_names_its_cause(tmp_path):
    with_empty_job = tj.Instance.from_jobs([[(0, 1)], []], due_dates=[1, None])
    for shop, name, cause in [
        (tj.Instance.from_arrays([[1, 2], [2, 1]], [[1, 2], [3, 4]]), "a.json", "unused machine 0"),
        (tj.Instance.from_arrays([[0]], [[3]]), "a.fjs", "would not load .* fit the layouts"),
        (with_empty_job, "a.txt", "; job 1 has no steps, which a template cannot hold"),
        (with_empty_job, "a.xlsx", "job 1 has no steps"),
    ]:
        with pytest.raises(tj.InputError, match=cause):
            shop.save(tmp_path / name)


def test_the_layout_of_assemblies_must_not_join_jobs(tmp_path):
    shop = tj.Instance.from_jobs([[(0, 1)], [(1, 2)]], predecessors={1: 0})
    with pytest.raises(tj.InputError, match="cannot hold shop's predecessors; save"):
        shop.save(tmp_path / "a.txt")


def test_names_need_a_template(tmp_path):
    shop = tj.Instance.from_jobs({"=Door": [("Saw", 1), {"Sägé": 2, "Saw": 3}]})
    with pytest.raises(tj.InputError, match="jobs' names, machines' names"):
        shop.save(tmp_path / "a.fjs")
    assert_same(shop, reloaded(shop, tmp_path / "a.xlsx"))


def test_what_is_no_single_shop_or_no_file_for_one_is_refused(tmp_path):
    done = {"Job": [1, 2], "Machine": ["A", "A"], "Duration": [1, 2], "Status": ["Done", ""]}
    for shop, name, cause in [
        (FT06, "a.csv", "not saved as .csv"),
        (FT06, "missing/a.txt", "folder does not exist"),
        (tj.Instance.stack([FT06]), "a.txt", "each member"),
        (jax.device_get(tj.Instance.from_jobs(JOBS, **PARTS["downtime"])), "a.xlsx", "calendar"),
        (tj.load(done), "a.xlsx", "has progress"),
    ]:
        with pytest.raises(tj.InputError, match=cause):
            shop.save(tmp_path / name)
    with pytest.raises(tj.InputError, match="under jit"):
        jax.eval_shape(lambda shop: shop.save(tmp_path / "a.txt"), FT06)
    assert not list(tmp_path.iterdir())
