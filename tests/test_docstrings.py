"""The examples in the docstrings run."""

import ast
import doctest
import importlib
import inspect
from pathlib import Path

import pytest

import groomsim
import groomsim_policies
from public import built_in_policies, public_objects


def modules_with_examples():
    for package in groomsim, groomsim_policies:
        folder = Path(package.__file__).parent
        for path in sorted(folder.rglob("*.py")):
            if b">>> " in path.read_bytes():
                parts = path.relative_to(folder.parent).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__")


def failures_in(source, namespace):
    """Run each docstring's examples. Doctest's own finder misses those of aliases and kernels."""
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Expr(ast.Constant(str(text))):
                test = doctest.DocTestParser().get_doctest(
                    text, dict(namespace), "docstring", namespace["__file__"], node.lineno - 1
                )
                runner.run(test, out=report.append)
    return "".join(report)


@pytest.mark.slow
@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    if report := failures_in(Path(module.__file__).read_bytes(), vars(module)):
        pytest.fail(report, pytrace=False)


@pytest.mark.parametrize(("shown", "fails"), [(2, False), (3, True)])
def test_a_wrong_example_is_noticed(shown, fails):
    source = f'Alias = int\n""">>> 1 + 1\n{shown}\n"""'
    assert bool(failures_in(source, {"__file__": "alias.py"})) == fails


def test_every_public_class_and_function_has_an_example_and_names_its_arguments():
    for name, value in (public_objects() | built_in_policies()).items():
        if inspect.isclass(value) or inspect.isfunction(value):
            assert ">>> " in (value.__doc__ or ""), name
        for argument in inspect.signature(value).parameters if inspect.isfunction(value) else ():
            assert f"  {argument}: " in value.__doc__, (name, argument)
