"""Files of coefficients and lists of names, as people save them."""

import pytest

from vulnspark.errors import InputError
from vulnspark.rundir.location import LocalLocation
from vulnspark.sources.lists import read_coefficients, read_names


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "f.csv").write_bytes(text.encode(encoding))
    return LocalLocation(tmp_path / "f.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("part,term,estimate,std_error\nwithin,edges,-5.801,0.2\nbetween,match_size,0.118,0.1\n", "utf-8"),
        ("Table 4\r\n\r\n Part ;TERM;Estimate\r\nWithin;edges;-5,801\r\n;;\r\nbetween;match_size;0,118", "utf-8-sig"),
        ("estimate\tpart\tterm\n−5.801\twithin\tedges\n1.18E-01\tbetween\tmatch_size\n", "utf-16"),
        ('within,edges,"-5,801"\nbetween,match_size,"0,118"\n', "utf-8"),
    ],
)
def test_estimates_as_people_save_them(tmp_path, text, encoding):
    coefficients = read_coefficients(saved(tmp_path, text, encoding), ("size",), None, None)
    assert coefficients == {("within", "edges"): -5.801, ("between", "match_size"): 0.118}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("within,match_sise,1", "line 2.*Did you mean 'match_size'"),
        ("between,twopath,1", "between part has no term 'twopath'"),
        ("inside,edges,1", "must be within or between"),
        ("within,edges,", "line 2: the estimate '' is not a number"),
        ("within,edges,1\nwithin,edges,2", "line 3.*twice"),
        ("within,edges,-5,8", "line 2: the row has 4 fields"),
        ('within,"edges,1\nbetween,edges,1', "quote"),
    ],
)
def test_bad_estimates_name_their_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_coefficients(saved(tmp_path, f"part,term,estimate\n{rows}\n"), ("size",), None, None)


@pytest.mark.parametrize(
    "text", ["six\n007\n", '# mine\r\n six \r\n\r\n"007"', "rank;Name\n1;six\n2;007\n", "name\nsix\n007"]
)
def test_names_as_lines_or_a_table(tmp_path, text):
    assert read_names(saved(tmp_path, text, "utf-16"), None) == ["six", "007"]
