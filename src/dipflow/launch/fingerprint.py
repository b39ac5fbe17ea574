"""A fingerprint of the code that a script can run. Snakemake does not look into imported modules.

It follows names from the script to our top-level functions, classes and constants, and on from
those. So a stage does not depend on the rest of a module from which it takes one function.
"""

import ast
import hashlib
import json
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# An installed wheel carries the workflow inside the package; a checkout has it at its top.
WORKFLOW = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
_ASSETS = (".html", ".js", ".css", ".svg", ".bib", ".yaml", ".json", ".tsv", ".md", ".j2")
# Any other decorator may register its function somewhere, which then runs without being named.
_INERT = {"dataclass", "cache", "lru_cache", "contextmanager", "njit", "numba.njit", "intrinsic"}
_INERT |= {"describes"}
_WORDED = "report"
_ON_IMPORT, _EVERYTHING = "<on import>", "<everything>"

Dotted = tuple[str, ...]


@dataclass
class _Module:
    """By the name that they bind: top-level statements, and imports at any depth."""

    statements: dict[str, list[ast.stmt]] = field(default_factory=dict)
    imports: dict[str, set[Dotted]] = field(default_factory=dict)


def _bound(statement: ast.stmt) -> str:
    match statement:
        case ast.FunctionDef() | ast.ClassDef():
            decorators = {ast.unparse(getattr(d, "func", d)) for d in statement.decorator_list}
            return statement.name if decorators <= _INERT else _ON_IMPORT
        case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(target=ast.Name(name)):
            return name
    return _ON_IMPORT


def _imported(node: ast.AST) -> Iterator[tuple[str, Dotted]]:
    """The names that an import binds, each with what it stands for."""
    if isinstance(node, ast.Import):
        for alias in node.names:
            parts = tuple(alias.name.split("."))
            yield (alias.asname, parts) if alias.asname else (parts[0], parts[:1])
    elif isinstance(node, ast.ImportFrom):
        if node.level or node.names[0].name == "*":
            raise ValueError(f"Fingerprints cannot follow `{ast.unparse(node)}`.")
        for alias in node.names:
            yield alias.asname or alias.name, (*str(node.module).split("."), alias.name)


def _is_prose(node: ast.AST, worded: bool) -> bool:
    """A docstring; and unless the script is `worded`, a function that only words the report."""
    if isinstance(node, ast.FunctionDef):
        return not worded and "describes" in map(ast.unparse, node.decorator_list)
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@cache
def _has_wording(path: Path) -> bool:
    """Other modules read the same to every script, and are parsed once."""
    return b"@describes" in path.read_bytes()


@cache
def _module(path: Path, worded: bool) -> _Module:
    tree, module = ast.parse(path.read_bytes()), _Module()
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [part for part in body if not _is_prose(part, worded)] or [ast.Pass()]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            for name, target in _imported(node):
                module.imports.setdefault(name, set()).add(target)
    for statement in tree.body:
        if not isinstance(statement, ast.Pass):
            module.statements.setdefault(_bound(statement), []).append(statement)
    return module


def _mentions(node: ast.AST) -> Iterator[Dotted]:
    """Every name in the code, with the attributes taken from it."""
    attributes: Dotted = ()
    while isinstance(node, ast.Attribute):
        attributes, node = (node.attr, *attributes), node.value
    if isinstance(node, ast.Name):
        yield (node.id, *attributes)
    for child in ast.iter_child_nodes(node):
        yield from _mentions(child)


@cache
def _locate(dotted: Dotted) -> tuple[Path, Dotted] | None:
    """Our module that a full name leads into, and the rest of the name."""
    if dotted[0] == "dipflow":
        for end in range(2, len(dotted) + 1):
            path = PACKAGE.joinpath(*dotted[1:end]).with_suffix(".py")
            if path.is_file():
                return path, dotted[end:] or (_EVERYTHING,)
    return None


@cache
def _step(path: Path, dotted: Dotted, worded: bool) -> tuple[list[str], set[tuple[Path, Dotted]]]:
    """The code that a name in a module stands for, and the names that this leads on to."""
    module, name = _module(path, worded), dotted[0]
    if name == _EVERYTHING:
        return [], {(path, (other,)) for other in (*module.statements, *module.imports)}
    code = []
    onward: set[tuple[Path, Dotted]] = {(path, (_ON_IMPORT,))}
    for target in module.imports.get(name, ()):
        code.append(f"{name} is {'.'.join(target)}")
        if located := _locate(target + dotted[1:]):
            onward.add(located)
    statements = module.statements.get(name, [])
    if dotted[1:]:
        return code, onward | ({(path, (name,))} if statements else set())
    for statement in statements:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            modules = filter(None, (_locate(target) for _, target in _imported(statement)))
            onward |= {(other, (_ON_IMPORT,)) for other, _ in modules}
        else:
            onward |= {(path, mention) for mention in _mentions(statement)}
    defined = [s for s in statements if not isinstance(s, ast.Import | ast.ImportFrom)]
    return code + (["\n".join(map(ast.unparse, defined))] if defined else []), onward


def reached(script: str) -> dict[Path, set[str]]:
    """By file, the code that a script can run, without comments and docstrings."""
    start = WORKFLOW / "workflow" / "scripts" / f"{script}.py"
    waiting: set[tuple[Path, Dotted]] = {(start, (_ON_IMPORT,))}
    seen = set(waiting)
    code: dict[Path, set[str]] = {}
    while waiting:
        path, name = waiting.pop()
        pieces, onward = _step(path, name, script == _WORDED and _has_wording(path))
        if pieces:
            code.setdefault(path, set()).update(pieces)
        waiting |= onward - seen
        seen |= onward
    return code


@cache
def fingerprint(script: str) -> str:
    """Changes with any code of ours that the script can run, or those packages' data files."""
    code = reached(script)
    digest = hashlib.sha256(repr(sorted((p.name, sorted(code[p])) for p in code)).encode())
    ours = [path.relative_to(PACKAGE) for path in code if not path.match("workflow/scripts/*")]
    for package in sorted({path.parts[0] for path in ours if path.parts[1:]}):
        for asset in sorted((PACKAGE / package).rglob("*")):
            if asset.suffix in _ASSETS:
                digest.update(asset.read_bytes())
    return digest.hexdigest()[:16]


def fingerprints(scripts: Collection[str], memo: Path, dry: bool) -> dict[str, str]:
    """By script. Parsing takes seconds, so `memo` keeps them for as long as no source changes."""
    files = [*PACKAGE.rglob("*"), *(WORKFLOW / "workflow" / "scripts").iterdir()]
    digest = hashlib.sha256(sys.version.encode())
    for path in sorted(path for path in files if path.suffix in (".py", *_ASSETS)):
        digest.update(f"{path.parent.name}/{path.name}".encode() + path.read_bytes())
    try:
        known = json.loads(memo.read_bytes())[digest.hexdigest()]
    except (OSError, ValueError, KeyError):
        known = {}
    by_script = {script: known.get(script) or fingerprint(script) for script in scripts}
    if not dry:
        memo.parent.mkdir(parents=True, exist_ok=True)
        memo.write_text(json.dumps({digest.hexdigest(): by_script}))
    return by_script
