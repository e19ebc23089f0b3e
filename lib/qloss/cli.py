"""The `qloss` command."""

import argparse
import json
import math
import sys
import warnings
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path

import qloss
from qloss.support.files import one_line
from qloss.versions import DECODER_VERSIONS
from qloss.workflow.commands import add_commands

# `sample` holds its shots in memory, at a few bytes a record.
MAX_RECORDS = 10**9


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status. Bad input gets a message and no traceback."""
    args = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"qloss: warning: {message}", file=sys.stderr)
            return args.run(args) or 0
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        return 141
    except (ValueError, OSError) as error:
        print(one_line(error), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="qloss", description="Sample and decode circuits in which qubits are lost.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    sample = commands.add_parser("sample", help="sample shots of a lossy circuit into a file")
    sample.add_argument("circuit", type=Path, metavar="CIRCUIT", help="a Stim circuit file")
    sample.add_argument("--shots", type=_whole_number, required=True, metavar="N", help="how many, such as 1e6")
    sample.add_argument("--seed", type=_whole_number, metavar="S", help="the same seed gives the same shots")
    sample.add_argument("--out", type=Path, required=True, metavar="FILE", help=".npy, .npz, .csv, .tsv or .txt")
    sample.set_defaults(run=_sample)

    decode = commands.add_parser("decode", help="decode a file of shots and count the failures")
    decode.add_argument("circuit", type=Path, metavar="CIRCUIT", help="a Stim circuit file")
    decode.add_argument("shots", type=Path, metavar="SHOTS", help=".npy, .npz or delimited text, with 2 for lost")
    decode.add_argument("--decoder", choices=list(DECODER_VERSIONS), default="matching", help="default: matching")
    decode.add_argument(
        "--set", type=_setting, action="append", default=[], metavar="KEY=VALUE", help="a decoder setting; may repeat"
    )
    decode.add_argument(
        "--loss-at", metavar="GATE", help="take this gate's lines (say, I) as loss sites, with the rate from the flags"
    )
    decode.add_argument("--calibrate-signs", action="store_true", help="take the detectors' signs from the data")
    decode.add_argument("--out", "--predictions", type=Path, metavar="FILE", help="save the predicted flips")
    decode.add_argument("--json", action="store_true", help="print the result as one JSON object")
    decode.set_defaults(run=_decode)

    add_commands(commands)
    return parser


def _whole_number(text: str) -> int:
    try:
        number = Decimal(text)  # A float would round a 64-bit seed.
        if 0 <= number < 2**64 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to 2^64 - 1")


def _setting(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals or key in ("circuit", "shots", "decoder", "loss_at", "calibrate_signs"):
        raise argparse.ArgumentTypeError(f"{text!r} is not a decoder setting of the form KEY=VALUE")
    try:
        number = float(value)
    except ValueError:
        return key, {"true": True, "false": False}.get(value.lower(), value)
    return key, int(number) if math.isfinite(number) and number.is_integer() else number


def _check_output(path: Path, *inputs: Path) -> None:
    from qloss.shots.files import check_destination

    check_destination(path)
    if path.exists() and any(path.samefile(source) for source in inputs):
        raise ValueError(f"--out {path} is one of the inputs, and would overwrite it")


def _sample(args: argparse.Namespace) -> None:
    _check_output(args.out, args.circuit)
    circuit = qloss.read_circuit(args.circuit)
    if not circuit.num_measurements:
        raise ValueError(f"{args.circuit} measures nothing, so there is nothing to sample")
    if not 0 < args.shots * circuit.num_measurements <= MAX_RECORDS:
        raise ValueError(
            f"--shots {args.shots} must be from 1 to {MAX_RECORDS // circuit.num_measurements:,} for this circuit: "
            f"a file holds at most {MAX_RECORDS:,} records"
        )
    shots = qloss.sample(circuit, shots=args.shots, seed=args.seed)
    qloss.write_shots(args.out, shots)
    print(f"{args.out}: {args.shots} shots of {circuit.num_measurements} records, {shots.lost.mean():.2%} lost")


def _decode(args: argparse.Namespace) -> None:
    from qloss.shots.files import write_table
    from qloss.statistics import rate

    if args.out:
        _check_output(args.out, args.circuit, args.shots)
    circuit, settings = qloss.read_circuit(args.circuit), dict(args.set)
    shots = qloss.read_shots(args.shots, circuit)
    result = qloss.decode(
        circuit, shots, decoder=args.decoder, loss_at=args.loss_at, calibrate_signs=args.calibrate_signs, **settings
    )
    if args.out:
        write_table(args.out, result.predictions, name="predictions")
    failures, lost = rate(result), float(shots.lost.mean())
    inverted = None if result.detector_signs is None else result.detector_signs.nonzero()[0].tolist()
    if args.json:
        counts = {"shots": result.shots, "errors": result.errors}
        interval = {"rate": failures.value, "low": failures.low, "high": failures.high}
        found = {"lost_readouts": lost, "loss_rate": result.loss_rate, "inverted_detectors": inverted}
        print(json.dumps(counts | interval | {"decoder": args.decoder, "settings": settings} | found))
        return
    print(f"{result.errors} errors in {result.shots} shots with {args.decoder}: {failures} per shot (95% interval)")
    print(f"{lost:.2%} of the readouts are lost")
    if result.loss_rate is not None:
        print(f"loss per site, estimated from the flags: {result.loss_rate:.3g}")
    if inverted is not None:
        print(f"{len(inverted)} of {circuit.num_detectors} detectors inverted")
