"""A study: a folder with its settings, and the stages that fill it.

Start at `pipeline`, which lists the stages and their modules. `params` reads params.yaml, `folder`
says what lies where, and `store` keeps the runs between stages. `starter/`, `fetch/` and `search/`
are a command each. `tracking/` records in MLflow, whose stored models load through `pyfunc`.
"""
