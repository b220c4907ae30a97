# These are the tools of the extra "lint", from the active environment, so that they are the ones that CI runs.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^lduq_xr/
        pass_filenames: false
      - id: layers
        name: imports point down the layers
        entry: lint-imports
        language: system
        files: ^lduq_xr/
        pass_filenames: false
