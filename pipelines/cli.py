"""The command line. It imports what a command needs only when that command runs, so that --help is quick."""

import atexit
import gc
import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from assets.book.errors import InputError, StepError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Group = StrEnum("Group", ["ingest", "triangles", "reserving", "rating", "credibility", "aggregate", "report"])
Style = StrEnum("Style", ["table", "csv", "json"])
BookPath = Annotated[Path, typer.Argument(metavar="BOOK", help="A folder with a book.toml.", show_default=False)]
QuarterName = Annotated[
    str | None,
    typer.Option("--quarter", metavar="Q", help="2025Q4 or 2025-12-31. Default: the newest ended quarter of the data."),
]
RunQuarter = Annotated[str | None, typer.Option("--quarter", metavar="Q", help="Default: the newest that was run.")]
SignedQuarter = Annotated[str, typer.Option("--quarter", metavar="Q", help="2025Q4 or 2025-12-31.")]
Person = Annotated[str, typer.Option("--by", metavar="NAME", help="Who does it, for the log.")]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"quarterend {version('quarterend')}")
        raise typer.Exit


@app.callback()
def quarterend(
    debug: Annotated[bool, typer.Option("--debug", help="Show the stack trace of a failure.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release.")
    ] = False,
) -> None:
    """The quarter-end pipeline of a non-life insurer.

    Exit status: 0 done, warnings allowed; 1 a figure was withheld or a step failed; 2 bad usage, settings or input.
    """


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of the new book.")],
    more_files: Annotated[list[Path] | None, typer.Argument(metavar="FILE", hidden=True)] = None,
    files: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE...", help="Your ledger, triangles, premiums or policies."),
    ] = None,
) -> None:
    """Write a book for your own files, or else the sample book."""
    if files:
        from pipelines.starter.command import init_from

        raise typer.Exit(init_from(folder, [*files, *(more_files or [])]))  # an option takes only the first word
    if more_files:
        raise InputError("Name the files after --from: quarterend init DIR --from FILE...")
    from pipelines import commands

    raise typer.Exit(commands.init(folder))


@app.command()
def check(book: BookPath, quarter: QuarterName = None) -> None:
    """Validate the settings and files, and write nothing."""
    from pipelines import commands

    raise typer.Exit(commands.check(book, quarter))


@app.command()
def run(
    book: BookPath,
    quarter: QuarterName = None,
    only: Annotated[Group, typer.Option(help="Stop after this group and what it rests on.")] = Group.report,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Compute segments and studies on this Dask scheduler's workers."),
    ] = None,
) -> None:
    """Run a quarter, and print its headline figures and the report's path."""
    from pipelines import commands

    raise typer.Exit(commands.run(book, quarter, only, scheduler))


@app.command()
def preview(
    book: BookPath,
    quarter: RunQuarter = None,
    segment: Annotated[str | None, typer.Option(metavar="S", help="Show this segment, origin by origin.")] = None,
) -> None:
    """Print the reserve under book.toml as it stands, beside the stored one, and write nothing."""
    from pipelines import preview

    raise typer.Exit(preview.preview(book, quarter, segment))


@app.command()
def review(
    book: BookPath,
    quarter: RunQuarter = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1. Default: any free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Open a page on which to try out judgement on a stored quarter, and save it to book.toml."""
    from pipelines.review.server import serve

    raise typer.Exit(serve(book, quarter, port, opens_browser=not no_browser))


@app.command()
def query(
    book: BookPath,
    sql: Annotated[str, typer.Argument(metavar="SQL", help="One SELECT statement.")],
    style: Annotated[Style, typer.Option("--format", help="How to print the rows.")] = Style.table,
) -> None:
    """Read the warehouse."""
    from pipelines import commands

    raise typer.Exit(commands.query(book, sql, style))


@app.command()
def ui(
    book: BookPath, port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000
) -> None:
    """Open Dagster's web UI and daemon on the book's runs."""
    from assets.book.book import book_folder
    from assets.runner import Runner
    from pipelines.launch import serve

    raise typer.Exit(serve(Runner(book_folder(book)), port))


@app.command()
def diff(
    book: BookPath,
    opening: Annotated[str, typer.Argument(metavar="Q1", help="The earlier quarter.")],
    closing: Annotated[str, typer.Argument(metavar="Q2", help="The later quarter.")],
) -> None:
    """Say why the reserve moved between two quarters that have been run."""
    from pipelines import diff

    raise typer.Exit(diff.diff(book, opening, closing))


@app.command()
def backtest(
    book: BookPath,
    quarter: Annotated[str, typer.Option(metavar="Q", help="The past quarter to predict from.")],
) -> None:
    """Score what each method predicts at a past quarter against what the book knows happened later."""
    from pipelines import backtest

    raise typer.Exit(backtest.backtest(book, quarter))


@app.command()
def explain(
    book: BookPath,
    segment: Annotated[str | None, typer.Option(metavar="S", help="For a reserve, with --origin.")] = None,
    origin: Annotated[str | None, typer.Option(metavar="O", help="The accident period: 2024 or 2024Q3.")] = None,
    rating: Annotated[str | None, typer.Option(metavar="STUDY", help="For a relativity, with --factor.")] = None,
    factor: Annotated[str | None, typer.Option(metavar="F", help="The rating factor, with --level.")] = None,
    level: Annotated[str | None, typer.Option(metavar="L", help="The factor's level.")] = None,
    model: Annotated[str | None, typer.Option(metavar="M", help="frequency, severity or pure_premium.")] = None,
    credibility: Annotated[str | None, typer.Option(metavar="STUDY", help="For a premium, with --risk.")] = None,
    risk: Annotated[str | None, typer.Option(metavar="R", help="The risk that is priced.")] = None,
    aggregate: Annotated[str | None, typer.Option(metavar="STUDY", help="For a value at risk.")] = None,
    probability: Annotated[str | None, typer.Option(metavar="P", help="Its level. Default: 0.995.")] = None,
    share: Annotated[str | None, typer.Option(metavar="S", help="gross, ceded or net. Default: gross.")] = None,
    quarter: RunQuarter = None,
    rows: Annotated[bool, typer.Option("--rows", help="Print only the input rows beneath the figure, as CSV.")] = False,
) -> None:
    """Trace a figure to its method, the choices behind it, and the files and lines beneath."""
    from pipelines import explain

    options = {"segment": segment, "origin": origin, "credibility": credibility, "risk": risk}
    options |= {"rating": rating, "factor": factor, "level": level, "model": model}
    options |= {"aggregate": aggregate, "probability": probability, "share": share}
    raise typer.Exit(explain.explain(book, quarter, rows, **options))


@app.command()
def close(
    book: BookPath,
    quarter: SignedQuarter,
    person: Person,
    reviewer: Annotated[str | None, typer.Option(metavar="NAME", help="Who reviewed it, for the log.")] = None,
) -> None:
    """Sign a quarter off, so that nothing alters its figures or its report."""
    from pipelines import closing

    raise typer.Exit(closing.close(book, quarter, person, reviewer))


@app.command()
def reopen(
    book: BookPath,
    quarter: SignedQuarter,
    person: Person,
    reason: Annotated[str, typer.Option("--why", "--reason", metavar="REASON", help="The reason, for the log.")],
) -> None:
    """Let a closed quarter be run again."""
    from pipelines import closing

    raise typer.Exit(closing.reopen(book, quarter, person, reason))


@app.command()
def versions(
    book: BookPath,
    quarter: RunQuarter = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="N", help="A version's number. Default: the one before --to.")
    ] = None,
    second: Annotated[
        str | None, typer.Option("--to", metavar="N", help="A number, or now. Default: the last; now, if reopened.")
    ] = None,
) -> None:
    """List a quarter's signed versions, and compare two, or one with the figures as they now stand."""
    from pipelines import versions

    raise typer.Exit(versions.versions(book, quarter, first, second))


@app.command()
def verify(
    book: BookPath,
    quarter: Annotated[
        str | None, typer.Option(metavar="Q", help="Default: every closed quarter, or else the newest that was run.")
    ] = None,
) -> None:
    """Recompute a quarter from its stored inputs and settings, and fail on any difference."""
    from pipelines import closing

    raise typer.Exit(closing.verify(book, quarter))


@app.command()
def compact(book: BookPath) -> None:
    """Rewrite the warehouse without freed space or the bytes of removed rows."""
    from pipelines import compact

    raise typer.Exit(compact.compact(book))


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and turn any failure into a message and an exit status. --debug may stand anywhere."""
    if arguments is None:  # a process of its own, in which searching Dagster's modules for garbage takes seconds
        arguments = sys.argv[1:]
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe on Windows would otherwise get a legacy code page
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app([word for word in arguments if word != "--debug"], prog_name="quarterend")
    except Exception as error:
        if "--debug" in arguments:
            raise
        expected = isinstance(error, InputError | StepError)
        message = str(error) if expected else f"{type(error).__name__}: {error}\nRun again with --debug to see where."
        print(f"error: {message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
