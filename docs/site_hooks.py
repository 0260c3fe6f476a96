"""What MkDocs needs in order to build the manual's plain Markdown as a site: `make site`."""

import posixpath
import re

from mkdocs.structure.pages import Page

LINK = re.compile(r"\[([^\]]+)\]\((\.\./[^)#]+)[^)]*\)")


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Replace each link to a file outside docs/, which the site lacks, by the file's path."""

    def within_site(link: re.Match[str]) -> str:
        path = posixpath.normpath(f"docs/{posixpath.dirname(page.file.src_uri)}/{link[2]}")
        if path.startswith("docs/"):
            return link[0]
        return f"`{path}`" if link[1].strip("`") == path else f"{link[1]} (`{path}`)"

    return LINK.sub(within_site, markdown)
