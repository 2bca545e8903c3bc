"""The tables of the files behind a quarter. The rows themselves are in the schema `inputs`, a table for each file."""

from assets.engine.tables import Table

SOURCES = Table(
    "sources",
    "The files behind each quarter. Rows read = used + set aside + outside the dates.",
    """
    section         TEXT    the section of book.toml that names the file
    file            TEXT    its path from the book's folder
    sha256          TEXT    the hash of its content
    stored_as       TEXT    its table in the schema `inputs`
    rows_read       BIGINT  rows below the header; cells, for a wide triangle
    rows_used       BIGINT  rows within the dates
    rows_set_aside  BIGINT  rows listed in `set_aside_rows`
    rows_outside    BIGINT  rows after the valuation, before `accidents_from`, or left out by `keep`
    unread_columns  TEXT    the headers of its columns that are not read
    """,
)

# These belong to a file rather than a quarter.
FILE_TABLES = """
    CREATE TABLE IF NOT EXISTS stored_files (stored_as TEXT, view_name TEXT, rows_stored BIGINT, notes TEXT[]);
    ALTER TABLE stored_files ADD COLUMN IF NOT EXISTS facts TEXT;
    CREATE TABLE IF NOT EXISTS pooled_files (stored_as TEXT, pool TEXT);
    CREATE TABLE IF NOT EXISTS set_aside_rows (stored_as TEXT, line BIGINT, column_name TEXT, value TEXT, reason TEXT)
"""
