"""The report as one HTML page that needs no other file and runs no script."""

from html import escape
from typing import NamedTuple

from fiveguard_server.lab.tables import Column, Table

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: white;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin: 2.5rem 0 0.25rem; padding-top: 1rem; border-top: 1px solid #d9dee3; }
nav a { margin-right: 0.8rem; color: #0060a0; display: inline-block; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0.1rem 1.5rem; }
dt { font-weight: 600; } dd { margin: 0; }
figure { margin: 1rem 0; } figure svg { width: 100%; height: auto; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.9rem; white-space: nowrap; }
th, td { padding: 0.2rem 0.7rem; text-align: left; }
thead { border-bottom: 2px solid #9aa5b1; } tbody tr:nth-child(even) { background: #f3f5f7; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
.note { color: #52606d; font-size: 0.9rem; }
"""


class Section(NamedTuple):
    name: str
    title: str
    caption: str
    svg: str
    """Markup, trusted as it is. Everything else is escaped."""
    table: Table | None = None


def render_page(title: str, facts: dict[str, str], sections: list[Section]) -> str:
    links = "\n".join(f'<a href="#{escape(it.name)}">{escape(it.title)}</a>' for it in sections)
    terms = "\n".join(f"<dt>{escape(k)}</dt><dd>{escape(v)}</dd>" for k, v in facts.items())
    body = "\n".join(map(_section, sections))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
<dl>{terms}</dl>
<nav>{links}</nav>
{body}
</body>
</html>
"""


def _section(section: Section) -> str:
    parts = [f'<h2 id="{escape(section.name)}">{escape(section.title)}</h2>']
    parts.append(f"<p>{escape(section.caption)}</p>")
    if section.svg:
        parts.append(f'<figure aria-label="{escape(section.title)}">{section.svg}</figure>')
    if section.table is not None and section.table.rows:
        parts.append(_table(section.table))
    return "\n".join(parts)


def _table(table: Table) -> str:
    def cell(tag: str, column: Column, text: str) -> str:
        kind = ' class="number"' if column.format else ""
        return f"<{tag}{kind}>{escape(text)}</{tag}>"

    head = "".join(cell("th", column, column.heading) for column in table.columns)
    body = "\n".join(
        f"<tr>{''.join(cell('td', column, column.show(row)) for column in table.columns)}</tr>"
        for row in table.rows
    )
    return (
        f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        f'</div><p class="note">{escape(table.note)}</p>'
    )
