"""A small shop with operators, and a schedule of it that was worked out by hand.

The clock runs for eight hours a day. Bob works in the last four, and Ann is absent from 8 to 10.
"""

import tlbo_jax as tj

ANN = 0
BOB = 1


def shop():
    return tj.Instance.from_jobs(
        {
            "A": [{("Lathe", "Turning"): 3}, ("Oven", 2)],
            "B": [{("Mill", "Ann"): 6}],
            "C": [{("Drill", "Turning"): 4}],
            "D": [{("Saw", "Bob"): 1}],
        },
        operators={"Ann": ["Turning"], "Bob": ["Turning"]},
        attended={"C": 1},
        due_dates={"B": 9, "D": 2},
        start="2027-01-07 08:00",
        unit="hours",
        shifts={None: "Mon-Fri 08:00-16:00", "Bob": "Mon-Fri 12:00-16:00"},
        downtime=[("Ann", "2027-01-08 08:00", "2027-01-08 10:00")],
    )


def schedule():
    """Ann does A from 0 to 3, and B until 11. Bob sets up C from 4 to 5, and does D until 6."""
    starts = [[0, 3], [3, 0], [4, 0], [5, 0]]
    operators = [[ANN, -1], [ANN, -1], [BOB, -1], [BOB, -1]]
    return tj.Schedule.from_starts(shop(), starts, operators=operators)
