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

A_QUARTER = "The quarter, written as 2025Q4 or 2025-12-31."
Group = StrEnum("Group", ["ingest", "triangles", "reserving", "rating", "credibility", "aggregate", "report"])
Style = StrEnum("Style", ["table", "csv", "json"])
BookPath = Annotated[Path, typer.Argument(metavar="BOOK", help="The folder that holds book.toml.", show_default=False)]
QuarterName = Annotated[
    str | None,
    typer.Option("--quarter", metavar="Q", help=f"{A_QUARTER} By default it is the newest ended quarter of the data."),
]
RunQuarter = Annotated[
    str | None,
    typer.Option("--quarter", metavar="Q", help=f"{A_QUARTER} By default it is the newest that was run."),
]
SignedQuarter = Annotated[str, typer.Option("--quarter", metavar="Q", help=A_QUARTER)]
Person = Annotated[str, typer.Option("--by", metavar="NAME", help="Your name, for the sign-off log.")]


def _examples(*commands: str) -> str:
    """The end of a command's help. The backspace character keeps its lines from being wrapped."""
    return "\n".join(
        ["\b", "Examples:" if commands[1:] else "Example:", *(f"  quarterend {each}" for each in commands)]
    )


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"quarterend {version('quarterend')}")
        raise typer.Exit


@app.callback()
def quarterend(
    debug: Annotated[bool, typer.Option("--debug", help="Show the stack trace of a failure.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version, and exit.")
    ] = False,
) -> None:
    """The quarter-end pipeline of a non-life insurer.

    A book is a folder with your data files and their settings, in book.toml. Start one with `init`, and then `run` it.
    Each command has its own --help, with an example.

    \b
    Exit status:
      0  The command finished. There may be warnings.
      1  A figure was withheld, or a step or a check failed.
      2  The command, the settings or the input are wrong, the quarter is
         closed, or the warehouse is in use. No figure was changed.
    """


@app.command(epilog=_examples("init sample", "init book --from claims.csv premiums.xlsx"))
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder for the book.")],
    more_files: Annotated[list[Path] | None, typer.Argument(metavar="FILE", hidden=True)] = None,
    files: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE...", help="Your files of claims, triangles, premiums or policies."),
    ] = None,
) -> None:
    """Start a book from your own files, or write the sample book.

    With --from, it looks at your files and writes a short book.toml for them. What it cannot tell from the files, it
    asks you, or leaves as a marked line to fill in. Without --from, it writes the sample book.
    """
    if files:
        from pipelines.starter.command import init_from

        raise typer.Exit(init_from(folder, [*files, *(more_files or [])]))  # an option takes only the first word
    if more_files:
        raise InputError("Name the files after --from: quarterend init DIR --from FILE...")
    from pipelines import commands

    raise typer.Exit(commands.init(folder))


@app.command(epilog=_examples("check book"))
def check(book: BookPath, quarter: QuarterName = None) -> None:
    """Check the settings and files, without writing anything.

    It prints the rows that each file gave, the columns that were not read, and any findings. The exit status is 1 if a
    finding is an error.
    """
    from pipelines import commands

    raise typer.Exit(commands.check(book, quarter))


@app.command(epilog=_examples("run book", "run book --quarter 2025Q4 --only reserving"))
def run(
    book: BookPath,
    quarter: QuarterName = None,
    group: Annotated[
        Group, typer.Option("--only", help="Run only this group of steps, and the steps that it needs.")
    ] = Group.report,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Compute the segments and studies on this Dask cluster."),
    ] = None,
) -> None:
    """Compute a quarter, and write its report.

    It prints the headline figures, the warnings and the report's path. Data after the quarter's end are ignored. The
    exit status is 1 if a figure is withheld.
    """
    from pipelines.recorder import Recorder

    with Recorder() as recorder:
        from pipelines import run

        status = run.run(book, quarter, group, scheduler, recorder)
    raise typer.Exit(status)


@app.command(epilog=_examples("preview book --segment motor"))
def preview(
    book: BookPath,
    quarter: RunQuarter = None,
    segment: Annotated[str | None, typer.Option(metavar="S", help="Show only this segment, origin by origin.")] = None,
) -> None:
    """Show how your edits to book.toml would change the reserve.

    It prints the reserve under book.toml as it now stands, beside the reserve of the last run, and writes nothing. The
    exit status is 1 if a reserve is withheld.
    """
    from pipelines import preview

    raise typer.Exit(preview.preview(book, quarter, segment))


@app.command(epilog=_examples("review book --quarter 2025Q4"))
def review(
    book: BookPath,
    quarter: RunQuarter = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1. 0 takes any free one.")] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the page's address without opening it.")
    ] = False,
) -> None:
    """Try out judgement in your browser, and save it to book.toml.

    The page works on a quarter that has been run, and is served to this computer only. Press Ctrl+C to stop it.
    """
    from pipelines.review.server import serve

    raise typer.Exit(serve(book, quarter, port, opens_browser=not no_browser))


@app.command(epilog=_examples('query book "SELECT subject, message FROM findings" --format csv'))
def query(
    book: BookPath,
    sql: Annotated[str, typer.Argument(metavar="SQL", help="One SELECT statement.")],
    style: Annotated[Style, typer.Option("--format", help="How to print the rows.")] = Style.table,
) -> None:
    """Run a SQL query on the stored inputs and results.

    The query is in DuckDB's SQL, and can only read.
    """
    from pipelines import commands

    raise typer.Exit(commands.query(book, sql, style))


@app.command(epilog=_examples("ui book --port 3000"))
def ui(
    book: BookPath,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
    read_only: Annotated[bool, typer.Option("--read-only", help="Show runs, but let nobody start one.")] = False,
) -> None:
    """Start Dagster's web interface and daemon for a book.

    The interface shows the book's runs, and the daemon runs its schedule and sensor once they are switched on. Press
    Ctrl+C to stop both.
    """
    from assets.book.book import book_folder
    from pipelines.serving import serve

    raise typer.Exit(serve(book_folder(book), port, read_only))


@app.command(epilog=_examples("diff book 2025Q3 2025Q4"))
def diff(
    book: BookPath,
    opening: Annotated[str, typer.Argument(metavar="Q1", help="The earlier quarter.")],
    closing: Annotated[str, typer.Argument(metavar="Q2", help="The later quarter.")],
) -> None:
    """Explain why the reserve moved between two quarters.

    Both quarters must have been run. The exit status is 1 if a reserve of either is withheld.
    """
    from pipelines import diff

    raise typer.Exit(diff.diff(book, opening, closing))


@app.command(epilog=_examples("backtest book --quarter 2023Q4"))
def backtest(
    book: BookPath,
    quarter: Annotated[str, typer.Option(metavar="Q", help="The past quarter to predict from.")],
) -> None:
    """Score each method's past predictions against what happened.

    It reserves a past quarter with the data known at that time, compares each method with the book's later data, and
    writes a report. The exit status is 1 if nothing could be scored.
    """
    from pipelines import backtest

    raise typer.Exit(backtest.backtest(book, quarter))


@app.command(
    epilog=_examples(
        "explain book --segment motor --origin 2024",
        "explain book --rating motor --factor area --level city",
        "explain book --credibility brokers --risk B12",
        "explain book --aggregate fire --probability 0.99 --share net",
    )
)
def explain(
    book: BookPath,
    segment: Annotated[
        str | None, typer.Option(metavar="S", help="The segment of a reserve. Give --origin too.")
    ] = None,
    origin: Annotated[
        str | None, typer.Option(metavar="O", help="The accident period, such as 2024 or 2024Q3.")
    ] = None,
    rating: Annotated[
        str | None,
        typer.Option(metavar="STUDY", help="The rating study of a relativity. Give --factor and --level too."),
    ] = None,
    factor: Annotated[str | None, typer.Option(metavar="F", help="The rating factor.")] = None,
    level: Annotated[str | None, typer.Option(metavar="L", help="The level of that factor.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="M", help="The model: frequency, severity or, by default, pure_premium.")
    ] = None,
    credibility: Annotated[
        str | None, typer.Option(metavar="STUDY", help="The credibility study of a premium. Give --risk too.")
    ] = None,
    risk: Annotated[str | None, typer.Option(metavar="R", help="The risk that is priced.")] = None,
    aggregate: Annotated[
        str | None, typer.Option(metavar="STUDY", help="The aggregate study of a value at risk.")
    ] = None,
    probability: Annotated[
        str | None, typer.Option(metavar="P", help="The level of the value at risk, by default 0.995.")
    ] = None,
    share: Annotated[
        str | None,
        typer.Option(metavar="S", help="The share of the figure: gross, ceded or net. By default it is gross."),
    ] = None,
    quarter: RunQuarter = None,
    rows: Annotated[bool, typer.Option("--rows", help="Print only the input rows behind the figure, as CSV.")] = False,
) -> None:
    """Trace a figure back to its method, settings and input rows.

    It explains one reserve, relativity, credibility premium or value at risk.
    """
    from pipelines import explain

    options = {"segment": segment, "origin": origin, "credibility": credibility, "risk": risk}
    options |= {"rating": rating, "factor": factor, "level": level, "model": model}
    options |= {"aggregate": aggregate, "probability": probability, "share": share}
    raise typer.Exit(explain.explain(book, quarter, rows, **options))


@app.command(epilog=_examples('close book --quarter 2025Q4 --by "Chief Actuary"'))
def close(
    book: BookPath,
    quarter: SignedQuarter,
    person: Person,
    reviewer: Annotated[
        str | None, typer.Option(metavar="NAME", help="The reviewer's name, for the sign-off log.")
    ] = None,
) -> None:
    """Sign a quarter off, and lock its figures and report.

    The quarter must have a complete run. With strict = true under [controls], every warning must be accepted first.
    """
    from pipelines import closing

    raise typer.Exit(closing.close(book, quarter, person, reviewer))


@app.command(epilog=_examples('reopen book --quarter 2025Q4 --by "Chief Actuary" --why "late claim"'))
def reopen(
    book: BookPath,
    quarter: SignedQuarter,
    person: Person,
    reason: Annotated[
        str, typer.Option("--why", "--reason", metavar="REASON", help="The reason, for the sign-off log.")
    ],
) -> None:
    """Reopen a closed quarter, so that it can be run again.

    The signed version is kept, and the reason is logged.
    """
    from pipelines import closing

    raise typer.Exit(closing.reopen(book, quarter, person, reason))


@app.command(epilog=_examples("versions book --quarter 2025Q4 --from 1 --to now"))
def versions(
    book: BookPath,
    quarter: RunQuarter = None,
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="N", help="The earlier version's number. By default it is the one before --to."),
    ] = None,
    second: Annotated[
        str | None,
        typer.Option(
            "--to",
            metavar="N",
            help="The later version, or now. By default it is the last, or now if reopened.",
        ),
    ] = None,
) -> None:
    """List a quarter's signed versions, and compare two of them.

    A version can also be compared with the figures as they are now. The exit status is 1 if a signed version has been
    altered.
    """
    from pipelines import versions

    raise typer.Exit(versions.versions(book, quarter, first, second))


@app.command(epilog=_examples("verify book --quarter 2025Q4"))
def verify(
    book: BookPath,
    quarter: Annotated[
        str | None,
        typer.Option(
            metavar="Q", help="The quarter. By default it is every closed quarter, or else the newest that was run."
        ),
    ] = None,
) -> None:
    """Check that a quarter is unaltered and can be reproduced.

    It checks the seal of a closed quarter, and computes the figures again from the stored inputs and settings. The exit
    status is 1 if either check fails.
    """
    from pipelines import closing

    raise typer.Exit(closing.verify(book, quarter))


@app.command(epilog=_examples("compact book"))
def compact(book: BookPath) -> None:
    """Shrink the warehouse, and erase the rows removed from it.

    It rewrites the file without its freed space, in which the bytes of removed rows may remain. No figure changes.
    """
    from pipelines import compact

    raise typer.Exit(compact.compact(book))


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and turn any failure into a message and an exit status. --debug may stand anywhere."""
    if arguments is None:  # a process of its own, in which searching Dagster's modules for garbage takes seconds
        arguments = sys.argv[1:]
        gc.set_threshold(50_000, 100)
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
