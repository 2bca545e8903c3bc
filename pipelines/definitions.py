"""What Dagster loads: the definitions for the book that QUARTEREND_BOOK names, `data` by default."""

import os

import dagster as dg

from pipelines.build import definitions

defs = dg.Definitions.merge(
    definitions(os.environ.get("QUARTEREND_BOOK", "data")),
    dg.Definitions(executor=dg.in_process_executor),  # for assets that are materialised outside the job
)
