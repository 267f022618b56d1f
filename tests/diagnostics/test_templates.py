"""Every template in the source is filled rightly, also where no other test reaches its call."""

import ast
from importlib import import_module
from string import Formatter

from rtcoh.diagnostics.finding import Diagnostic
from rtcoh.phrases import Setting, phrase
from rtcoh.protocol.model import Protocol
from tests.support import ROOT

PACKAGES = (ROOT / "rtcoh", ROOT / "drivers/rtcoh_drivers", ROOT / "ui/rtcoh_ui")


def calls():
    for package in PACKAGES:
        for path in package.rglob("*.py"):
            module = ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Call):
                    yield module, node


def fields(template):
    return {field for _, field, _, _ in Formatter().parse(template) if field} - {"option", "setting"}


class Anything:
    def __format__(self, _):
        return "?"


def unknown_settings(template):
    tables = Protocol().to_dict()
    controls = phrase(template, **dict.fromkeys(fields(template), Anything())).controls
    keys = [control.key.partition(".") for control in controls if isinstance(control, Setting)]
    return [table + dot + key for table, dot, key in keys if table not in tables or (key and key not in tables[table])]


def test_each_warning_is_given_what_its_words_need():
    wrong, checked = [], 0
    for module, call in calls():
        if isinstance(call.func, ast.Attribute) and call.func.attr == "warn":
            name = ast.unparse(call.func.value)
            if name.rpartition(".")[2].isupper() and all(keyword.arg for keyword in call.keywords):
                diagnostic = eval(name, vars(import_module(module)))
                assert isinstance(diagnostic, Diagnostic)
                template = (diagnostic.text or diagnostic.meaning) + diagnostic.remedy
                given = {keyword.arg for keyword in call.keywords} | ({"channels"} if call.args else set())
                wrong += [(module, call.lineno, field) for field in [*fields(template) - given]]
                wrong += [(module, call.lineno, key) for key in unknown_settings(template)]
                checked += 1
    assert checked > 150
    assert wrong == []


def test_each_phrase_has_a_constant_template_and_its_values():
    wrong = []
    for module, call in calls():
        if ast.unparse(call.func) == "phrase" and module != "rtcoh.diagnostics.finding":
            if not isinstance(call.args[0], ast.Constant):
                wrong.append((module, call.lineno, "a user's braces could reach this template"))
                continue
            template = call.args[0].value
            wrong += [(module, call.lineno, field) for field in fields(template) - {each.arg for each in call.keywords}]
            wrong += [(module, call.lineno, key) for key in unknown_settings(template)]
    assert wrong == []
