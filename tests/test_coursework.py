"""A class takes the course, through the real nbgrader and the instructor's Makefile."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from coursework_answers import WRONG
from nbgrader.api import Gradebook

COURSE = Path(__file__).parents[1] / "book" / "coursework"
NAMES = sorted(folder.name for folder in (COURSE / "source").iterdir())
PROJECT = "7-mystery-record"
STUDENTS = ["solved", "untouched", "wrong0", "wrong1", "absent"]
SOLUTION = re.compile(r"### BEGIN SOLUTION.*### END SOLUTION", re.DOTALL)
HIDDEN = re.compile(
    r"BEGIN (?:SOLUTION|HIDDEN TESTS|MARK SCHEME)(.*?)END [A-Z]", re.DOTALL
)


def load(folder, name):
    return json.loads((folder / name / f"{name}.ipynb").read_text(encoding="utf-8"))


def cells(notebook):
    return {c["metadata"]["nbgrader"]["grade_id"]: c for c in notebook["cells"]}


def text(cell):
    return "".join(cell["source"])


def points(name, automatic):
    found = cells(load(COURSE / "source", name)).items()
    marks = {key: cell["metadata"]["nbgrader"] for key, cell in found}
    return {
        k: m["points"]
        for k, m in marks.items()
        if m.get("points") and m["solution"] != automatic
    }


def make(course, *arguments):
    # Thirty kernels start here, so let them share compiled modules.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "MAKEFLAGS": ""}
    if sys.dont_write_bytecode:
        environment.setdefault("PYTHONPYCACHEPREFIX", str(course.parent / "compiled"))
    command = ["make", f"BIN={Path(sys.executable).parent}", *arguments]
    return subprocess.run(
        command, cwd=course, env=environment, capture_output=True, text=True
    )


def succeed(course, *arguments):
    done = make(course, *arguments)
    assert done.returncode == 0, done.stdout + done.stderr


def submit(course, student, name, notebook):
    folder = course / "submitted" / student / name
    folder.mkdir(parents=True)
    (folder / f"{name}.ipynb").write_text(json.dumps(notebook))


def with_mistakes(course, name, mistakes):
    """Fill a student copy with the solved functions, and then spoil some."""
    notebook, solved = (
        load(course / "release", name),
        cells(load(course / "source", name)),
    )
    copy = cells(notebook)
    for key in points(name, automatic=True):
        key = key.removeprefix("test-")
        copy[key]["source"] = text(solved[key])
    for wrong in mistakes:
        right = text(copy[wrong.cell])
        changed = (
            right.replace(wrong.old, wrong.new)
            if wrong.old
            else SOLUTION.sub(wrong.new, right)
        )
        assert changed != right, wrong
        copy[wrong.cell]["source"] = changed
        copy[f"test-{wrong.cell}"]["source"] = "pass"  # rewriting a test must not help
    return notebook


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    course = tmp_path_factory.mktemp("class") / "coursework"
    shutil.copytree(COURSE / "source", course / "source")
    for file in [*COURSE.glob("*.py"), COURSE / "Makefile"]:
        shutil.copy(file, course)
    (course / "secret.txt").write_text("the secret of this test\n")
    (course / "students.csv").write_text("\n".join(["id", *STUDENTS]))
    succeed(course, "assignments", "records")
    return course


@pytest.fixture(scope="module")
def graded(course):
    for name in NAMES:
        submit(course, "solved", name, load(course / "source", name))
        submit(course, "untouched", name, load(course / "release", name))
        for k, mistakes in enumerate(WRONG[name]):
            submit(course, f"wrong{k}", name, with_mistakes(course, name, mistakes))
    succeed(course, "grade")
    return course


def gradebook(course):
    return Gradebook(f"sqlite:///{course / 'gradebook.db'}", "eivref")


def marks(course, student, name):
    with gradebook(course) as book:
        return {
            key: book.find_grade(key, name, name, student).score
            for key in points(name, automatic=True)
        }


def exported(course):
    with (course / "marks.csv").open() as file:
        return {
            (row["student_id"], row["assignment"]): float(row["score"])
            for row in csv.DictReader(file)
        }


@pytest.mark.parametrize("name", NAMES)
def test_the_committed_student_copy_is_current(course, name):
    assert load(course / "release", name) == load(COURSE / "release", name)
    assert [file.name for file in (course / "release" / name).iterdir()] == [
        f"{name}.ipynb"
    ]


@pytest.mark.parametrize("name", NAMES)
def test_the_student_copy_gives_nothing_away(name):
    copy = cells(load(COURSE / "release", name))
    for key, cell in cells(load(COURSE / "source", name)).items():
        private = HIDDEN.findall(text(cell))
        if cell["metadata"]["nbgrader"]["solution"]:
            assert "YOUR" in text(copy[key])
            private = private or [text(cell)]
        lines = [line.strip() for part in private for line in part.splitlines()]
        assert not [
            line for line in lines if len(line) > 12 and line in text(copy[key])
        ]
        assert not re.search(r"BEGIN |Rubric|marking\.|mystery\.", text(copy[key]))
        assert not cell.get("outputs") and not copy[key].get("outputs")


@pytest.mark.parametrize("name", NAMES)
def test_the_stated_points_are_the_real_ones(name):
    source, by_hand = (
        cells(load(COURSE / "source", name)),
        points(name, automatic=False),
    )
    assert sum(by_hand.values()) + sum(points(name, automatic=True).values()) == 100
    for key, worth in (by_hand | points(name, automatic=True)).items():
        question = text(source[key.removeprefix("test-") + "-question"])
        assert f"({worth} points)" in question
        if key in by_hand:
            rubric = question.partition("**Rubric.**")[2]
            assert sum(map(int, re.findall(r": (\d+)\.(?:\s|$)", rubric))) == worth
    for heading in ("Goals", "Prerequisites", "Points"):
        assert f"**{heading}.**" in text(source["title"])


def test_the_page_offers_every_student_copy_and_no_source():
    page = (COURSE.parent / "coursework.md").read_text(encoding="utf-8")
    wanted = [f"coursework/release/{name}/{name}.ipynb" for name in NAMES]
    assert len(wanted) == 7
    assert re.findall(r"{download}`[^<]*<(.*?)>`", page) == wanted
    assert re.findall(r"{binder}`book/(.*?)`", page) == wanted


@pytest.mark.parametrize("name", NAMES)
def test_the_solved_source_gets_every_automatic_mark(graded, name):
    assert marks(graded, "solved", name) == points(name, automatic=True)


@pytest.mark.parametrize("name", NAMES)
def test_an_untouched_copy_gets_nothing(graded, name):
    assert exported(graded)["untouched", name] == 0
    with gradebook(graded) as book:
        assert not book.find_submission(name, "untouched").needs_manual_grade


@pytest.mark.parametrize("name", NAMES)
def test_each_wrong_answer_loses_its_own_marks_and_is_told_why(graded, name):
    assert len({wrong.kind for mistakes in WRONG[name] for wrong in mistakes}) == 4
    for k, mistakes in enumerate(WRONG[name]):
        kept = {f"test-{wrong.cell}": wrong.marks for wrong in mistakes}
        assert marks(graded, f"wrong{k}", name) == points(name, automatic=True) | kept
        run = cells(load(graded / "autograded" / f"wrong{k}", name))
        for wrong in mistakes:
            outputs = run[f"test-{wrong.cell}"]["outputs"]
            assert wrong.message in "".join("".join(o.get("text", "")) for o in outputs)


def test_feedback_says_what_failed_and_shows_no_test_or_rubric(graded):
    name = NAMES[0]
    assert "Rubric" in json.dumps(load(graded / "autograded" / "wrong0", name))
    succeed(graded, "feedback", f"ASSIGNMENT={name}", "ARGS=--student=wrong0")
    page = (graded / "feedback" / "wrong0" / name / f"{name}.html").read_text("utf-8")
    assert "[4/4] Noise-free data" in page and "The noise must enter" in page
    assert "test_white" not in page and "Rubric" not in page


def test_marks_by_hand_reach_the_csv_despite_an_unreadable_submission(graded):
    name = NAMES[0]
    with gradebook(graded) as book:
        book.find_grade("derivation", name, name, "solved").manual_score = 27
        book.db.commit()
    submit(graded, "corrupt", name, "not a notebook")
    done = make(graded, "grade")
    shutil.rmtree(graded / "submitted" / "corrupt")
    assert done.returncode != 0 and "corrupt" in done.stderr
    table = exported(graded)
    assert table["solved", name] == 50 + 27 and table["solved", PROJECT] == 60
    assert table["absent", name] == 0


def test_grading_stops_if_the_secret_has_changed(graded):
    secret = graded / "secret.txt"
    kept = secret.read_text()
    secret.write_text("some other long secret")
    done = make(graded, "--assume-old=assignments", "grade")
    secret.write_text(kept)
    assert done.returncode != 0 and "Restore the secret" in done.stderr
