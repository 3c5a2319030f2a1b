"""Tables as people save them give what the clean file gives, or a message that says what settles them."""

import csv
import gzip
import io
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest

import holdover
from holdover.io.files import KEPT, FileLimits
from holdover.io.sheets import Worksheet
from holdover.io.spellings import Reading
from holdover.io.tables import write_table
from holdover.scenarios.compiler import day_of
from holdover.scenarios.plan_file import read_plan

PARIS = 'timezone = "Europe/Paris"\n'


def dated(pattern):
    return lambda text: re.sub(r"2026\S{12}\+01:00", lambda m: datetime.fromisoformat(m[0]).strftime(pattern), text)


def german(text):
    return text.replace(",", ";").replace("12.5", "12,5")


def headed(change):
    return lambda text: change(text.split("\n", 1)[0]) + "\n" + text.split("\n", 1)[1]


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "decomposed letters": lambda text: text.replace("ü", "u\u0308"),
    "semicolons and decimal commas": german,
    "thousands settled by another cell": lambda text: german(text).replace("1200", "1.200"),
    "thousands with a space": lambda text: text.replace("1200", "1\u00a0200"),
    "quoted decimal commas": lambda text: text.replace("12.5", '"12,5"'),
    "separator line": lambda text: "sep=;\n" + german(text),
    "header case and spaces": headed(lambda header: header.title().replace("_", " ").replace(",", " , ")),
    "title": lambda text: "Legs, as of Monday\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "repeated header": lambda text: text.replace("B1,", text.split("\n")[0] + "\nB1,"),
    "NA": lambda text: re.sub(r",(?=[,\n])", ",NA", text),
    "whole numbers as decimals": lambda text: text.replace(",100,", ",100.0,"),
    "capitals": lambda text: text.replace(",air,", ",AIR,"),
    "no offset": dated("%Y-%m-%d %H:%M:%S"),
    "dots": dated("%d.%m.%Y %H:%M"),
    "month names": dated("%d-%b-%y %I:%M %p"),
    "month name first": dated('"%B %d, %Y %H:%M +0100"'),
    "slashes, year first": dated("%Y/%m/%d %H:%M"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_file(folder, legs, form):
    assert holdover.load(folder(PARIS, legs=FORMS[form](legs))) == holdover.load(folder(PARIS))


def test_a_workbook_reads_as_the_clean_file(folder, legs):
    def cell(text):
        if text.startswith("2026"):
            return datetime.fromisoformat(text).replace(tzinfo=None)
        return float(text) if text[:1].isdigit() else text or None

    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Legs")
    for row in [["Monday"], [], *csv.reader(io.StringIO(legs))]:
        sheet.append([cell(text) for text in row])
    path = folder(PARIS)
    (path / "legs.csv").unlink()
    book.save(path / "Legs.xlsx")
    assert holdover.load(path) == holdover.load(folder(PARIS))


@pytest.mark.parametrize(
    ("form", "cause", "key"),
    [
        (dated("%d/%m/%Y %H:%M"), "line 2, departure: .* 2 March or 3 February", 'date_order = "day-first"'),
        (
            lambda text: german(text.replace("12.5", "12")).replace("1200", "1.200"),
            "line 4, seats",
            'decimal = "comma"',
        ),
    ],
)
def test_what_is_ambiguous_names_the_key_that_settles_it(folder, legs, form, cause, key):
    with pytest.raises(holdover.InputError, match=f"{cause}.*{key}"):
        holdover.load(folder(PARIS, legs=form(legs)))
    settled = holdover.load(folder(PARIS + key, legs=form(legs))).legs[2]
    assert (settled.departure.month, settled.seats) == (3, 1200)


def test_one_clear_date_settles_the_others(folder, legs):
    text = dated("%m/%d/%Y %H:%M")(legs.replace("02T14:00", "13T14:00"))
    assert holdover.load(folder(PARIS, legs=text)).legs[0].departure.month == 3


def test_another_code_page_is_never_read_silently(cli, folder, legs):
    russian = legs.replace("Zürich", "Москва").encode("cp1251")
    assert re.search("line 2: .*encoding = ", cli("check", folder(legs=russian))[2])
    assert holdover.load(folder('encoding = "cp1251"', legs=russian)).legs[0].origin == "Москва"
    assert "read as Windows-1252" in cli("check", folder(legs=legs.encode("cp1252")))[2]


@pytest.mark.parametrize(
    ("time", "cause"), [("2026-03-29T02:30", "does not exist"), ("2026-10-25T02:30", "comes twice")]
)
def test_a_time_in_a_clock_change_needs_its_offset(folder, legs, time, cause):
    with pytest.raises(holdover.InputError, match=f"line 5, arrival: {time} {cause}"):
        holdover.load(folder(PARIS, legs=legs.replace("2026-03-02T14:00+01:00", time)))


def test_misspellings_get_a_hint(cli, folder, legs):
    assert (
        "'depature' is unknown. Did you mean 'departure'?"
        in cli("check", folder(legs=legs.replace("departure", "depature")))[2]
    )
    status, _, error = cli("check", folder("maxhold = 5", legs=legs.replace("seats", "seets"), itinerarys=""))
    assert status == 0
    assert set(re.findall("Did you mean '(.*)'", error)) == {"max_hold", "seats", "itineraries"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("40,12.5", "40,12,5", "line 3: the row has 12 cells and the header 11"),
        ("1200,,20", '1200,,"20', "line 4: a quote opens here"),
        ("min_turn", "Seats", "line 1, seats: this column stands twice"),
        ("Aurora", "\0\1", "binary data"),
    ],
)
def test_a_broken_table_is_refused(folder, legs, old, new, message):
    with pytest.raises(holdover.InputError, match=message):
        holdover.load(folder(legs=legs.replace(old, new)))


def test_an_operator_may_be_called_na(folder, legs):
    scenario = holdover.load(folder(legs=legs.replace("Boreal", "NA"), itineraries="legs,passengers,payer\nA1 B1,1,NA"))
    assert scenario.legs[2].operator == scenario.itineraries[0].payer == "NA"


def test_files_past_a_limit_are_refused(folder, tmp_path):
    with pytest.raises(holdover.InputError, match="more rows than the limit of 1,000,000"):
        holdover.load(folder(delays=gzip.compress(b"leg,delay\n" + b"A1,5\n" * (KEPT.rows + 1))))
    path = folder(delays="")
    with (path / "delays.csv").open("wb") as file:
        file.truncate(KEPT.size + 1)
    with pytest.raises(holdover.InputError, match="larger than the limit of 256 MiB"):
        holdover.load(path)
    text = b"leg\n" + b"x" * 99 + b"\n" * 5000
    (tmp_path / "table.gz").write_bytes(gzip.compress(text))
    with zipfile.ZipFile(tmp_path / "table.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", text)
    for name in ("table.gz", "table.zip"):
        with pytest.raises(holdover.InputError, match="larger than the limit"):
            Worksheet(tmp_path / name, ["leg"], Reading(), FileLimits(rows=10_000, size=1000))


def test_an_archive_writes_nothing(tmp_path, legs):
    (tmp_path / "in").mkdir()
    with zipfile.ZipFile(tmp_path / "in" / "day.zip", "w") as archive:
        archive.writestr("legs.csv", legs)
        archive.writestr("../outside.csv", "leg,delay")
    assert len(holdover.load(tmp_path / "in" / "day.zip").legs) == 4
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["day.zip", "in"]


@pytest.mark.parametrize("name", ["=1+1", "+A", "-A", "@A", "'=A"])
def test_names_stay_text_in_a_spreadsheet_and_come_back(folder, tmp_path, name):
    scenario = holdover.load(folder())
    legs = [scenario.legs[0], scenario.legs[2].model_copy(update={"leg": name, "operator": name})]
    scenario = scenario.replace(legs=legs, itineraries=[{"legs": ["A1", name], "passengers": 1, "payer": name}])
    holdover.save(scenario, tmp_path)
    write_table(tmp_path / "plan.csv", ["leg", "delay", "amount"], [[name, -5, "-3.50"]])
    assert (tmp_path / "plan.csv").read_text().splitlines()[1] == f"'{name},-5,-3.50"
    assert f"\n'{name},'{name}," in (tmp_path / "legs.csv").read_text()
    assert holdover.load(tmp_path) == scenario
    plan, absent = read_plan(tmp_path / "plan.csv", day_of(scenario))
    assert (plan.delay[1], absent) == (-5, ["A1"])


def test_a_no_break_space_in_a_name_makes_no_second_operator(tmp_path):
    times = "A,B,2026-03-02T08:00Z,2026-03-02T09:00Z"
    rows = ["leg,operator,mode,origin,destination,departure,arrival", f"T1,Shore Rail,rail,{times}"]
    (tmp_path / "legs.csv").write_text("\n".join([*rows, f"T2,Shore\u00a0Rail,rail,{times}"]), encoding="utf-8")
    assert {leg.operator for leg in holdover.load(tmp_path).legs} == {"Shore Rail"}
