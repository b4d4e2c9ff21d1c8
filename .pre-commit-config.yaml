# The hooks run the tools of the project's own environment, so uv.lock alone fixes their versions.
# Set up with: scripts/test && .venv/bin/pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^src/.*\.py$
        pass_filenames: false
      - id: manifest
        name: napari manifest
        entry: .venv/bin/npe2 validate
        language: system
        files: ^napari\.yaml$
