"""The tools behind the coursework's hidden tests and mystery records."""

import importlib
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import eivref
from eivref import lab

COURSE = Path(__file__).parents[1] / "book" / "coursework"


@pytest.fixture
def marking(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(COURSE)
    module = importlib.import_module("marking")
    monkeypatch.setattr(module, "COURSE", tmp_path)
    monkeypatch.setattr(module, "SECRET", tmp_path / "secret.txt")
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")
    module.SECRET.write_text("the secret of this test")
    return module


@pytest.fixture
def mystery(marking):
    return importlib.import_module("mystery")


def passes(rng):
    """It holds."""
    print("chatter", file=sys.stderr)
    warnings.warn("harmless", RuntimeWarning, stacklevel=1)


def crashes(rng):
    """It runs."""
    raise IndexError("too far")


def test_partial_credit_is_a_plain_float_with_nothing_on_stderr(marking, capsys):
    earned = marking.award((np.float64(3), passes), (2, crashes))
    assert repr(earned) == "3.0"
    report = "[3/3] It holds.\n[0/2] It runs. It stopped with IndexError: too far\n"
    assert capsys.readouterr() == (report, "")


def test_a_source_that_drops_a_mark_fails_outside_grading(marking, monkeypatch):
    monkeypatch.delenv("NBGRADER_EXECUTION")
    with pytest.raises(AssertionError, match="3 of 5"):
        marking.award((3, passes), (2, crashes))


def test_a_failed_call_to_the_package_still_forfeits_the_cell(marking):
    def borrows(rng):
        with pytest.raises(ValueError):
            eivref.least_squares([1], [1], na=1, nb=1)

    before = sys.gettrace()
    assert marking.award((3, passes), (2, borrows)) == 0
    assert sys.gettrace() is before


@pytest.mark.parametrize(
    ("found", "message"),
    [
        (None, "return missing"),
        (1.0, "shape"),
        ([1, np.nan], "NaN"),
        ([1, -2], "sign"),
        ([1, 3], "index 1, found 3 for 2. A hint."),
    ],
)
def test_a_mismatch_is_diagnosed(marking, found, message):
    with pytest.raises(AssertionError, match=message):
        marking.close("theta", found, [1, 2], 0.01, "A hint.")


@pytest.mark.parametrize("orders", [(0, 1, 0), (2, 2, 1), (3, 3, 4)])
def test_a_marking_record_has_its_system_s_exact_covariances(marking, orders):
    rng = np.random.default_rng(0)
    setup = marking.system(rng, *orders)
    setup = setup.replace(disturbance=lab.Arma([1], [1, -0.5], 1.0))
    u, y = marking.record(setup, rng)
    sample = np.cov([np.roll(x, k) for x in (-y, u) for k in range(6)])
    assert tuple(setup.orders.values()) == orders
    assert np.allclose(sample, setup.covariance(5), atol=2e-3)


def test_a_record_depends_on_the_student_and_on_the_secret(marking, mystery):
    first = mystery.draw("a")
    assert np.array_equal(first.faulty, mystery.draw("a").faulty)
    others = [mystery.draw("b")]
    marking.SECRET.write_text("some other long secret")
    for other in [*others, mystery.draw("a")]:
        assert mystery.score(first, other.setup.a, other.setup.b, 30) == 0
    assert mystery.score(first, first.setup.a, first.setup.b, 30) == 30


def test_an_efficient_estimator_has_an_error_ratio_of_one(mystery):
    ratios = []
    for student in range(40):
        setup, sound, _ = mystery.draw(str(student))
        fit = eivref.maximum_likelihood(
            *sound, **setup.orders, noise="white", input_order=1
        )
        ratios.append(mystery.error_ratio(setup, fit.a, fit.b))
    # A weighted chi-square with a mean of 1 has a variance of at most 2.
    assert 0.4 < np.mean(ratios) < 1 + 4 * np.sqrt(2 / 40)


def test_marks_fall_with_the_logarithm_of_the_error(mystery):
    drawn = mystery.draw("a")
    a, b = drawn.setup.a, drawn.setup.b
    per_unit = mystery.error_ratio(drawn.setup, a, 2 * b)
    near, far = (
        mystery.score(drawn, a, b * (1 + np.sqrt(ratio / per_unit)), 30)
        for ratio in (16, 32)
    )
    assert near - far == pytest.approx(30 * np.log10(2), abs=0.11)
    for bad, message in [([1, np.nan], "finite"), (2 * a, "start with 1")]:
        with pytest.raises(AssertionError, match=message):
            mystery.score(drawn, bad, b, 30)


def test_the_file_handed_out_is_the_record_that_is_graded(marking, mystery):
    (marking.COURSE / "students.csv").write_text("\ufeffid,email\na.1,\n", "utf-8")
    mystery.write()
    record = eivref.read(
        marking.COURSE / "records/a.1/record.csv", input="u", output="y"
    )
    assert np.allclose(
        [record.u, record.y], mystery.draw("a.1").faulty, rtol=0, atol=1e-9
    )

    (marking.COURSE / "submitted" / "A.1b" / mystery.PROJECT).mkdir(parents=True)
    with pytest.raises(SystemExit, match="No record was written"):
        mystery.check()
    marking.SECRET.write_text("some other long secret")
    with pytest.raises(SystemExit, match="Restore the secret"):
        mystery.write()
    marking.SECRET.unlink()
    with pytest.raises(SystemExit, match="needs a secret"):
        mystery.check()


@pytest.mark.parametrize("roster", [None, "id\n", "name\na\n", "id\nclass/a\n"])
def test_a_bad_class_list_is_refused(marking, mystery, roster):
    if roster:
        (marking.COURSE / "students.csv").write_text(roster)
    with pytest.raises(SystemExit, match=r"students\.csv"):
        mystery.write()
