"""nbgrader's settings for the course in this folder."""

c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "eivref"

# Each rubric sits in its question's locked cell, just above the answer to be marked.
c.ClearMarkScheme.enforce_metadata = False

c.Execute.timeout = 120  # seconds for one cell

# By default, feedback would show the hidden tests and the rubrics.
c.GenerateFeedback.preprocessors = [
    "nbgrader.preprocessors.GetGrades",
    "nbgrader.preprocessors.ClearHiddenTests",
    "nbgrader.preprocessors.ClearMarkScheme",
    "nbconvert.preprocessors.CSSHTMLHeaderPreprocessor",
]
