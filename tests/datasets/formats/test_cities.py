import pytest
from cases import QUICK

import straddle
from straddle import InputError
from straddle.datasets.errors import InputWarning
from straddle.datasets.formats.cities import read_distances

MATRIX = [[0, 3, 4], [3, 0, 5], [4, 5, 0]]
POINTS = "1 0 0\n2 3 0\n3 0 4.0e0\n"


def tsplib(kind, body):
    return f"NAME : t\nTYPE: TSP\nDIMENSION : 3\nEDGE_WEIGHT_TYPE: {kind}\n{body}"


def explicit(form, numbers):
    return tsplib(
        "EXPLICIT", f"EDGE_WEIGHT_FORMAT: {form}\nEDGE_WEIGHT_SECTION\n{numbers}\nDISPLAY_DATA_SECTION\n{POINTS}EOF\n"
    )


def read(tmp_path, text, **options):
    (tmp_path / "cities").write_text(text)
    return read_distances(tmp_path / "cities", **options).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0 3 4\r\n3 0 5\r\n4 5 0",
        f"three EUC_2D 2\n\n{POINTS}",
        tsplib("EUC_2D", f"NODE_COORD_SECTION\n{POINTS}"),
        explicit("FULL_MATRIX", "9999 3 4 3 9999\n5 4 5 9999"),
        explicit("UPPER_ROW", "3 4\n5"),
        explicit("LOWER_DIAG_ROW", "0 3 0 4 5 0"),
        explicit("UPPER_DIAG_ROW", "0 3 4 0 5 0"),
    ],
)
def test_each_form_gives_the_same_distances(tmp_path, text):
    assert read(tmp_path, text) == MATRIX


@pytest.mark.parametrize(
    ("kind", "rounded", "distance"),
    [
        ("EUC_2D", False, 2**0.5 * 10),
        ("EUC_2D", True, 14),
        ("CEIL_2D", False, 15),
        ("ATT", False, 5),
        ("GEO", False, 1571),
    ],
)
def test_measures(tmp_path, kind, rounded, distance):
    text = tsplib(kind, "NODE_COORD_SECTION\n1 0 0\n2 10 10\n3 1 1\nEOF")
    assert read(tmp_path, text, rounded=rounded)[0][1] == pytest.approx(distance)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1\n1", "do not make a square"),
        ("0 1\n1 x", "line 2"),
        ("0 -1\n1 0", "negative"),
        (explicit("UPPER_ROW", "3 4"), "has 3 numbers, but this one has 2"),
        (explicit("UPPER_ROW", "3 4").replace(": 3", ": 999999999999"), "DIMENSION"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_cities_go_by_their_numbers(tmp_path):
    assert read(tmp_path, tsplib("EUC_2D", "NODE_COORD_SECTION\n2 3 0\n3 0 4\n1 0 0\n")) == MATRIX


def test_the_depot_is_home_and_other_sections_get_a_note(tmp_path):
    sections = "NODE_COORD_SECTION\n1 0 0\n2 200 0\n3 100 0\nDEMAND_SECTION\n1 1\nDEPOT_SECTION\n3\n-1\nEOF"
    with pytest.warns(InputWarning, match='section "DEMAND_SECTION" .* keyword "CAPACITY"'):
        assert read(tmp_path, tsplib("EUC_2D", f"CAPACITY: 9\n{sections}"))[0] == [0, 100, 100]


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        (f"{POINTS}FIXED_EDGES_SECTION\n1 2\n-1", "FIXED_EDGES_SECTION"),
        (f"{POINTS}DEPOT_SECTION\n1\n2\n-1", "DEPOT_SECTION has 2"),
        (f"{POINTS}DEPOT_SECTION\n4\n-1", "DEPOT_SECTION names 4"),
        (POINTS.replace("3 0 4", "2 0 4"), "line 8 has the node number 2"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(tmp_path, rest, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, tsplib("EUC_2D", f"NODE_COORD_SECTION\n{rest}"))


def test_tours_start_at_the_depot_and_keep_the_files_numbering(tmp_path):
    (tmp_path / "cities").write_text(tsplib("EUC_2D", "NODE_COORD_SECTION\n1 0 0\n2 200 0\n3 100 0\nDEPOT_SECTION\n3"))
    tours = straddle.mtsp(tmp_path / "cities", 2, out=tmp_path / "tours.json", **QUICK)
    assert (tours.cost, tours.home, sorted(tours.tours)) == (200, 2, [[0], [1]])
    assert straddle.report(tmp_path / "cities", tmp_path / "tours.json", tmp_path / "tours.html").exists()
