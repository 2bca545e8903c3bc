"""What MkDocs does beyond its settings. A warning here fails a strict build."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.pages import Page

CONTENTS = re.compile(r"^(?:## (.*)|### (.*)|- \[.*?\]\((.*?)\))", re.MULTILINE)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
UPWARD_LINK = re.compile(r"\[([^\[\]]*)\]\((\.\./[^)#]*)[^)]*\)")
log = get_plugin_logger("quarterend")


def on_config(config: MkDocsConfig) -> None:
    """The navigation is the front page's list: a tab for each `##`, a group for each `###`, a page for each item."""
    front = Path(config.docs_dir, "index.md").read_text(encoding="utf-8")
    config.nav = [{"Home": "index.md"}]
    for tab, group, page in CONTENTS.findall(front):
        if tab:
            pages = in_tab = []
            config.nav.append({tab: in_tab})
        elif group:
            pages = []
            in_tab.append({group: pages})
        else:
            pages.append(page)


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, **_: object) -> str:
    """A link to a file of the repository that is not in the site becomes its text."""

    def within_the_site(link: re.Match[str]) -> str:
        target = (Path(page.file.abs_src_path).parent / link[2]).resolve()
        return link[0] if target.is_relative_to(Path(config.docs_dir).resolve()) else link[1]

    return UPWARD_LINK.sub(within_the_site, markdown)


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Formulas become MathML, which browsers draw without a script or a font from the network."""

    def as_mathml(formula: re.Match[str]) -> str:
        tag, latex = formula.groups()
        mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
        mathml = mathml.replace("<mi>&#x0007E;</mi>", "<mo>∼</mo>")  # `\sim` is a relation, with space around it
        if unknown := re.findall(r"\\[A-Za-z]+|<mi>&(?:amp;)?</mi>", mathml):
            log.warning(f"{page.file.src_uri}: {', '.join(unknown)} cannot be converted to MathML, in {latex}")
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return FORMULA.sub(as_mathml, content)
