"""`transplant-gain predict`."""

from pathlib import Path
from typing import Annotated

import typer

from transplant_gain.cli.options import DEFAULT_STORE, StoreDirectory


def predict(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Queries: the covariates and alive_time.")],
    out: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="By default, stdout.")] = None,
    store: StoreDirectory = DEFAULT_STORE,
) -> None:
    """Score a table of queries."""
    import polars as pl

    from model_store.queries import Queries
    from model_store.store import Store

    model = Store(store).load()
    table = pl.read_csv(file, infer_schema_length=None)
    queries = [
        model.parse(
            {covariate.name: row[covariate.name] for covariate in model.card.covariates},
            *map(row.get, ("alive_time", "waiting_time", "horizon", "level")),
        )
        for row in table.iter_rows(named=True)
    ]
    bands = model.answer(Queries.stack(queries)).bands.reshape(len(table), 12)
    quantities = ("gain", "with_transplant", "without_transplant")
    names = [quantity + part for quantity in quantities for part in ("", "_se", "_lower", "_upper")]
    text = table.hstack(pl.DataFrame(bands, names, orient="row")).write_csv(out)
    print(text or "", end="")
