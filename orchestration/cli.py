"""The command line. It imports little until a command runs."""

import errno
import functools
import inspect as introspection
import json
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

import orchestration
from orchestration import terminal
from orchestration.errors import InputError, RunError, exit_on_signal

app = typer.Typer(
    help="Simulate plants, inject faults, compare detectors, and find what went wrong in your own data.",
    epilog="Try: plantsim run cstr-pulse",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Config = Annotated[str, typer.Argument(help="A TOML file, or a name from `plantsim list`.", show_default=False)]
Normal = Annotated[
    str, typer.Argument(help="A table of normal running, or a model from `plantsim fit`.", show_default=False)
]
File = Annotated[
    str,
    typer.Argument(
        help="A CSV, text, xlsx or Parquet table; or a zip, folder or 'pattern*' of them.", show_default=False
    ),
]
Out = Annotated[str | None, _option("DIR", "The output folder; by default plantsim-out/NAME.")]
Overrides = Annotated[list[str] | None, _option("KEY=VALUE", "Change a setting, such as faults.0.size=5.", "--set")]
Settings = Annotated[list[str] | None, _option("KEY=VALUE", "A setting of the method, such as levels=4.", "--set")]
Engine = Annotated[
    str, typer.Option(metavar="auto|ray|local", help="The results are the same; auto starts Ray where that saves time.")
]
Address = Annotated[str | None, _option("HOST:PORT", "Join this Ray cluster.")]
Resume = Annotated[bool, typer.Option("--resume", help="Continue from what the folder holds.")]
Method = Annotated[
    str | None, _option("KIND", "The detector; by default residual. Your own is module:Class, also beside its model.")
]
OwnMethod = Annotated[str | None, _option("KIND", "For a model of your own detector, its module:Class.")]
Rate = Annotated[float | None, _option("SHARE", "The share of normal rows that may alarm; by default 0.01.")]
Labels = Annotated[str | None, _option("COLUMN", "The normal table's column that names known faults.")]
NormalRange = Annotated[str | None, _option("FROM..TO", "Learn from these times or rows (from 0); TO is left out.")]
NewRange = Annotated[str | None, _option("FROM..TO", "Judge these times or rows.")]
Asset = Annotated[
    str | None, _option("COLUMN", "The column that names each row's machine. Or write {asset} in a path.")
]
Source = Annotated[
    str | None, _option("SOURCE", "The live source for the watch that follows; {asset} stands for a machine's name.")
]
Workers = Annotated[int | None, _option("N", "Ray workers; by default one per core.")]
Marks = Annotated[str | None, _option("FILE", "A table of start, end and name, in times or rows.")]
Running = Annotated[str | None, _option("CONDITION", 'When the plant is on, such as "amps > 5".')]

_READING = {
    "tags": Annotated[list[str] | None, _option("A,B,C*", "Use only these tags.")],
    "ignore": Annotated[list[str] | None, _option("A,B,C*", "Leave out these tags.")],
    "sheet": Annotated[str | None, _option("NAME", "A workbook's sheet; by default the fullest visible one.")],
    "header_row": Annotated[str | None, _option("LINE", "The line with the names, from 1, or none.")],
    "time_column": Annotated[str | None, _option("NAME", "The column of times, DATE,CLOCK for two, or none.")],
    "time_format": Annotated[str | None, _option("CODES", "How times are written, such as '%d%m%y %H%M'.")],
    "time_zone": Annotated[str | None, _option("ZONE", "The plant's zone, such as Europe/Berlin or +01:00.")],
    "tag_column": Annotated[list[str] | None, _option("A,B", "The columns that name a row's tag or machine, or none.")],
    "value_column": Annotated[list[str] | None, _option("A,B", "The columns that hold the readings.")],
    "good": Annotated[list[str] | None, _option("A,B", "The quality codes that mark a good reading, or any.")],
    "missing": Annotated[list[str] | None, _option("A,B", "Numbers that stand for no reading, such as -200.")],
    "every": Annotated[str | None, _option("STEP", "Resample to this step, such as 1min.")],
    "average": Annotated[bool | None, typer.Option("--average", help="With --every, take each step's mean.")],
    "date_order": Annotated[str | None, _option("dmy|mdy|ymd", "For dates that could be either.")],
    "decimal": Annotated[str | None, _option(".|,", "The decimal mark.")],
    "encoding": Annotated[str | None, _option("NAME", "The text encoding, such as cp1251.")],
    "transpose": Annotated[bool, typer.Option("--transpose", help="Tags are rows, and samples columns.")],
}


def _listed(options: list[str] | None) -> list[str] | None:
    """The names in options that may be repeated, and may each hold several with commas between."""
    names = [name.strip() for option in options or () for name in option.split(",")]
    return [name for name in names if name] or None


def _reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that settle how a table is read, as its `**reading`."""

    @functools.wraps(command)
    def with_lists(**arguments: Any) -> None:
        for key in ("tags", "ignore", "missing"):
            arguments[key] = _listed(arguments[key])
        command(**arguments)

    signature, keyword = introspection.signature(command), introspection.Parameter.KEYWORD_ONLY
    added = [
        introspection.Parameter(name, keyword, default=False if name == "transpose" else None, annotation=hint)
        for name, hint in _READING.items()
    ]
    vars(with_lists)["__signature__"] = signature.replace(
        parameters=[*list(signature.parameters.values())[:-1], *added]
    )
    with_lists.__annotations__ = command.__annotations__ | _READING
    return with_lists


def _parsed(assignments: list[str] | None) -> dict[str, Any]:
    from orchestration.overrides import parse_overrides

    return parse_overrides(assignments or [])


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"plantsim {version('plantsim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    scenario: Config,
    out: Out = None,
    overrides: Overrides = None,
    engine: Engine = "auto",
    address: Address = None,
    resume: Resume = False,
) -> None:
    """Simulate a scenario, watch it, and write a report."""
    terminal.results(
        orchestration.run(scenario, out, overrides=_parsed(overrides), engine=engine, address=address, resume=resume)
    )


@app.command()
def sweep(
    sweep: Config,
    out: Out = None,
    overrides: Overrides = None,
    engine: Engine = "auto",
    address: Address = None,
    resume: Resume = False,
    workers: Workers = None,
) -> None:
    """Measure average run lengths, to compare detectors."""
    results = orchestration.sweep(
        sweep, out, overrides=_parsed(overrides), engine=engine, address=address, resume=resume, workers=workers
    )
    terminal.results(results)


@app.command()
def simulate(
    scenario: Config, out: Annotated[str, _option("FILE", "A .csv or .parquet file.")], overrides: Overrides = None
) -> None:
    """Write a scenario's measurements to one file."""
    orchestration.simulate(scenario, out, overrides=_parsed(overrides))
    print(f"Measurements: {out}")


@app.command()
@_reads_tables
def monitor(
    normal: Normal,
    new: Annotated[
        str | None, typer.Argument(help="The table to score. Without it, the first is one history.", show_default=False)
    ] = None,
    method: Method = None,
    false_alarm_rate: Rate = None,
    out: Out = None,
    settings: Settings = None,
    normal_range: NormalRange = None,
    new_range: NewRange = None,
    labels: Labels = None,
    running: Running = None,
    asset: Asset = None,
    resume: Resume = False,
    engine: Annotated[
        str | None, _option("ray|local", "By default, Ray starts only where many machines make it pay.")
    ] = None,
    address: Address = None,
    workers: Workers = None,
    **reading: Any,
) -> None:
    """Say when NEW went wrong, and which tags are to blame."""
    results = orchestration.monitor(
        normal,
        new,
        out,
        method=method,
        false_alarm_rate=false_alarm_rate,
        overrides=_parsed(settings),
        labels=labels,
        running=running,
        normal_range=normal_range,
        new_range=new_range,
        asset=asset,
        resume=resume,
        engine=engine,
        address=address,
        workers=workers,
        **reading,
    )
    terminal.results(results)


@app.command()
@_reads_tables
def backtest(
    history: Annotated[
        list[str],
        typer.Argument(help="One long table, folder or 'pattern*'; or one for each machine.", show_default=False),
    ],
    marks: Marks = None,
    out: Annotated[str | None, _option("DIR", "The output folder; by default plantsim-out/NAME-backtest.")] = None,
    refit: Annotated[str | None, _option("TIME|never", "The time between refits; by default 90d.")] = None,
    lead_up: Annotated[
        str | None, _option("TIME", "How long before an incident an alarm is a warning; by default up to 7d.")
    ] = None,
    events_per_month: Annotated[float | None, _option("N", "Choose the limit for so many other alarm events.")] = None,
    normal_range: Annotated[
        str | None, _option("FROM..TO", "The first training period; by default it is proposed.")
    ] = None,
    method: Method = None,
    detectors: Annotated[list[str] | None, _option("A,B", "Further detectors to compare.")] = None,
    false_alarm_rate: Rate = None,
    settings: Settings = None,
    running: Running = None,
    asset: Asset = None,
    source: Source = None,
    resume: Resume = False,
    engine: Engine = "auto",
    address: Address = None,
    workers: Workers = None,
    **reading: Any,
) -> None:
    """Say what a monitor would have found in your history."""
    results = orchestration.backtest(
        history if len(history) > 1 else history[0],
        marks,
        out,
        refit=refit,
        lead_up=lead_up,
        events_per_month=events_per_month,
        normal_range=normal_range,
        method=method,
        detectors=_listed(detectors),
        false_alarm_rate=false_alarm_rate,
        overrides=_parsed(settings),
        running=running,
        asset=asset,
        source=source,
        resume=resume,
        engine=engine,
        address=address,
        workers=workers,
        **reading,
    )
    terminal.results(results)


@app.command()
@_reads_tables
def fit(
    normal: Annotated[
        list[str], typer.Argument(help="A table of normal running; or one for each machine.", show_default=False)
    ],
    out: Annotated[str, _option("MODEL", "The file to write; for many machines, a folder.")],
    method: Method = None,
    false_alarm_rate: Rate = None,
    settings: Settings = None,
    normal_range: NormalRange = None,
    labels: Labels = None,
    running: Running = None,
    rename: Annotated[list[str] | None, _option("OLD=NEW", "Name a fault that a wcpcm model knows.")] = None,
    asset: Asset = None,
    source: Source = None,
    resume: Resume = False,
    engine: Engine = "auto",
    address: Address = None,
    workers: Workers = None,
    **reading: Any,
) -> None:
    """Save a model, which then stands in for NORMAL."""
    renamings = [assignment.partition("=") for assignment in rename or ()]
    if not all(old and new for old, _, new in renamings):
        raise InputError("--rename takes OLD=NEW, such as 'novel 1=seal leak'")
    fitted = orchestration.fit(
        normal if len(normal) > 1 else normal[0],
        out,
        method=method,
        false_alarm_rate=false_alarm_rate,
        overrides=_parsed(settings),
        labels=labels,
        running=running,
        normal_range=normal_range,
        rename={old: new for old, _, new in renamings},
        asset=asset,
        source=source,
        resume=resume,
        engine=engine,
        address=address,
        workers=workers,
        **reading,
    )
    if isinstance(fitted, orchestration.Results):
        return terminal.results(fitted)
    terminal.notes(fitted.notes_)
    print(f"Model of {len(fitted.tags_)} tags, with a limit of {fitted.limit_:.4g}: {out}")


@app.command()
@_reads_tables
def teach(
    model: Annotated[str, typer.Argument(help="A model. Alone, it lists its lessons.", show_default=False)],
    data: Annotated[
        str | None,
        typer.Argument(
            help="The marked table; or a watch's folder, a sister's model or a scenario.", show_default=False
        ),
    ] = None,
    marks: Marks = None,
    out: Annotated[str | None, _option("MODEL", "The file to write; by default the model itself.")] = None,
    forget: Annotated[list[str] | None, _option("LESSON", "Undo the lesson with this number, or this name.")] = None,
    new_range: Annotated[str | None, _option("FROM..TO", "The range within which the marks count rows.")] = None,
    method: OwnMethod = None,
    **reading: Any,
) -> None:
    """Tell a model what was normal, and what a fault is called."""
    terminal.lessons(
        orchestration.teach(model, data, marks, out, forget=forget, new_range=new_range, method=method, **reading)
    )
    if data or forget or out:
        print(f"Model: {out or model}")


@app.command()
@_reads_tables
def inspect(
    file: File, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False, **reading: Any
) -> None:
    """Show how a file is read, or list a live source's tags."""
    found = orchestration.inspect(file, **reading)
    if as_json:
        print(json.dumps(found, indent=2))
    elif "source" in found:
        terminal.live_tags(found)
    else:
        terminal.inspection(found)


@app.command()
@_reads_tables
def segment(
    file: File,
    normal: Annotated[str, _option("FILE", "A table of normal running.")],
    segments: Annotated[int | None, _option("N", "How many; by default, as many as it clearly has.")] = None,
    out: Out = None,
    normal_range: NormalRange = None,
    new_range: NewRange = None,
    **reading: Any,
) -> None:
    """Cut a record into regimes, and say what sets each apart."""
    terminal.results(
        orchestration.segment(
            file, normal, out, segments=segments, normal_range=normal_range, new_range=new_range, **reading
        )
    )


@app.command()
@_reads_tables
def watch(
    model: Annotated[
        str, typer.Argument(help="A model from `plantsim fit`, or a site's TOML file.", show_default=False)
    ],
    source: Annotated[
        str | None,
        typer.Argument(help="opc.tcp://..., mqtt://HOST/TOPIC, a growing file or a folder.", show_default=False),
    ] = None,
    out: Annotated[str | None, _option("DIR", "The output folder; by default plantsim-out/NAME-watch.")] = None,
    duration: Annotated[str | None, _option("TIME", "End after this long, such as 8h.", "--for")] = None,
    wait: Annotated[str | None, _option("TIME", "How long a row stays open for late readings; by default 2s.")] = None,
    silence: Annotated[str | None, _option("TIME", "How long the source may say nothing.")] = None,
    keep: Annotated[str | None, _option("TIME", "How long rows are kept, such as 90d; by default for ever.")] = None,
    host: Annotated[
        str | None, _option("ADDRESS", "The page's address. Any but loopback needs $PLANTSIM_TOKEN.")
    ] = None,
    port: Annotated[int | None, _option("N", "The page's port; by default 8765, and 0 picks a free one.")] = None,
    webhook: Annotated[str | None, _option("URL", "Send each episode's start and end here.")] = None,
    method: OwnMethod = None,
    engine: Annotated[str | None, _option("ray|local", "With ray, each asset is an actor; by default local.")] = None,
    address: Address = None,
    **reading: Any,
) -> None:
    """Watch a live plant, with a page for its operators."""
    results = orchestration.watch(
        model,
        source,
        out,
        duration=duration,
        wait=wait,
        silence=silence,
        keep=keep,
        host=host,
        port=port,
        webhook=webhook,
        method=method,
        engine=engine,
        address=address,
        **reading,
    )
    terminal.results(results)


@app.command()
def serve(
    scenario: Config,
    to: Annotated[str, _option("TARGET", "opc.tcp://HOST:PORT, mqtt://HOST/TOPIC or a new .csv file.")],
    speed: Annotated[float, typer.Option(metavar="TIMES", help="How much faster than the plant.")] = 1.0,
    overrides: Overrides = None,
) -> None:
    """Play a scenario in real time, for a monitoring system to watch."""
    orchestration.serve(scenario, to, speed=speed, overrides=_parsed(overrides))


@app.command()
def study(
    name: Annotated[str, typer.Argument(help="A name from `plantsim list`.", show_default=False)],
    data: Annotated[
        list[str] | None, _option("DIR", "The folder of public data; by default $PLANTSIM_DATA. It may be repeated.")
    ] = None,
    out: Out = None,
    engine: Engine = "ray",
    address: Address = None,
    quick: Annotated[bool, typer.Option("--quick", help="Few seeds: a first look, with wide intervals.")] = False,
    detectors: Annotated[list[str] | None, _option("A,B", "For the study field: the detectors to score.")] = None,
) -> None:
    """Reproduce a paper: each claim beside our figure."""
    terminal.results(
        orchestration.study(
            name, out, data=data, engine=engine, address=address, quick=quick, detectors=_listed(detectors)
        )
    )


@app.command("list")
def catalogue() -> None:
    """List the plants, faults, detectors and shipped names."""
    terminal.catalogue(orchestration.catalogue())


_RESUMING = dict.fromkeys(("run", "sweep", "backtest"), " The same command with --resume continues.")
_RESUMING["watch"] = " The same command carries on."


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda errors: None)(errors="replace")
    signal.signal(signal.SIGTERM, exit_on_signal)
    terminal.show_log()
    resuming = _RESUMING.get("".join(sys.argv[1:2]), "")
    try:
        app(windows_expand_args=False)  # a pattern stands for one record, and is ours to expand
    except SystemExit as stop:
        if stop.code in (128 + signal.SIGINT, 128 + signal.SIGTERM):
            print(f"Stopped.{resuming}", file=sys.stderr)
        raise
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("Error: there is not enough memory; use fewer lanes, tags or rows, or a smaller block.")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            sys.exit(f"Error: the disk is full ({error.strerror}); free some space.{resuming}")
        print(f"Error: {error.filename or 'a file'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(2)
