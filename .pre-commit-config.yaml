# The hooks use the tools of the active environment, so they are the ones that .ci/run checks with.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff check
        entry: ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(irsctl|drivers)/.*\.py$
        pass_filenames: false
      - id: lint-imports
        name: import rules
        entry: lint-imports
        language: system
        files: ^((irsctl|drivers)/.*\.py|pyproject\.toml)$
        pass_filenames: false
