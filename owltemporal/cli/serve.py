"""`owltemporal serve`: a SPARQL endpoint, and a page to explore in."""

import argparse
import logging
import math
import os
from pathlib import Path

from owltemporal.cli.console import Command, Console, Exit
from owltemporal.cli.options import add_semantics, endpoints_of, load_options
from owltemporal.core.text import decode
from owltemporal.errors import InputError
from owltemporal.server import settings
from owltemporal.server.settings import READ_TOKEN_VARIABLE, TOKEN_VARIABLE, Limits, Settings, Sources

_LIMITS = {
    "timeout": ("SECONDS", "stop a query or an update after this long"),
    "max_rows": ("N", "refuse a result with more rows or triples"),
    "max_result": ("MB", "refuse a larger result"),
    "max_request": ("MB", "refuse a larger request body"),
    "max_queue": ("N", "answer 503 when this many requests run or wait"),
    "max_watches": ("N", "answer 503 when this many standing queries are open"),
}


def _add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", type=_port, default=8000, help="the port, or 0 for any free one (default: 8000)")
    add_semantics(parser, "for requests that name none (default: classical)")
    parser.add_argument("--writable", action="store_true", help=f"allow writes with the token in {TOKEN_VARIABLE}")
    parser.add_argument(
        "--private", action="store_true", help=f"allow reading only with the token in {READ_TOKEN_VARIABLE}"
    )
    parser.add_argument(
        "--root-path", default="", metavar="PATH", help="the path under which a proxy offers the server"
    )
    parser.add_argument(
        "--access-log", choices=settings.LOG_FORMATS, help="write a line for each request to standard error"
    )
    for option, metavar, meaning in (
        ("--examples", "PATH", "offer this query on the page, or a folder's .rq files"),
        ("--allow-host", "NAME", "answer to this Host header too"),
        ("--allow-origin", "ORIGIN", "let pages from this origin ask (CORS)"),
    ):
        parser.add_argument(option, action="append", default=[], metavar=metavar, help=f"{meaning}; may be repeated")
    group = parser.add_argument_group("limits")
    group.add_argument(
        "--workers",
        type=_positive_count,
        metavar="N",
        help="the most reads at a time (default: as the cores and the free memory allow)",
    )
    group.add_argument("--worker-memory", type=_amount, metavar="MB", help="replace a worker that takes more memory")
    for name, (metavar, meaning) in _LIMITS.items():
        option, default = "--" + name.replace("_", "-"), settings.LIMITS[name]
        kind = _positive_count if metavar == "N" else _amount
        group.add_argument(option, type=kind, default=default, metavar=metavar, help=f"{meaning} (default: {default})")


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"give a number from 0 to 65535, not {text!r}")
    return int(text)


def _positive_count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"give a whole number above zero, not {text!r}")
    return int(text)


def _amount(text: str) -> float:
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not 0 < amount <= 1_000_000:
        raise argparse.ArgumentTypeError(f"give a number above zero and up to a million, not {text!r}")
    return amount


def _run(arguments: argparse.Namespace, console: Console) -> Exit:
    settings.require_extra()
    from owltemporal.server.running import serve

    if not arguments.host:  # which a socket takes for every address
        raise InputError("--host is empty. Give an address, such as 127.0.0.1.")
    chosen = Settings(
        Sources(tuple(arguments.sources), tuple(endpoints_of(arguments)), load_options(arguments), arguments.writable),
        Limits.of(
            arguments.timeout,
            arguments.max_rows,
            arguments.max_result,
            arguments.max_request,
            arguments.max_queue,
            arguments.max_watches,
            arguments.worker_memory,
        ),
        semantics=arguments.semantics,
        allowed_hosts=(arguments.host, *arguments.allow_host),
        allowed_origins=tuple(arguments.allow_origin),
        examples=_examples(arguments.examples, arguments.encoding),
        token=_token("--writable", TOKEN_VARIABLE) if arguments.writable else None,
        read_token=_token("--private", READ_TOKEN_VARIABLE) if arguments.private else None,
        workers=arguments.workers,
        root_path=arguments.root_path,
        access_log=arguments.access_log,
        is_verbose=arguments.verbose,
    )
    logging.basicConfig(format="%(message)s")
    serve(
        chosen,
        arguments.host,
        arguments.port,
        console.notice,
        lambda address: console.write(f"Serving at {address}\n".encode()),
    )
    return Exit.DONE


def _token(option: str, variable: str) -> str:
    return settings.checked_token(os.environ.get(variable, ""), option, f" in the environment variable {variable}")


def _examples(paths: list[str], encoding: str | None) -> dict[str, str]:
    examples: dict[str, str] = {}
    for path in map(Path, paths):
        files = sorted(path.glob("*.rq")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"The folder {path} holds no .rq files. Check --examples.")
        for file in files:
            title = str(file) if file.stem in examples else file.stem
            try:
                examples[title] = decode(file.read_bytes(), str(file), encoding)
            except OSError as error:
                raise InputError(f"Cannot read the example {file}: {error.strerror or error}.") from error
    return examples


COMMAND = Command(
    name="serve",
    summary="answer SPARQL over HTTP, with a page to explore in",
    usage="SOURCE... [options]",
    description="""\
Serve a page at /, the SPARQL protocol at /sparql and /update, conflicts at
/check, explanations at /explain, standing queries at /watch, snapshots at
/graphs, and /health, /ready and /metrics for those who run it.
Unless told otherwise, it is read-only and only this machine can reach it.""",
    examples=f"""\
  owltemporal serve ontology.ttl data.trig --examples queries/
  owltemporal serve data/ --step P1D --semantics likely --port 0
  {TOKEN_VARIABLE}=$(cat token) owltemporal serve plant --writable""",
    add_options=_add_options,
    run=_run,
)
