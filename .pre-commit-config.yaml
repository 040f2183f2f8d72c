# The quick part of `make lint`, before each commit. `make hooks` installs it.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        additional_dependencies: [ruff]
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        additional_dependencies: [ruff]
        types_or: [python, pyi, jupyter]
      - id: no-recordings
        name: no recordings
        entry: Recordings are never committed. Add them to `make data`, or have the test write them.
        language: fail
        files: (?i)\.(dat|hea|atr|qrs|ecg|edf|bdf|mat|fit)$
