"""Exports as plants write them, from `init` through the joined table to later files."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gumflow.dataset.dataset import load_dataset
from gumflow.dataset.parts import read_parts
from gumflow.dataset.physical_values import read_physical_values
from gumflow.drafting.draft import draft_plan
from gumflow.errors import InputError
from gumflow.plan import Plan
from gumflow.plan.data import FileOptions

RANDOM = np.random.default_rng(0)
TEMP, BORE, LENGTH = (RANDOM.normal(*own, 20).round(4) for own in [(200, 5), (20, 0.01), (80, 0.02)])
SERIALS = [f"A{101 + at}" for at in range(20)]
SAMPLED = pd.date_range("2025-02-13 08:00", periods=20, freq="3h")
LOGGED = pd.date_range("2025-02-13 06:00", periods=400, freq="10min")
SIGNAL, OTHER = (RANDOM.normal(*own, 400).round(2) for own in [(200, 5), (80, 1)])
LOTS, NUMBERS = [f"L{at // 5}" for at in range(20)], [f"P{at % 5 + 1}" for at in range(20)]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(name, *lines):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("\n".join(lines) + "\n", "utf-8")
    return name


def table(name, **columns):
    return text(name, *pd.DataFrame(columns).to_csv(index=False).splitlines())


def report(at, *above):
    rows = ["Feature,Nominal,Actual", f"bore,20,{BORE[at]}", f"length,80,{LENGTH[at]}"]
    return text(f"cmm/r{at}.csv", *above, "Operator: Ann", "", *rows)


def sideways(ids, rows):
    values = (",".join(map(str, own[rows])) for own in (np.array(ids), BORE, LENGTH))
    return [start + own for start, own in zip(["Feature,Nominal,", "bore,20,", "length,80,"], values, strict=True)]


def plan_of(*sources, target="bore", **data):
    sources = [{"path": source} if isinstance(source, str) else source for source in sources]
    return Plan.model_validate({"name": "a", "data": {"sources": sources, **data}, "measurands": [{"column": target}]})


def drafted(*files, target="bore"):
    plan = draft_plan(plan_of(*files, target=target)).plan
    return plan, load_dataset(plan)


def recorded(file, plan, dataset):
    values = read_physical_values(Path(file), plan, dataset.schema, {}, None, FileOptions())
    return dict(zip(values.part_id, values.value, strict=True))


def assert_parts(plan, dataset, ids, process, lab):
    assert list(dataset.part_ids) == ids
    assert list(dataset.inputs["temp"]) == list(TEMP)
    assert list(dataset.measurands["bore"]) == list(BORE)
    parts = read_parts([Path(process)], dataset.schema)
    assert dict(zip(parts.ids, parts.inputs["temp"], strict=True)) == dict(zip(ids, TEMP, strict=True))
    assert recorded(lab, plan, dataset) == dict(zip(ids, BORE, strict=True))


def last_hour(values):
    return [values[(at - pd.Timedelta("1h") < LOGGED) & (at >= LOGGED)].mean() for at in SAMPLED]


@pytest.mark.parametrize(
    "times",
    [
        {"Day": LOGGED.normalize(), "Timestamp": LOGGED},
        {"Start": LOGGED - pd.Timedelta("10min"), "End": LOGGED},
        {"Date": LOGGED.strftime("%d.%m.%Y"), "press": OTHER, "Time": LOGGED.strftime("%H:%M:%S")},
    ],
)
def test_a_log_is_aligned_by_the_time_at_which_each_row_was_known(times):
    _, dataset = drafted(table("log.csv", **times, temp=SIGNAL), table("lab.csv", sampled=SAMPLED, bore=BORE))
    assert list(dataset.inputs["temp (mean)"]) == pytest.approx(last_hour(SIGNAL))
    parts = read_parts([Path("log.csv")], dataset.schema)
    assert list(parts.inputs["temp (mean)"].set_axis(parts.ids)[dataset.part_ids]) == pytest.approx(last_hour(SIGNAL))


def test_a_sample_s_date_and_clock_go_before_its_registration():
    times = {"Registered": SAMPLED + pd.Timedelta("2h"), "Date": SAMPLED.date, "Time": SAMPLED.strftime("%H:%M")}
    _, dataset = drafted(table("log.csv", at=LOGGED, temp=SIGNAL), table("lab.csv", **times, bore=BORE))
    assert list(dataset.inputs["temp (mean)"]) == pytest.approx(last_hour(SIGNAL))


def test_an_influx_query_gives_a_column_for_each_series():
    head = ["#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string"]
    head.append(",result,table,_start,_stop,_time,_value,_field,_measurement")
    series = {"temp,oven": SIGNAL, "temp,die": OTHER, "press,oven": OTHER[::-1]}
    rows = [
        f",,0,2025-02-13T00:00:00Z,2025-02-17T00:00:00Z,{at:%Y-%m-%dT%H:%M:%SZ},{value},{name}"
        for name, values in series.items()
        for at, value in zip(LOGGED, values, strict=True)
    ]
    _, dataset = drafted(text("q.csv", *head, *rows), table("lab.csv", at=SAMPLED.tz_localize("UTC"), bore=BORE))
    assert list(dataset.inputs["oven temp (mean)"]) == pytest.approx(last_hour(SIGNAL))
    assert list(dataset.inputs["die temp (mean)"]) == pytest.approx(last_hour(OTHER))


def test_a_log_with_days_alone_does_not_look_ahead():
    log, lab = table("log.csv", at=LOGGED.date, temp=SIGNAL), table("lab.csv", at=SAMPLED, bore=BORE)
    with pytest.raises(InputError, match="several rows a day, and no time of day"):
        drafted(log, lab)
    dataset = load_dataset(plan_of({"path": log, "window": "1d", "dead_time": "1d"}, lab, time="at"))
    assert dataset.inputs["temp (mean)"].iloc[-1] == pytest.approx(SIGNAL[LOGGED.day == 14].mean())


def test_a_trend_export_is_read_only_if_its_signals_have_the_same_times():
    lab = table("lab.csv", at=SAMPLED, bore=BORE)
    _, dataset = drafted(table("log.csv", t1=LOGGED, temp=SIGNAL, t2=LOGGED, press=OTHER), lab)
    assert list(dataset.inputs["press (mean)"]) == pytest.approx(last_hour(OTHER))
    with pytest.raises(InputError, match="each signal has its own column of times"):
        drafted(table("log.csv", t1=LOGGED, temp=SIGNAL, t2=LOGGED + pd.Timedelta("3h"), press=OTHER), lab)


@pytest.mark.parametrize(("other", "late"), [(SIGNAL[::-1], "0s"), (OTHER, "5s")])
def test_a_file_per_signal_is_not_averaged_and_the_advice_keeps_them_apart(other, late):
    table("tags/temp.csv", at=LOGGED, value=SIGNAL)
    table("tags/press.csv", at=LOGGED - pd.Timedelta(late), value=other)
    lab = table("lab.csv", at=SAMPLED, bore=BORE)
    with pytest.raises(InputError, match=r"press.csv and temp.csv hold different .*`rename: {value: NAME}`"):
        drafted("tags", lab)
    logs = [{"path": f"tags/{name}.csv", "window": "1h", "rename": {"value": name}} for name in ("temp", "press")]
    dataset = load_dataset(plan_of(*logs, lab, time="at"))
    assert list(dataset.inputs["temp (mean)"]) == pytest.approx(last_hour(SIGNAL))
    assert list(dataset.inputs["press (mean)"]) == pytest.approx(last_hour(other))


def test_a_line_above_names_the_signal_of_a_file():
    for name, values in {"temp": SIGNAL, "press": OTHER}.items():
        text(f"tags/{name}.csv", f"Tag: {name}", "", "at,value", *map("{},{}".format, LOGGED, values))
    _, dataset = drafted("tags", table("lab.csv", at=SAMPLED, bore=BORE))
    assert list(dataset.inputs["press (mean)"]) == pytest.approx(last_hour(OTHER))


def test_a_file_per_characteristic_is_refused_and_one_per_reading_is_averaged():
    process = table("p.csv", serial=SERIALS, temp=TEMP)
    table("cmm/a.csv", serial=SERIALS, bore=BORE)
    table("cmm/b.csv", serial=SERIALS, bore=BORE + 0.002)
    assert list(drafted(process, "cmm")[1].measurands["bore"]) == pytest.approx(BORE + 0.001)
    table("cmm/b.csv", serial=SERIALS, bore=BORE + 0.3)
    with pytest.raises(InputError, match=r"a\.csv and b\.csv hold different things"):
        drafted(process, "cmm")


def test_one_part_with_two_nominal_values_is_refused():
    for at, serial in enumerate(SERIALS):
        report(at, f"Serial: {serial}")
    text("cmm/lid.csv", "Serial: A102", "", "Feature,Nominal,Actual", "bore,35,35.01")
    with pytest.raises(InputError, match="differ in 'Nominal'"):
        drafted(table("p.csv", serial=SERIALS, temp=TEMP), "cmm")


def test_sections_are_no_parts_and_the_advice_names_the_columns_of_the_file():
    for at, serial in enumerate(SERIALS):
        rows = ["Circle: C1,,", f"D,20,{BORE[at]}", "Circle: C2,,", f"D,20.5,{BORE[at] + 0.5}"]
        text(f"cmm/{at}.csv", f"Serial: {serial}", "", "Element,Nominal,Actual", *rows)
    process = table("p.csv", serial=SERIALS, temp=TEMP)
    with pytest.raises(InputError, match=r'name: \[Element, section\], value: Actual.*section: "Circle: C1"'):
        drafted(process, "cmm", target="D")
    lab = {"path": "cmm", "long": {"name": ["Element", "section"], "value": "Actual"}}
    dataset = load_dataset(plan_of(process, lab, target="D Circle: C1", part_id="serial"))
    assert list(dataset.measurands["D Circle: C1"]) == list(BORE)


def test_a_cavity_above_a_report_makes_a_part():
    for at in range(20):
        report(at, f"Serial: S{at // 2}", f"Cavity: {at % 2 + 1}")
    _, dataset = drafted(table("p.csv", serial=[f"S{at}" for at in range(10)], temp=TEMP[:10]), "cmm")
    assert list(dataset.measurands["bore"]) == list(BORE)
    assert list(dataset.inputs["temp"]) == list(np.repeat(TEMP[:10], 2))


def test_any_line_above_that_holds_the_ids_joins_the_reports():
    for at, serial in enumerate(SERIALS):
        report(at, f"Teilenummer: {serial}")
    assert_parts(*drafted(table("p.csv", serial=SERIALS, temp=TEMP), "cmm"), SERIALS, "p.csv", "cmm")
    lab = {"path": "cmm", "part_id": "Teilenummer", "long": {"name": "Feature", "value": "Actual"}}
    plan = plan_of("p.csv", lab, part_id="serial")
    assert_parts(plan, load_dataset(plan), SERIALS, "p.csv", "cmm")


def test_the_time_above_a_report_aligns_it():
    for at, time in enumerate(SAMPLED):
        report(at, f"Sampled: {time}")
    _, dataset = drafted(table("log.csv", at=LOGGED, temp=SIGNAL), "cmm")
    assert list(dataset.inputs["temp (mean)"]) == pytest.approx(last_hour(SIGNAL))


def test_parts_in_columns_need_their_lot_where_their_numbers_start_again():
    process = table("p.csv", Lot=LOTS, part=NUMBERS, temp=TEMP)
    for at in range(0, 20, 5):
        text(f"cmm/{at}.csv", f"Lot: {LOTS[at]}", "", *sideways(NUMBERS, slice(at, at + 5)))
        text(f"bare/{at}.csv", *sideways(NUMBERS, slice(at, at + 5)))
    assert_parts(*drafted(process, "cmm"), list(map("{}/{}".format, LOTS, NUMBERS)), process, "cmm")
    with pytest.raises(InputError, match="'part' starts again in each 'Lot'"):
        drafted(process, "bare")


def test_a_last_file_with_one_part_in_a_column_counts():
    text("cmm/1.csv", *sideways(SERIALS, slice(19)))
    text("cmm/2.csv", *sideways(SERIALS, slice(19, 20)))
    assert_parts(*drafted(table("p.csv", serial=SERIALS, temp=TEMP), "cmm"), SERIALS, "p.csv", "cmm")


def test_a_second_page_of_parts_in_columns_is_not_given_to_the_first():
    lab = text("cmm.csv", *sideways(SERIALS, slice(10)), "", *sideways(SERIALS, slice(10, 20)))
    with pytest.raises(InputError, match="line 5: a second header, with further parts"):
        drafted(table("p.csv", serial=SERIALS, temp=TEMP), lab)


def test_later_values_are_read_with_the_keys_of_their_source_or_as_a_plain_table():
    lab = text("cmm.csv", "what," + ",".join(SERIALS), "bore," + ",".join(map(str, BORE)))
    plan = plan_of(table("p.csv", serial=SERIALS, temp=TEMP), {"path": lab, "parts_in": "columns"}, part_id="serial")
    assert_parts(plan, dataset := load_dataset(plan), SERIALS, "p.csv", lab)
    assert recorded(table("later.csv", serial=["B1"], bore=[20.5]), plan, dataset) == {"B1": 20.5}


def test_the_files_of_a_zip_are_sources():
    files = [table("a.csv", serial=SERIALS, temp=TEMP), table("b.csv", serial=SERIALS[::-1], press=OTHER[:20])]
    with zipfile.ZipFile("all.zip", "w") as archive:
        for file in [*files, *(report(at, f"Serial: {serial}") for at, serial in enumerate(SERIALS))]:
            archive.write(file)
    plan, dataset = drafted("all.zip")
    assert [source.member for source in plan.data.sources] == ["a.csv", "b.csv", "cmm/r*.csv"]
    assert_parts(plan, dataset, SERIALS, "all.zip", "all.zip")
    assert list(read_parts([Path("all.zip")], dataset.schema).inputs["press"]) == list(OTHER[19::-1])
