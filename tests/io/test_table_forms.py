"""Each way of saving the clean sample gives its numbers and times."""

import datetime
import re

import openpyxl
import pytest
from sample_files import CLEAN, LOAD, PV, TIMES, put

from mgproblems.io import read_table
from mgproblems.model import InputError

GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CLEAN.splitlines()


def assert_is_sample(frame):
    assert frame.to_numpy().T.tolist() == [LOAD, PV]
    assert list(frame.index) == list(TIMES)


def with_loads(*loads, delimiter=";"):
    rows = (delimiter.join([str(time), load]) for time, load in zip(TIMES, loads, strict=True))
    return "\n".join([f"time{delimiter}load", *rows])


LAYOUTS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "sep line": "sep=;\n" + GERMAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "titles": "Meter export, site 7\nMeter;4711\nFrom;17.03.2016;to;18.03.2016\n\n" + GERMAN,
    "padded titles": "Export,,\nMeter,4711,\n,,\n" + CLEAN,
    "comments": "# made by a logger; v2.1\n" + CLEAN + "# end\n",
    "units row": "\n".join([HEADER, ",kW,kW", *ROWS]),
    "empty rows": "\n\n" + "\n,,\n\n".join([HEADER, *ROWS]) + "\n,,\n \n",
    "trailing columns": CLEAN.replace("\n", ",,\n"),
    "trailing columns in rows only": "\n".join([HEADER, *(row + ",," for row in ROWS)]),
    "leading column": "".join(f",{line}\n" for line in [HEADER, *ROWS]),
    "spaces": CLEAN.replace(",", " , "),
    "text columns": "\n".join([f"site,{HEADER},note", *(f'Süd,{row},"fine, ""so""\nfar"' for row in ROWS)]),
    "header repeated": "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "shuffled": "\n".join([HEADER, ROWS[2], ROWS[0], ROWS[3], ROWS[1]]),
    "other time name": CLEAN.replace("time", "Zeitpunkt der Messung"),
    "no time name": CLEAN.replace("time", ""),
    "logger's padding": CLEAN + "\x1a\0\0",
}


@pytest.mark.parametrize("columns", [None, ["load", "pv"]])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(tmp_path, layout, columns):
    assert_is_sample(read_table(put(tmp_path, LAYOUTS[layout]), columns))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-16-le", "负荷 Ā"),
        ("cp1250", "Obciążenie"),
        ("cp1251", "Нагрузка"),
        ("cp1253", "Φορτίο"),
        ("cp932", "電力需要"),
        ("cp949", "전력수요"),
        ("gbk", "负荷"),
    ],
)
def test_other_code_pages_need_their_name(tmp_path, encoding, name):
    path = put(tmp_path, CLEAN.replace("load", name), encoding=encoding)
    with pytest.raises(InputError, match="encoding"):
        read_table(path, [name, "pv"])
    assert_is_sample(read_table(path, [name, "pv"], encoding=encoding))
    if encoding != "utf-16-le":
        assert_is_sample(read_table(path, [2, "pv"]))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((encoding, "Wärme 负荷") for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *((encoding, "Wärme") for encoding in ("utf-16-le", "utf-16-be")),
        *(
            (encoding, name)
            for encoding in ("utf-8", "cp1252")
            for name in ("Größe", "P (c€/kWh)", "T (°C)", "Ø", "m²")
        ),
    ],
)
def test_unicode_and_western_text_need_no_key(tmp_path, encoding, name):
    assert list(read_table(put(tmp_path, CLEAN.replace("load", name), encoding=encoding))) == [name, "pv"]


@pytest.mark.parametrize("header", [" Wärme Süd ", "WÄRME SÜD", "warme_sud", "Wa\u0308rme-Su\u0308d", "Wärme\xa0Süd"])
def test_header_spelling(tmp_path, header):
    assert_is_sample(read_table(put(tmp_path, CLEAN.replace("load", header)), ["Wärme Süd", "pv"]))


def test_the_exact_name_wins_and_signs_in_names_count(tmp_path):
    assert_is_sample(read_table(put(tmp_path, CLEAN.replace("load,pv", "P,p")), ["P", "p"]))
    with pytest.raises(InputError, match="has no column 'P\\+'"):
        read_table(put(tmp_path, CLEAN.replace("load", "P-")), ["P+"])


def test_meter_numbers_as_names(tmp_path):
    assert_is_sample(read_table(put(tmp_path, CLEAN.replace("load,pv", "1001,1002")), ["1001", "1002"]))


@pytest.mark.parametrize(
    "loads",
    [
        ("1,250.5", "980.25", "1,100", "12,040.125"),
        ("1.250,5", "980,25", "1.100", "12.040,125"),
        ("1 250,5", "980,25", "1\xa0100", "12\u202f040,125"),
        ("1'250.5", "980.25", "1’100", "12'040.125"),
        ("1.2505E+03", "+980.25", "€1100", "１２０４０．１２５"),
    ],
)
def test_numbers(tmp_path, loads):
    assert read_table(put(tmp_path, with_loads(*loads)))["load"].tolist() == LOAD


def test_negative_numbers(tmp_path):
    path = put(tmp_path, with_loads("-1,5", "−2,5", "(3,5)", "4,5-"))
    assert read_table(path)["load"].tolist() == [-1.5, -2.5, -3.5, -4.5]


@pytest.mark.parametrize(("mark", "as_decimal", "as_thousands"), [(".", ".", ","), (",", ",", ".")])
def test_three_decimals_or_thousands_is_asked(tmp_path, mark, as_decimal, as_thousands):
    path = put(tmp_path, with_loads("980", f"1{mark}250", "7", "8"))
    with pytest.raises(InputError, match=r"row 3, column 'load'.*set decimal"):
        read_table(path)
    assert read_table(path, decimal=as_decimal)["load"].iloc[1] == 1.25
    assert read_table(path, decimal=as_thousands)["load"].iloc[1] == 1250


def test_another_column_or_a_comma_delimiter_settles_the_decimal_mark(tmp_path):
    assert read_table(put(tmp_path, "a;b\n1.250;0,5\n2.500;1\n"))["a"].tolist() == [1250, 2500]
    assert read_table(put(tmp_path, "a,b\n1.250,5\n2.500,1\n"))["a"].tolist() == [1.25, 2.5]


def test_one_column_with_decimal_commas(tmp_path):
    assert read_table(put(tmp_path, "load\n1,5\n2,25\n3\n"))["load"].tolist() == [1.5, 2.25, 3]


def test_keys_for_an_odd_layout(tmp_path):
    path = put(tmp_path, "a b\n7 7\nx   y\n1   2\n3   4\n")
    assert read_table(path, delimiter=" ", header_row=3).to_dict("list") == {"x": [1, 3], "y": [2, 4]}


@pytest.mark.parametrize("table", [CLEAN + "Total,15370.875,51.25\n", "hour,load\n1,1\n2,2\n3,3\n4,4\nSum,10\n"])
def test_a_total_is_no_step(tmp_path, table):
    assert len(read_table(put(tmp_path, table))) == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        (HEADER, "no header"),
        ("\n".join(ROWS), "no header"),
        (CLEAN.replace("980.25", "980,25"), "row 3 has more cells"),
        (CLEAN.replace("980.25", '"980,25"'), "row 3, column 'load'.*other decimal mark"),
        (CLEAN.replace("980.25", "980 kW"), "row 3, column 'load': '980 kW' is not a number"),
        (CLEAN.replace("980.25", "inf"), "row 3, column 'load'"),
        (CLEAN.replace("12.5", '"12.5'), "row 3: a quote is never closed"),
        (CLEAN.replace("pv", "load"), "columns 2 and 3 are all called 'load'"),
        (CLEAN.replace("load", "loda"), "no column 'load'; did you mean 'loda'"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as xlsx"),
        (b"PK\x03\x04 and no more", "damaged"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_refusal(tmp_path, content, message):
    with pytest.raises(InputError, match=f"meter.csv.*{message}"):
        read_table(put(tmp_path, content), ["load"])


def put_book(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "meter.xlsx")
    return folder / "meter.xlsx"


SHEET = [["time", "load", "pv"], *zip(TIMES.to_pydatetime(), LOAD, PV, strict=True)]


def test_workbook_with_a_cover_sheet_and_titles(tmp_path):
    assert_is_sample(read_table(put_book(tmp_path, About=[["Read me"]], Data=[["Export"], [], *SHEET])))


def test_choice_of_sheet(tmp_path):
    path = put_book(tmp_path, Old=[SHEET[0], [TIMES[0], 1, 2]], New=SHEET)
    with pytest.raises(InputError, match=r"'Old', 'New'.*key sheet"):
        read_table(path, ["load"])
    with pytest.raises(InputError, match="did you mean 'New'"):
        read_table(path, sheet="Neww")
    assert_is_sample(read_table(path, sheet="new"))
    assert_is_sample(read_table(path, sheet=2))


def test_workbook_with_date_and_clock_cells_and_numbers_as_text(tmp_path):
    day, clocks = datetime.date(2016, 3, 17), [datetime.time(23), datetime.time(23, 30), datetime.timedelta(days=1)]
    rows = [["day", "clock", "load"], *zip([day] * 3, clocks, [1.234, "2,5", 3], strict=True)]
    frame = read_table(put_book(tmp_path, Data=rows))
    assert frame["load"].tolist() == [1.234, 2.5, 3]
    assert str(frame.index[0]) == "2016-03-17 22:30:00"


def test_a_formula_is_not_run(tmp_path):
    with pytest.raises(InputError, match="row 3, column 'load' is empty"):
        read_table(put_book(tmp_path, Data=[*SHEET[:2], [TIMES[1], "=1+1", 0]]), ["load"])
