"""Switch off each guard in a copy of the package, and run its tests: make test-mutation."""

import argparse
import ast
import importlib.util
import multiprocessing
import os
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest
import scipy.optimize.elementwise
import scipy.stats  # noqa: F401 - a forked process then need not load these again

ROOT = Path(__file__).parents[2]
KILLED, SURVIVED, STALE = "killed", "SURVIVED", "STALE"
NO_GUARDS = "study", "cli"  # whose warnings are not about a result
OPTIONS = "-x", "--assert=plain", "--tb=no", "--noconftest", "-p", "no:cacheprovider"
PATIENCE = 300  # seconds. Without some guards, a test never ends


class Guard(NamedTuple):
    module: str
    code: str
    off: str
    tests: tuple[str, ...]


def listed():
    """Read `guards.txt`, and add every call of `warn` that it leaves out."""
    guards, module, tests = [], "", ()
    for line in Path(__file__).with_name("guards.txt").read_text().splitlines():
        text, _, own = line.partition(" @ ")
        if line.startswith(" "):
            code, _, off = text.strip().partition(" => ")
            guards.append(Guard(module, code.strip(), off.strip(), (*own.split(), *tests)))
        elif line and not line.startswith("#"):
            module, tests = text.strip(), tuple(own.split())
    package, known = ROOT / "lib/raresum", {(guard.module, guard.code) for guard in guards}
    for path in sorted(package.rglob("*.py")):
        module = path.relative_to(package).as_posix()
        for scope in _functions(ast.parse(path.read_text())):
            code = f"{scope.name}: warn()"
            warns = any(_is_call(node, "warn") for node in ast.walk(scope))
            if warns and (module, code) not in known and not module.startswith(NO_GUARDS):
                guards.append(Guard(module, code, "None", ()))
    return guards


def _functions(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]


def _is_call(node, name):
    return isinstance(node, ast.Call) and ast.unparse(node.func) == name


class Switch(ast.NodeTransformer):
    """It replaces what `code` names, in one of the forms that `guards.txt` describes."""

    def __init__(self, code, off):
        self.code, self.off, self.hits = code, ast.parse(off, mode="eval").body, 0
        self.wanted = None if code.endswith(("=", "return")) else ast.unparse(ast.parse(code))

    def visit(self, node):
        if isinstance(node, ast.Assign | ast.AugAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if f"{ast.unparse(target)} =" == self.code:
                node.value, self.hits = self.off, self.hits + 1
                return node
        is_read = isinstance(node, ast.expr) and not isinstance(getattr(node, "ctx", 0), ast.Store)
        if is_read and (
            ast.unparse(node) == self.wanted or _is_call(node, self.code.removesuffix("()"))
        ):
            self.hits += 1
            return self.off
        return self.generic_visit(node)


def mutated(source, guard):
    """Return the source with a guard off, or None if it no longer has that guard."""
    tree = ast.parse(source)
    name, _, code = guard.code.partition(": ")
    switch = Switch(code, guard.off)
    for scope in _functions(tree):
        if scope.name == name and code == "return":
            scope.body, switch.hits = [ast.Return(switch.off)], 1
        elif scope.name == name:
            switch.visit(scope)
    return ast.unparse(ast.fix_missing_locations(tree)) if switch.hits else None


class FirstFailure:
    def __init__(self, pipe):
        self.pipe = pipe

    def pytest_runtest_makereport(self, item, call):
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            self.pipe.send((item.nodeid, call.excinfo.typename))


def _test(lib, arguments, pipe):
    os.chdir(ROOT)
    sys.path.insert(0, str(lib))
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    with Path(os.devnull).open("w") as sys.stdout:
        pytest.main([*OPTIONS, *arguments], plugins=[FirstFailure(pipe)])


def first_failure(lib, *arguments):
    """Run pytest in a process of its own. Return the test that fails, and its exception."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=_test, args=(lib, arguments, theirs))
    process.start()
    process.join(PATIENCE)
    process.kill()
    return ours.recv() if ours.poll() else None


def _write(path, source):
    """Python would trust the bytecode of another mutant of the same size and second."""
    path.write_text(source)
    Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)


def judge(guard, lib):
    path = lib / "raresum" / guard.module
    source = path.read_text() if path.exists() else ""
    if (changed := mutated(source, guard)) is None:
        return STALE, ()
    _write(path, changed)
    try:
        for test in guard.tests:
            file, _, word = test.partition(":")
            if failure := first_failure(lib, f"tests/{file}.py", "-k", word):
                return KILLED, failure
        return SURVIVED, ()
    finally:
        _write(path, source)


def main():
    parser = argparse.ArgumentParser(prog="python -m mutation", description=__doc__)
    parser.add_argument(
        "words", nargs="*", help="try only the guards with one of these in their name"
    )
    words, counts = parser.parse_args().words or [""], Counter()
    killers = set()
    with tempfile.TemporaryDirectory() as folder:
        lib = shutil.copytree(ROOT / "lib", Path(folder) / "lib")
        for guard in listed():
            if any(word in f"{guard.module} {guard.code}" for word in words):
                verdict, failure = judge(guard, lib)
                counts[verdict] += 1
                killers.update(failure[:1])
                print(f"{verdict:9}{guard.module} {guard.code}", *failure, sep="\n    ", flush=True)
        if broken := killers and first_failure(lib, *sorted(killers)):
            print(f"{broken[0]} fails with every guard on, so it proves nothing")
    print(f"{counts.total()} mutants: {counts[SURVIVED]} survived, {counts[STALE]} stale")
    return bool(broken) or counts[KILLED] < counts.total()


if __name__ == "__main__":
    sys.exit(main())
