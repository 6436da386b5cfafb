import ast
from pathlib import Path

import seqopt


def test_every_import_within_a_method_holds_the_import_lock():
    # The race that the lock prevents is too rare to provoke at will, so this reads the source.
    unguarded = []
    for folder in ("methods", "numerics", "runs"):
        for file in (Path(seqopt.__file__).parent / folder).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(file.read_text())))
            locked = [
                node for node in nodes if isinstance(node, ast.With) and ast.unparse(node.items[0]) == "importing"
            ]
            functions = [node for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)]
            unguarded += [f"{file.name}:{node.lineno}" for node in imports_in(functions) - imports_in(locked)]
    assert unguarded == []


def imports_in(blocks):
    return {node for block in blocks for node in ast.walk(block) if isinstance(node, ast.Import | ast.ImportFrom)}
