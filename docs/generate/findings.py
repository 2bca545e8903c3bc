"""findings.md: every code of finding, from their catalogue."""

import tomllib
from importlib.resources import files

from docs.generate.markdown import link_to, page, table

INTRODUCTION = """
A finding is something that a reader of the figures should know. A run prints its errors and warnings, and stores every
finding in the table `findings`. A back-test stores its own in `backtest_findings`.

Each finding has a `subject` (a segment, study or file), a `message`, a `severity` and a `code`. Messages may be
reworded in any release, but codes stay the same, so filter on the code:

```sh
quarterend query book "SELECT quarter, subject, message FROM findings WHERE code = 'stale_data'"
```

| Severity | Meaning |
|---|---|
| `error` | A figure is withheld, and the run exits with status 1. |
| `warning` | Look at the data or the judgement. Then correct it, or [accept the warning](../how-to/controls.md). |
| `info` | A remark that asks for nothing. |

One code can come with more than one severity, depending on what is at stake. In the library, each of a result's `notes`
is an `actuarial.Note`: a string that also has `code` and `severity`.
"""


def catalogue() -> dict[str, dict[str, dict[str, str]]]:
    """By subject and code, `when` it is given and the `action` to take."""
    return tomllib.loads(files("assets.engine").joinpath("findings.toml").read_text(encoding="utf-8"))


def findings_page() -> str:
    subjects = catalogue()
    parts = [INTRODUCTION, "\n".join(f"- {link_to(subject)}" for subject in subjects)]
    for subject, codes in subjects.items():
        rows = ([f"`{code}`", entry["when"], entry["action"]] for code, entry in codes.items())
        parts += [f"## {subject}", table(["Code", "When it is given", "What to do"], rows)]
    return page("Finding codes", *parts)
