"""A function or a class as the site shows it: its signature, and a table of its parameters."""

import ast
import dataclasses
import inspect
import io
import re
import textwrap
import tokenize
from functools import cached_property
from html import escape
from importlib import import_module
from typing import NamedTuple

LONGEST_OPEN = 30  # lines; a longer public function is summarised

# The type aliases and annotations that would tell a reader little.
PLAIN_TYPES = {
    "PathLike": "path",
    "Array": "array",
    "Size": "Quantity | str | None",
    "Input": "path | Quantity | str | array | None",
    "Pairs": "dict | list[str] | None",
}

# A keyword means the same in every function of the API. One that holds no quantity is not listed.
_KEYWORDS_BY_UNIT = {
    "that of Q": "u i q_error u_error i_error",
    "that of Q, squared": "covariance qu_covariance",
    "none, or %": "fraction",
    "any": "q line_intensity",
    "deg": "angle field_angle angle_error inclination tilt azimuth roll mean_angle angle_dispersion angle_noise "
    "dispersion",
    "cm⁻² or g/cm²": "column_density",
    "cm⁻²": "column_factor",
    "cm⁻³": "number_density tracer alignment",
    "cm⁻³ or g/cm³": "density density_unit min_density",
    "km/s": "sigma_v fwhm centroid velocity_range flow_speed velocity velocity_unit sound_speed",
    "GHz": "rest_frequency",
    "µm or GHz": "wavelength",
    "K": "temperature dust_temperature",
    "cm²/g": "opacity",
    "Jy/beam/pW": "flux_factor",
    "µG": "magnetic_field field_unit",
    "pc": "distance pixel_size depth cell_size length_unit",
    "arcsec, pc or pix": "beam column_beam line_beam noise_beam bin window fit_range unsharp_size largest_scale "
    "max_lag spacing",
    "Myr": "time",
    "dex": "column_errors",
    "cells": "scales",
    "hydrogen masses": "mean_particle_mass",
    "pc; km/s": "structures",
    "each its own": "maps",
}
UNITS = {name: unit for unit, names in _KEYWORDS_BY_UNIT.items() for name in names.split()}


class Parameter(NamedTuple):
    name: str
    type: str
    default: str | None  # as code; None if it must be given
    meaning: str
    keyword_only: bool

    @property
    def unit(self) -> str:
        """An example of the unit. An error has that of its input."""
        if self.name not in UNITS and (unit := UNITS.get(self.name.removesuffix("_error"))):
            return f"{re.split(',| or ', unit)[0]} or %"
        return UNITS.get(self.name, "") if re.search("Quantity|array|Any|float|int", self.type) else ""


def plain_type(annotation: ast.expr | None) -> str:
    written = ast.unparse(annotation).replace("'", "") if annotation else ""
    return re.sub(r"\w+", lambda word: PLAIN_TYPES.get(word[0], word[0]), written)


def record_name(function: ast.FunctionDef) -> str | None:
    """The record from which `@takes` gives a function its keywords, if it does."""
    for decorator in function.decorator_list:
        if isinstance(decorator, ast.Call) and ast.unparse(decorator.func) == "takes":
            return ast.unparse(decorator.args[0])
    return None


def is_summarised(function: ast.FunctionDef) -> bool:
    return record_name(function) is not None or function.end_lineno - function.lineno >= LONGEST_OPEN


def comments_by_line(source: str) -> dict[int, str]:
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    return {token.start[0]: token.string[1:].strip() for token in tokens if token.type == tokenize.COMMENT}


def written_parameters(function: ast.FunctionDef, source: str) -> list[Parameter]:
    """The parameters in a definition, each with the comment beside it."""
    comments, given = comments_by_line(source), function.args
    positional = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(positional) - len(given.defaults)) + given.defaults

    def row(argument: ast.arg, default: ast.expr | None, stars: str = "") -> Parameter:
        meaning = comments.get((default or argument).end_lineno, "")
        code = default and ast.get_source_segment(source, default)
        keyword_only = argument in given.kwonlyargs and not given.vararg
        return Parameter(stars + argument.arg, plain_type(argument.annotation), code, meaning, keyword_only)

    rows = list(map(row, positional, defaults))
    if given.vararg:
        rows.append(row(given.vararg, None, "*"))
    rows += map(row, given.kwonlyargs, given.kw_defaults)
    if given.kwarg:
        rows.append(row(given.kwarg, None, "**"))
    return [each for each in rows if each.name != "self"]


def field_parameters(record: type) -> list[Parameter]:
    """The fields that a dataclass takes, each with its declared help or the comment beside it."""
    source = inspect.getsource(record)
    comments = comments_by_line(source)
    lines = {line.target.id: line for line in ast.parse(source).body[0].body if isinstance(line, ast.AnnAssign)}

    def row(field: dataclasses.Field) -> Parameter:
        line, declared = lines[field.name], field.metadata.get("declaration")
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        code = None if default is dataclasses.MISSING else repr(default).replace("'", '"')
        meaning = declared.help if declared else comments.get(line.end_lineno, "")
        return Parameter(field.name, plain_type(line.annotation), code, meaning, True)

    return [row(field) for field in dataclasses.fields(record) if field.init and not field.name.startswith("_")]


def parameters_of(definition: ast.FunctionDef | ast.ClassDef, source: str, module: str) -> list[Parameter]:
    """What a function or a class of the package's `module` is called with."""
    if isinstance(definition, ast.ClassDef):
        for method in definition.body:
            if isinstance(method, ast.FunctionDef) and method.name == "__init__":
                return written_parameters(method, source)
        return field_parameters(getattr(import_module(f"dcf_revisited.{module}"), definition.name))
    parameters = written_parameters(definition, source)
    if record := record_name(definition):
        return parameters[:1] + field_parameters(getattr(import_module(f"dcf_revisited.{module}"), record))
    return parameters


def signature(definition: ast.FunctionDef | ast.ClassDef, parameters: list[Parameter]) -> str:
    """The call, without its annotations, in lines that fit the page. The table alone lists many keywords."""
    words = [each.name if each.default is None else f"{each.name}={each.default}" for each in parameters]
    keywords = [each.keyword_only for each in parameters]
    if any(keywords):
        first = keywords.index(True)
        words[first:] = ["**keywords"] if sum(keywords) > 16 else ["*", *words[first:]]
    returns = getattr(definition, "returns", None)
    call = f"{definition.name}({', '.join(words)})"
    call = textwrap.fill(call, 100, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)
    return f"{call} -> {ast.unparse(returns)}" if returns else call


def as_html(text: str) -> str:
    """Plain text, in which only backticks are markup."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))


def table_row(parameter: Parameter) -> str:
    kind = re.sub(r" \| (?=[^[]*\])", " or ", parameter.type.removesuffix(" | None")).replace(" | ", ", ")
    default = "required" if parameter.default is None else f"<code>{escape(parameter.default)}</code>"
    default = "" if parameter.name.startswith("*") else default
    cells = f"<code>{parameter.name}</code>", escape(kind), parameter.unit, default, as_html(parameter.meaning)
    return f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def summary(definition: ast.FunctionDef | ast.ClassDef, parameters: list[Parameter]) -> str:
    """Markdown for the signature, the docstring and the table."""
    heading = "".join(f"<th>{name}</th>" for name in ("Parameter", "Type", "Unit", "Default", "Meaning"))
    rows = "".join(map(table_row, parameters))
    table = f'<table class="table parameters"><thead><tr>{heading}</tr></thead><tbody>{rows}</tbody></table>'
    docstring = as_html(" ".join((ast.get_docstring(definition) or "").split()))
    call = signature(definition, parameters)
    return f"```python\n{call}\n```\n\n```{{=html}}\n<p>{docstring}</p>{table if rows else ''}\n```"


def members(name: str) -> str:
    """Markdown for the public methods and properties of a class in `dcf_revisited`; nothing for a function."""
    public, rows = getattr(import_module("dcf_revisited"), name), []
    for attribute, member in vars(public).items() if isinstance(public, type) else []:
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        if attribute[0] != "_" and (is_method or isinstance(member, property | cached_property)) and member.__doc__:
            meaning = " ".join(member.__doc__.split()).replace("|", r"\|")
            names = inspect.signature(getattr(public, attribute)).parameters if is_method else {}
            call = f"({', '.join(name for name in names if name != 'self')})" * is_method
            rows.append(f"| `{attribute}{call}` | {meaning} |")
    return "\n".join(["| Method or property | Gives |", "|---|---|", *rows]) if rows else ""


def api_entries() -> dict[str, tuple[ast.FunctionDef | ast.ClassDef, list[Parameter]]]:
    """The definition and the parameters of each name in `dcf_revisited`, but for the error and the warning."""
    package = import_module("dcf_revisited")

    def explained(parameter: Parameter) -> Parameter:
        """With no comment, it means what its class does."""
        kind = getattr(package, parameter.type.split(" | ")[0], None)
        return (
            parameter._replace(meaning=kind.__doc__.partition(". ")[0]) if kind and not parameter.meaning else parameter
        )

    entries = {}
    for name in package.__all__:
        public = inspect.unwrap(getattr(package, name))
        if not (isinstance(public, type) and issubclass(public, Exception)):
            source = inspect.getsource(public)
            definition = ast.parse(source).body[0]
            parameters = parameters_of(definition, source, public.__module__.removeprefix("dcf_revisited."))
            entries[name] = definition, list(map(explained, parameters))
    return entries
