"""The gallery, and one HTML page that holds it with every executed notebook and needs no network."""

import base64
import html
import json
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

import latex2mathml.converter
import mistune
import nh3
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from qloss import claims
from qloss.support.files import write_whole
from qloss.versions import DECODER_VERSIONS, MODEL_VERSION
from qloss.workflow import gallery
from qloss.workflow.plan import Plan

_MATHML = {"math", "menclose", "mfrac", "mi", "mn", "mo", "mover", "mpadded", "mphantom", "mroot", "mrow", "mspace"}
_MATHML |= {"msqrt", "mstyle", "msub", "msubsup", "msup", "mtable", "mtd", "mtext", "mtr", "munder", "munderover"}
_MATHML_ATTRIBUTES = {"accent", "columnalign", "display", "displaystyle", "fence", "form", "linethickness"}
_MATHML_ATTRIBUTES |= {"mathvariant", "maxsize", "minsize", "notation", "scriptlevel", "stretchy", "width"}
_HEAD = """<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>qloss report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em; color: #222 }
img, svg { max-width: 100%; height: auto } p > img { max-height: 36em }
table { border-collapse: collapse; display: block; overflow-x: auto; font-size: 90%; margin: 1em 0; border: none }
td, th { border: 1px solid #ccc; padding: .2em .6em }
pre { overflow-x: auto; padding: .6em; font-size: 85% }
article { border-top: 3px solid #888; margin-top: 3em }
"""


def write_gallery(plan: Plan) -> None:
    """Merge every figure's verdicts into the tier's claims.csv and README.md."""
    root, tier = plan.project.root, plan.tier
    exhibits = [
        gallery.Exhibit(name, entry.title, entry.source, claims.read_verdicts(root / tier.verdicts(name)))
        for name, entry in plan.project.figures.items()
    ]
    notebooks = Path(os.path.relpath(root / "notebooks", root / tier.figures)).as_posix()
    published = claims.published_values(root / "data" / "published.csv")
    gallery.write_gallery(root / tier.figures, exhibits, notebooks=notebooks, published=published)
    write_whole(plan.drawn_from("gallery"), plan.gallery_fingerprint().encode())


def write_report(plan: Plan) -> Path:
    root, tier = plan.project.root, plan.tier
    parts = [
        f"{_HEAD}{HtmlFormatter().get_style_defs('.highlight')}</style>",
        f'<p>qloss, {html.escape(tier.name)} tier. Notebooks and <a href="#versions">versions</a> come last.',
        _markdown((root / tier.figures / "README.md").read_text(encoding="utf-8"), root / tier.figures),
    ]
    for name, entry in plan.project.figures.items():
        cells = json.loads((root / tier.executed(name)).read_bytes())["cells"]
        parts.append(f'<article id="{name}"><p><code>{entry.notebook.as_posix()}</code></p>')
        parts += [*(_cell(cell, (root / entry.notebook).parent) for cell in cells), "</article>"]
    packages = {package.name: package.version for package in metadata.distributions()}
    versions = {"Python": platform.python_version(), "system": platform.platform(), "loss model": MODEL_VERSION}
    versions |= {f"decoder {name}": version for name, version in DECODER_VERSIONS.items()}
    versions |= sorted(packages.items(), key=lambda item: item[0].lower())
    listing = html.escape("\n".join(f"{name} {version}" for name, version in versions.items()))
    parts.append(f'<article id="versions"><h1>Versions</h1><pre>{listing}</pre></article></html>')
    path = root / tier.build / "report.html"
    write_whole(path, "\n".join(parts).encode())
    return path


def _markdown(text: str, folder: Path) -> str:
    """HTML with pictures embedded, TeX as MathML, and links to notebooks turned into links within the page."""

    class Renderer(mistune.HTMLRenderer):
        def image(self, text: str, url: str, title: str | None = None) -> str:
            text = mistune.util.striptags(text)
            if not (url.endswith(".png") and (folder / url).is_file()):
                return text
            return _picture("image/png", base64.b64encode((folder / url).read_bytes()).decode(), text)

        def link(self, text: str, url: str, title: str | None = None) -> str:
            if figure := re.search(r"(\w+/\w+)\.(ipynb|png)$", url):
                return f'<a href="#{figure[1]}">{text}</a>'
            return super().link(text, url, title) if "://" in url else text

        def inline_math(self, tex: str) -> str:
            return _formula(tex, "inline")

        def block_math(self, tex: str) -> str:
            return _formula(tex, "block")

    # mistune wants the marks of a displayed formula on lines of their own; Jupyter does not.
    text = re.sub(r"\$\$\s*(.+?)\s*\$\$", lambda match: f"\n\n$$\n{match[1]}\n$$\n\n", text, flags=re.DOTALL)
    text = re.sub(r", \[PDF\]\(\S+\)", "", text)
    return str(mistune.create_markdown(renderer=Renderer(escape=True), plugins=["table", "math"])(text))


def _formula(tex: str, display: str) -> str:
    try:
        formula = latex2mathml.converter.convert(tex, display=display)
    except Exception:  # the converter's errors share no base class
        return f"<code>{html.escape(tex)}</code>"
    # The converter copies \text{...} as it stands.
    formula = re.sub(r"(?<=<mtext>)(.*?)(?=</mtext>)", lambda text: text[1].replace("<", "&lt;"), formula)
    return nh3.clean(formula, tags=_MATHML, attributes={"*": _MATHML_ATTRIBUTES})


def _picture(kind: str, encoded: str, description: str = "output") -> str:
    return f'<img alt="{description}" src="data:{kind};base64,{html.escape(encoded.strip())}">'


def _cell(cell: dict[str, Any], folder: Path) -> str:
    source = "".join(cell["source"])
    if cell["cell_type"] != "code":
        return _markdown(source, folder)
    outputs = (_output(output, folder) for output in cell["outputs"])
    return "\n".join([highlight(source, PythonLexer(), HtmlFormatter()), *outputs])


def _output(output: dict[str, Any], folder: Path) -> str:
    forms = output.get("data") or {"text/plain": output.get("text", "")}
    data = {kind: "".join(content) for kind, content in forms.items()}
    if "image/png" in data:
        return f"<p>{_picture('image/png', data['image/png'])}</p>"
    if "image/svg+xml" in data:
        return _picture("image/svg+xml", base64.b64encode(data["image/svg+xml"].encode()).decode())
    if "text/html" in data:  # tables and text keep their form; scripts, styles and frames are dropped
        return nh3.clean(data["text/html"])
    if "text/markdown" in data:
        return _markdown(data["text/markdown"], folder)
    return f"<pre>{html.escape(data.get('text/plain', ''))}</pre>"
