import pandas as pd
import pytest

from gumflow.dataset.dataset import load_dataset
from gumflow.errors import InputError

HEAD = """K0100 2
K1001 housing
K2002/1 length
K2101/1 50
K2112/1 -0,1
K2113/1 0,2
K2142/0 mm
K2002/2 runout
K2110/2 0
K2120/2 2
K2111/2 0.05
"""


def test_values_as_k_lines(read):
    values = "".join(
        f"K0001/1 {length}\nK0001/2 0.01\nK0002/2 {attribute}\nK0004/0 0{n}.02.2024/08:00:00\nK0014/0 00{n}\n"
        for n, length, attribute in [(1, "50,012", 0), (2, "49,987", 255)]
    )
    table = read(HEAD + values, "cmm.dfq")
    assert table.frame["part_id"].tolist() == ["001", "002"]
    assert table.frame["length"].tolist() == [50.012, 49.987]
    assert table.frame["runout"].fillna(-1).tolist() == [0.01, -1]
    assert table.frame["time"].tolist() == [pd.Timestamp("2024-02-01 08:00"), pd.Timestamp("2024-02-02 08:00")]
    assert table.units == {"length": "mm", "runout": "mm"}
    # The runout's lower limit is a natural boundary, which no part can violate.
    assert table.limits == {"length": (49.9, 50.2), "runout": (None, 0.05)}


def test_a_time_lasts_until_the_next_and_a_short_line_stays_in_its_row(read):
    table = read(HEAD + "50.1\x140\x1413.02.24/08:00:00\n50.2\x0f0.02\n50.3\x14256\x0f0.03\n", "cmm.txt")
    assert table.frame[["length", "runout"]].fillna(-1).to_numpy().tolist() == [[50.1, -1], [50.2, 0.02], [-1, 0.03]]
    assert table.frame["time"].tolist() == [pd.Timestamp("2024-02-13 08:00")] * 3


def test_the_named_field_joins_the_process_data(plan_of, shots):
    values = "".join(f"{part.length}\x0f0.01\nK0053/0 {part.serial}\n" for part in shots[::-1].itertuples())
    files = {"process.csv": shots.drop(columns="length"), "cmm.dfq": HEAD + values}
    sources = [{"path": "process.csv"}, {"path": "cmm.dfq", "id_field": "K0053"}]
    dataset = load_dataset(plan_of(files, sources=sources, part_id="serial"))
    assert dataset.measurands["length"].tolist() == shots["length"].tolist()
    assert (dataset.units, dataset.limits) == ({"length": "mm"}, {"length": (49.9, 50.2)})


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (HEAD + "K0001/1 50\nK0014/1 A\nK0001/1 51\nK0014/1 B\nK0001/2 0.01\nK0014/2 B\n", "a.dfq", "one row"),
        (HEAD + "K0001/1 50\nK0001/1 51\nK0001/2 0.01\n", "a.dfq", "attribute 255"),
        (HEAD + "1\x0f2\x0f3\n", "a.dfq", "line 12: more values"),
        (HEAD + "K1001/2 cover\n", "a.dfq", "second part type"),
        (HEAD, "a.dfd", "needs a.dfx"),
    ],
)
def test_values_that_cannot_be_told_to_their_part_are_refused(read, text, name, message):
    with pytest.raises(InputError, match=message):
        read(text, name)
