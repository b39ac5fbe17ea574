"""A fingerprint of the code that a script runs. Snakemake does not look into imported modules."""

import ast
import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# An installed wheel carries the workflow inside the package; a checkout has it at its top.
WORKFLOW = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
_ASSETS = (".html", ".js", ".css", ".bib", ".yaml", ".tsv", ".j2")


def _is_prose(node: ast.AST) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@cache
def _parsed(path: Path) -> tuple[str, tuple[Path, ...]]:
    """A digest of a module without its comments and docstrings, and our modules that it imports."""
    tree = ast.parse(path.read_bytes())
    names = []
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [part for part in body if not _is_prose(part)] or [ast.Pass()]
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    ours = [name.split(".")[1:] for name in names if name.startswith("dipflow.")]
    files = [PACKAGE.joinpath(*parts).with_suffix(".py") for parts in ours]
    digest = hashlib.sha256(ast.unparse(tree).encode()).hexdigest()
    return digest, tuple(file for file in files if file.is_file())


@cache
def fingerprint(script: str) -> str:
    """Changes with the script, any module of ours that it can import, or their data files."""
    waiting = [WORKFLOW / "workflow" / "scripts" / f"{script}.py"]
    digests: dict[Path, str] = {}
    while waiting:
        path = waiting.pop()
        if path not in digests:
            digests[path], imported = _parsed(path)
            waiting += imported
    for folder in {path.parent for path in digests if path.parent.parent == PACKAGE}:
        for asset in folder.rglob("*"):
            if asset.suffix in _ASSETS:
                digests[asset] = hashlib.sha256(asset.read_bytes()).hexdigest()
    return hashlib.sha256("".join(sorted(digests.values())).encode()).hexdigest()[:16]
