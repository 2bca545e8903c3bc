"""The rows of a query, as a Parquet file. The database's address appears in nothing that comes out of here.

connectorx runs in a process of its own: it prints its errors and panics itself, with parts of the address in them.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import weakref
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote

from assets.book.errors import InputError
from assets.book.source import Source

_FORM = "Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with any @ / : # ? or % in the password %-encoded."
_FAILED_LOGIN = "ERROR r2d2]"  # connectorx would try again for 30 seconds, which can lock an account

# The driver's words for these name the user or the server, so they are never passed on.
_CONNECTION_FAULTS = {
    r"authentication failed|password missing|login failed|access denied for user|pg_hba|permitted to log in|ORA-01017"
    r"|FATAL: role|permission denied for database": "refused the login. Check the user and the password.",
    r"FATAL: database|unknown database|cannot open database|unable to open database": (
        "does not exist on its server. Check its name."
    ),
    r"\bTLS\b|\bSSL\b|certificate": "cannot be reached securely. Check its sslmode and its certificate.",
    r"connection (closed|reset)|terminating connection|error communicating": "broke off the connection. Run again.",
    rf"{_FAILED_LOGIN}|waiting for connection|error connecting|connection refused": (
        "cannot be reached. Check its host and port, and that the server is up and has room for a connection."
    ),
    r"connection string|Source \w+ not supported|invalid port|empty host|invalid (IPv|international|domain)|\bURL\b": (
        f"has an address that cannot be read. {_FORM}"
    ),
}


class Extract:
    """The rows of a section's query, in a temporary file that lasts as long as this object."""

    def __init__(self, section: str, source: Source) -> None:
        folder = Path(tempfile.mkdtemp(prefix="quarterend-"))
        remove = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = folder / "extract.parquet"
        fault = _unready(source.url_env) or _extract(source, self.path)
        if fault:
            remove()
            raise InputError(f"book.toml, {section}: {fault}")


def _unready(variable: str) -> str | None:
    if not re.fullmatch(r"[A-Za-z_]\w*", variable):  # it may be the address itself
        return 'url_env is the name of an environment variable, such as "CLAIMS_DB". Put the address in that variable.'
    if not (find_spec("connectorx") and find_spec("pyarrow")):
        return 'a query needs the extra "database". Install it with: pip install "quarterend[database]"'
    url = os.environ.get(variable, "").strip()
    if not url:
        return f"the environment variable {variable} is not set. Set it to the database's address."
    if not re.match(r"[a-z][\w+-]*://", url):
        return f"the database in {variable} has an address that cannot be read. {_FORM}"
    return None


def _extract(source: Source, target: Path) -> str | None:
    """Write the file, or say why not."""
    url = re.sub(r"^(\w+)\+\w+", r"\1", os.environ[source.url_env].strip())  # SQLAlchemy's postgresql+psycopg://
    query = source.query.strip().rstrip(";") + "\n"  # connectorx puts brackets round it, and it may end in a comment
    with subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("extract_process.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"RUST_LOG": "error", "RUST_BACKTRACE": "0", "PYTHONIOENCODING": "utf-8"},
    ) as process:
        assert process.stdin and process.stderr
        said = []
        try:
            with process.stdin:
                json.dump({"url": url, "query": query, "target": str(target)}, process.stdin)
            for line in process.stderr:
                said.append(line.strip())
                if _FAILED_LOGIN in line:
                    break
            else:
                if process.wait() == 0:
                    return None
        finally:
            process.kill()
    return _explained(said[-1] if said else "its process was stopped, perhaps for want of memory", source.url_env, url)


def _explained(error: str, variable: str, url: str) -> str:
    midway = re.search(r'severity: "(\w+)".*?message: "((?:[^"\\]|\\.)*)"', error)  # a panic that holds the server's
    if midway:
        error = f"db error: {midway[1]}: " + midway[2].replace('\\"', '"')
    if "db error: ERROR: " not in error or _FAILED_LOGIN in error:
        for pattern, fault in _CONNECTION_FAULTS.items():
            if re.search(pattern, error, re.IGNORECASE):
                return f"the database in {variable} {fault}"
    error = without_address(error, url).removeprefix("db error: ERROR: ")[:500].rstrip(".")
    unknown_type = re.match(r"not implemented: (.+)", error)
    if unknown_type:
        return f"the query gives a column of the type {unknown_type[1]}. Leave it out, or cast it to numeric or text."
    if re.search("decimal scale|converting to (NaN|.?Inf)|ConversionTo|ExceedsMax|exceeds maximum", error):
        return "the query gives a numeric that is NaN, or has 19 digits or more before the point. Cast it to text."
    return f"the query failed: {error}."


def without_address(text: str, url: str) -> str:
    """The text without the password, and without any word of the address but its scheme."""
    rest = url.partition("://")[2]
    password = rest.rpartition("@")[0].partition(":")[2]
    for secret in filter(None, (url, password, unquote(password))):
        text = text.replace(secret, "***")
    words = {spelling for word in re.split(r"[:/@?&=#;,\s\[\]]+", rest) for spelling in (word, unquote(word))}
    for word in sorted(filter(None, words), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(word)}(?!\w)", "***", text, flags=re.IGNORECASE)
    return text
