import gzip
import io
import json
import random
import warnings

import numpy as np
import oracle
import pytest
from helpers import workbook, zipped

import tlbo_jax as tj
from tlbo_jax.errors import MAX_FILE_BYTES

JOBS = [[(0, 11), (1, 12), (2, 13)], [(2, 21), (0, 22), (1, 23)]]
FLOW = [[(0, 11), (1, 12), (2, 13)], [(0, 21), (1, 22), (2, 23)]]
TIMES, ROUTES = [[11, 12, 13], [21, 22, 23]], [[0, 1, 2], [2, 0, 1]]
STANDARD = "2 3\n0 11 1 12 2 13\n2 21 0 22 1 23\n"
ROWS = [(j, s, m, d) for j, job in enumerate(JOBS) for s, (m, d) in enumerate(job)]
TABLE = "job,step,machine,duration\n" + "".join("{},{},{},{}\n".format(*row) for row in ROWS)
HEAD = "job,machine,duration\n"


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


SAME_SHOP = {
    "standard": STANDARD,
    "banner": "# made up\nA tiny shop, 2 x 3\n\n" + STANDARD.replace("13\n", "13 # first\n\n"),
    "from one": "2\t3\n1 11 2 12 3 13\n3 21 1 22 2 23",
    "terminators": "2 3\r\n0 11 1 12 2 13 -1 -1\r\n2 21 0 22 1 23 -1 -1\r\n\x1a",
    "wrapped": "2 3\n0 11 1 12\n2 13 2 21\n0 22 1 23\n",
    "through a spreadsheet": "2;3;;;;\n0;11;1;12;2;13\n2;21;0;22;1;23\n",
    "or-library": "Notes\n 1-2.\n+++++\n instance one\n+++++\n A 2x3 shop\n"
    + STANDARD
    + "++ EOF ++",
    "taillard": "Jobs, Machines, Seeds\n2 3 7 7 60 50\n"
    "Times\n11 12 13\n21 22 23\nMachines\n1 2 3\n3 1 2\n",
    "taillard bare": "2 3\n11 12 13\n21 22 23\n1 2 3\n3 1 2\n",
    "machines first": "2 3\nMachines\n1 2 3\n3 1 2\nTimes\n11 12 13\n21 22 23\n",
    "fjsplib": "2 3 1\n3 1 1 11 1 2 12 1 3 13\n3 1 3 21 1 1 22 1 2 23\n",
    "jobshoplib": json.dumps({"duration_matrix": TIMES, "machines_matrix": ROUTES}),
    "scheduleopt": json.dumps(
        {
            "data": [
                dict(zip(("job", "operation", "machine", "duration"), x, strict=True))
                for x in ROWS[::-1]
            ]
        }
    ),
    "npy": npy([[TIMES, np.add(ROUTES, 1)]]),
    "gzip": gzip.compress(STANDARD.encode()),
    "zip": zipped(shop=TABLE),
    "csv": TABLE,
    "utf-8 mark": TABLE.encode("utf-8-sig"),
    "utf-16": TABLE.replace(",", "\t").encode("utf-16"),
    "utf-16 bare": STANDARD.encode("utf-16-le"),
    "titles": "sep=;\nPlan, week 3\n\n" + TABLE.replace(",", ";").replace("13\n", "13,0\n;;;\n"),
    "synonyms": "Run time (min)|Work Centre|Op No.|OrderID\n"
    + "".join(f"{d}|{m}|Op{5 * s}|{j}\n" for j, s, m, d in ROWS[::-1]),
    "no steps": HEAD + "".join(f"{j}, {m}, {d}\n" for j, _, m, d in ROWS),
    "xlsx": workbook(
        Plan=[
            ["Title"],
            [],
            [None, "Job", "Step", "Machine", "Time"],
            *([None, *x[:3], f"{x[3]} "] for x in ROWS),
        ]
    ),
    "from pandas": "job,machine,time\n" + "".join(f"{j}.0,{m}.0,{d}.0\n" for j, _, m, d in ROWS),
    "reordered sheets": workbook(
        Machines=[["O3", "O2", "O1"], *(row[::-1] for row in ROUTES)],
        Times=[["O1", "O2", "O3"], *TIMES],
    ),
    "bare sheets": workbook(Machines=ROUTES, Times=TIMES),
    "labelled sheets": workbook(
        Machines=[["", "O1", "O2", "O3"], ["B", *ROUTES[1]], ["A", *ROUTES[0]]],
        Times=[["Times"], ["", "O1", "O2", "O3"], ["A\xa0", *TIMES[0]], ["B", *TIMES[1]]],
    ),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "shop.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("kind", SAME_SHOP)
@pytest.mark.filterwarnings("error")
def test_every_layout_reads_alike(kind, saved):
    assert oracle.jobs_of(tj.load(saved(SAME_SHOP[kind]))) == JOBS


@pytest.mark.parametrize(
    ("content", "jobs"),
    [
        ("2 3 99 70 60\nprocessing times :\n11 21\n12 22\n13 23\n", FLOW),
        ("2 3\n11 21\n12 22\n13 23\n", FLOW),
        ("2 2\n0 5 1 0 0 2\n1 4\n", [[(0, 5), (1, 0), (0, 2)], [(1, 4)]]),
        ("2 2\n# durations\n5 6\n7 -1\n# machines\n1 0\n0 -1\n", [[(1, 5), (0, 6)], [(0, 7)]]),
    ],
)
def test_flow_shops_and_ragged_rows(content, jobs, saved):
    assert oracle.jobs_of(tj.load(saved(content))) == jobs


def test_a_file_with_many_instances(saved):
    path = saved(f"instance a\n{STANDARD}+++\ninstance b\n1 1\n0 7\n")
    assert [shop.name for shop in tj.load_all(path)] == ["a", "b"]
    assert (
        tj.load(path, instance="b").total_duration == tj.load(path, instance=2).total_duration == 7
    )
    with pytest.raises(tj.InputError, match="2 instances"):
        tj.load(path)


def test_names_code_pages_and_decimals(saved):
    text = "Auftrag;Maschine;Dauer;Kunde\nTür;Säge;0,1;X\nTür;007;0,2;X\nSumme;;0,3;\n"
    with pytest.warns(UserWarning) as caught:
        shop = tj.load(saved(text.encode("cp1252")))
    assert (shop.job_names, shop.machine_names, shop.total_duration) == (
        ["Tür"],
        ["Säge", "007"],
        0.3,
    )
    said = " ".join(str(warning.message) for warning in caught)
    assert all(word in said for word in ("Windows-1252", "'Kunde'", "total in line 4"))
    assert tj.load(saved(f"{HEAD}Łódź,1,1".encode("cp1250")), encoding="cp1250").job_names == [
        "Łódź"
    ]


@pytest.mark.parametrize(
    ("cells", "total"),
    [
        (["1,250"], 1.25),
        (["1.250", "0,5"], 1250.5),
        (["1,250", "0.5"], 1250.5),
        (["1 250"], 1250),
        (["1.000,5"], 1000.5),
        (["1e2"], 100),
    ],
)
def test_a_column_decides_its_decimal_mark(cells, total, saved):
    text = "job;machine;time\n" + "".join(f"a;b;{cell}\n" for cell in cells)
    assert tj.load(saved(text)).total_duration == total


def test_options_settle_what_cannot_be_told(saved):
    with pytest.warns(UserWarning, match="'setup time'"):
        shop = tj.load(
            saved("x,y,setup time,run time\na,b,1,2\n"),
            columns={"job": "X", "machine": "2", "duration": "run time", "setup": ""},
        )
    assert shop.total_duration == 2
    headless = tj.load(
        saved("a,b,3\na,c,4\n"), columns={"job": "1", "machine": "2", "duration": "3"}
    )
    assert headless.total_duration == 7
    both = saved("1 2\n1 2\n2 1\n")
    assert oracle.jobs_of(tj.load(both, format="taillard")) == [[(1, 1), (0, 2)]]
    assert oracle.jobs_of(tj.load(both, format="standard")) == [[(0, 2), (1, 1)]]


def test_ignored_sheets_are_named(saved):
    with pytest.warns(UserWarning, match="'Notes'"):
        tj.load(saved(workbook(Notes=[["hello"]], Plan=[x.split(",") for x in TABLE.split()])))


REFUSED = [
    ("", "empty"),
    ("Dear all,\nhello\n", "no known layout"),
    ("1 2\n1 2\n2 1\n", "standard and taillard; choose one with --format"),
    ("2 3\n0 11 1 12 2 13\n", "line 2.*1 of 2 rows.*truncated"),
    ("2 2\n11 12\n21 22\n", "line 3: one matrix.*not read"),
    ("n = 2;\nm = 1;\nd = [| 3 | 4 |];", "MiniZinc.*not read"),
    ("2\n2\n7\n0\n7\n3\n4\n1\n7\n5\n6\n", "one number a line.*not read"),
    ('// mine\n{"duration_matrix": [[3]], "machines_matrix": [[[0, 1]]]}', "JSON.*line 1"),
    ("[[[0, 3], [1, 2]], [[1, 2], [0, 4]]]", "list of routes.*not read"),
    ("jobs = [\n  [(0, 3), (1, 2)],\n  [(1, 2)],\n]", "list of routes.*not read"),
    (STANDARD[:-4], "line 3.*no duration"),
    ("3 2\n0 1 1 2\n0 1 1 2\n0 1", "line 4.*truncated"),
    (STANDARD + "0 1\n", "line 4.*only 2 rows"),
    (STANDARD.replace("22", "-22"), "line 3.*negative"),
    (STANDARD.replace("22", "2x"), "line 3.*'2x'"),
    (STANDARD.replace("2 21", "9 21"), "line 3.*no machine 9"),
    ("1 2\n0 2147483647 1 1\n", r"2\^31"),
    ("1 999999999\n0 1\n", "machines exceed the limit"),
    ("1 2 1.5\n2 2 1 5 2 6 0\n", "line 2: operation 2 has no machine"),
    ('{"duration_matrix": [[1]], "machines_matrix": [[[]]]}', "job 0.*no machine"),
    ('{"duration_matrix": [[1]], "machines_matr', "truncated JSON"),
    ('{"a": 1}', "holds no shop"),
    (TABLE + "0,1,1,5\n", "line 8: job 0 repeats step 1 of line 3"),
    ("job,machine,mill time,run time\na,b,1,2\n", "'mill time' and 'run time'.*--columns"),
    ("job,order,machine,time\na,2,b,1\n", "'order' may or may not"),
    ("job,tool,time\na,b,1\n", "no machine column"),
    (HEAD + "a,b,\n", "line 2, column 3.*missing"),
    (HEAD + "a,#N/A,1\n", "line 2: the machine is '#N/A'"),
    (HEAD + ",b,1\n", "line 2, column 1.*job is missing"),
    (HEAD + "a,b,1,5\n", "line 2: 4 cells"),
    (HEAD + 'a,b,"1,250"\n', "two readings"),
    ('time,job,machine\n1,a,"b\n2,a,c\n', "line 2.*quote"),
    (workbook(Plan=[["job", "machine", "time"], ["a", "b", -1]]), "cell C2.*negative"),
    (workbook(Machines=ROUTES, Times=[TIMES[0], [1, None, 3]]), "'Times', cell B2.*missing"),
    (
        workbook(Machines=[["O1", "O2"], [2, 1]], Times=[["M1", "M2"], [5, 6]]),
        "by machine or by step",
    ),
    (npy(np.array([None])), "pickle"),
    (SAME_SHOP["npy"][:-9], "truncated"),
    (SAME_SHOP["gzip"][:-9], "truncated gzip"),
    (zipped(a=STANDARD, b=STANDARD), "2 files"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refusals_name_the_file_place_and_cause(content, cause, saved):
    with pytest.raises(tj.InputError, match=f"shop.dat: .*{cause}"):
        tj.load(saved(content))


def test_the_size_limit_holds_unpacked(saved):
    large = b" " * (MAX_FILE_BYTES + 1)
    for content in gzip.compress(large, 1), zipped(shop=large):
        with pytest.raises(tj.InputError, match="limit of 64 MiB"):
            tj.load(saved(content))


@pytest.mark.parametrize("kind", SAME_SHOP)
@pytest.mark.thorough
def test_whatever_the_bytes_an_instance_or_an_input_error(kind, saved):
    rng, original = random.Random(kind), SAME_SHOP[kind]
    original = original if isinstance(original, bytes) else original.encode()
    pieces = [
        b"",
        b"-1",
        b"0",
        b"\n",
        b" ",
        b'"',
        b",",
        b".5",
        b"1e99",
        b"9" * 30,
        b"[",
        b"null",
        b"\xff",
        b"\0",
    ]
    refused = 0
    for _ in range(120):
        content = original
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content) + 1)
            piece = rng.choice([*pieces, rng.randbytes(2)])
            content = content[:at] + piece + content[at + rng.choice([0, 1, 2, 9, 999]) :]
        try:
            with warnings.catch_warnings(action="ignore"):
                shops = tj.load_all(saved(content))
        except tj.InputError:
            refused += 1
        else:
            assert all(0 <= shop.lower_bound <= shop.total_duration for shop in shops)
    assert refused
