"""`dfjx profile`."""

import json
import sys
from pathlib import Path

import click

from dfjx.cli.options import json_option
from dfjx.errors import InputError
from dfjx.machine.environment import limit_threads
from dfjx.machine.files import write_text
from dfjx.output.log import Log, emit
from dfjx.output.paths import OutputPaths, write_failure


@click.command()
@click.argument("words", metavar="SCHEME", nargs=-1, required=True)
@click.option(
    "--out",
    type=click.Path(file_okay=False, readable=False, path_type=Path),
    default=Path(),
    metavar="DIR",
    help="Folder for the files. Default: the working folder.",
)
@click.option(
    "--name", default="profile", metavar="NAME", help="Write NAME.csv and NAME.svg. Default: profile."
)
@json_option
def profile(words: tuple[str, ...], out: Path, name: str, as_json: bool) -> None:
    """Turn finished results into a table and an energy diagram.

    SCHEME names results, in quotes: "a.json + 2 b.json -> ts.json -> c.json".
    """
    limit_threads(1)
    from dfjx.output.profile import as_csv, diagram, shared_keys, table, verdict
    from dfjx.output.scheme import Scheme

    if not name or Path(name).name != name:
        raise InputError("--name is the stem of two files. Give their folder with --out.")
    scheme = Scheme(" ".join(words))
    levels, keys = scheme.levels, shared_keys(scheme.levels)
    rows = [(level.name, level.above(levels[0])) for level in levels]
    method = ", ".join(filter(None, [scheme.method, scheme.state]))

    paths = OutputPaths(out, name, scheme.results)
    paths.prepare()
    files = {
        paths(".csv"): as_csv(levels, method),
        paths(".svg"): diagram([levels], f"{name}\n{method}\n{verdict(levels)}"),
    }
    for path, text in files.items():
        try:
            write_text(path, text)
        except OSError as error:
            raise write_failure(path, error) from None

    log = Log(terminal=sys.stderr if as_json else sys.stdout)
    log.line(method)
    for line in table(rows, keys):
        log.line(line)
    if 0 < len(scheme.without_frequencies) < len(scheme.results):
        log.note(f"There is no ΔH or ΔG, because {scheme.without_frequencies[0]} has no frequencies.")
    for text in scheme.warnings():
        log.warn(text)
    log.line(f"{verdict(levels)}\nWrote {', '.join(map(str, files))}")
    if as_json:
        steps = [{"name": label} | {key: values[key] for key in keys} for label, values in rows]
        document = {"schema_version": 1, "method": method, "steps": steps, "warnings": log.warnings}
        emit(sys.stdout, json.dumps(document, indent=2))
