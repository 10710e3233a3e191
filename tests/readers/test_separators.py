"""The separator is the mark between the cells, whatever other marks stand within them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortbook.readers.reading.text import delimiter_of

MARKS = ",;|\t"
ROWS = {
    "sex{0}birth{0}amount": "male{0}1960-01-01{0}10000",
    "year{0}age{0}deaths{0}exposure": "2019{0}65{0}412{0}31250.5",
    "age{0}q": "65{0}0.0108",
    "age{0}2019{0}2020": "65{0}412{0}398",
}


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    marks=st.permutations(MARKS),
    heading=st.sampled_from(list(ROWS)),
    remark=st.sampled_from(["moved{0} new address", "a{0}b{0}c", "see 3{0} and 4", "A10{0}B20", "1{0}2"]),
    filled=st.lists(st.booleans(), min_size=1, max_size=8),
    is_first=st.booleans(),
    title=st.sampled_from([[], ["Members at the year's end"]]),
)
def test_a_mark_within_cells_is_no_separator(marks, heading, remark, filled, is_first, title):
    mark, inner = marks[:2]

    def line(cells, extra):
        return mark.join([extra, cells] if is_first else [cells, extra])

    rows = [line(ROWS[heading].format(mark), remark.format(inner) if one else "") for one in filled]
    assert delimiter_of([*title, line(heading.format(mark), "remarks"), *rows]) == mark


@pytest.mark.parametrize(
    ("lines", "mark"),
    [
        (["Rates, men", "Source: ours, 2020", "age;q", *["65;0,0108"] * 3], ";"),
        (["65;0,0108;0,0071"] * 3, ";"),
        (["name;born;pension;died", *["Smith, J;1950-01-01;100,50"] * 3, "Roe, A;1950-01-01;9,5;2020"], ";"),
        (["freq,unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020", *["A,NR,F,Y1,NL\t12 \t: "] * 3], "\t"),
        (["sex,birth,amount,notes; misc", *["male,1960-01-01,10000,moved; new address"] * 3], ","),
        (["sex,age,years", *["M,65,2001;2002;2003;2004"] * 3], ","),
        (["sex,born,tags", "M,Jan 5 1950,a|b|c"], ","),
    ],
)
def test_the_separator_is_found_where_two_marks_are_in_every_row(lines, mark):
    assert delimiter_of(lines) == mark
