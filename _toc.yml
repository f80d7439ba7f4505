format: jb-book
root: book/index
parts:
  - caption: Foundations
    numbered: 1
    chapters:
      - file: book/01-least-squares
  - caption: Five papers
    numbered: 1
    chapters:
      - file: book/02-frisch
      - file: book/03-ararx
      - file: book/04-dipca
      - file: book/05-asym
      - file: book/06-continuous
  - caption: Beyond the papers
    numbered: 1
    chapters:
      - file: book/07-bound
      - file: book/08-choosing
      - file: book/09-measured-data
  - caption: Appendices
    chapters:
      - file: book/notation
      - file: book/scoreboard
      - file: book/benchmarks
      - file: book/coursework
      - file: book/api
      - file: book/references
