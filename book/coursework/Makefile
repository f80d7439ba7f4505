# BIN is the absolute path of the environment's bin directory.
BIN ?= $(abspath ../../.venv/bin)
# Options for autograde and generate_feedback, such as --force or --student=ID.
ARGS ?=
ASSIGNMENT ?= *
NBGRADER = "$(BIN)/nbgrader"

.PHONY: assignments records grade formgrader feedback

assignments:  # source/ -> release/
	$(NBGRADER) generate_assignment "*" --force --log-level=ERROR

records:  # students.csv and secret.txt -> records/
	"$(BIN)/python" mystery.py write

# One unreadable submission fails the target, but the rest still reach marks.csv.
grade: assignments  # submitted/ -> marks.csv
	@test -d submitted || { echo "Put each notebook in $(CURDIR)/submitted/STUDENT/ASSIGNMENT/ first." >&2; exit 1; }
	"$(BIN)/python" mystery.py check
	$(if $(wildcard students.csv),$(NBGRADER) db student import students.csv --log-level=WARN)
	$(NBGRADER) autograde "$(ASSIGNMENT)" $(ARGS); status=$$?; \
	$(NBGRADER) export --to marks.csv && exit $$status

formgrader:  # marking by hand, under Nbgrader > Formgrader
	"$(BIN)/jupyter" lab

feedback:  # autograded/ -> feedback/
	$(NBGRADER) generate_feedback "$(ASSIGNMENT)" --force $(ARGS)
