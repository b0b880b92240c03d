"""`friis reference`: list the published models, or evaluate one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..data.errors import InputError, Problem, Problems
from .options import OUTPUT, option, switch
from .terminal import headline, print_json, reporting_errors, say, show, warn, whole, wrap

if TYPE_CHECKING:
    from ..pipeline.models.published import ReferenceModel

_EXAMPLES = {"frequency_hz": "28GHz", "distance_m": "100m"}
"""The inputs that have no default, each with a value to propose."""
_RESULTS = {
    "path_loss_db": ("path loss", "{:.2f} dB"),
    "los_probability": ("LOS probability", "{:.4g}"),
    "penetration_loss_db": ("penetration loss", "{:.2f} dB"),
    "gas_loss_db": ("gas loss", "{:.4g} dB"),
    "attenuation_db_per_km": ("attenuation", "{:.4g} dB/km"),
    "sigma_db": ("sigma", "{:.3g} dB"),
    "breakpoint_m": ("breakpoint", "{:.1f} m"),
}
"""The label and the format of each value that a model may give."""
_LISTED_RANGES = ("frequency_hz", "distance_m", "distance_3d_m")
_LABEL_COLUMNS = 26
_DEFAULT_STEP_M = 1.0
_MOST_STEPS = 100_000

_LIST = "The list"
_LINK = "The link"
_GAS = "Gas loss"
_SHADOWING = "Shadowing"


def reference(
    name: Annotated[
        str | None, typer.Argument(help="A model, like tr38901-umi-los. Leave it out to list them.")
    ] = None,
    kind: Annotated[
        str | None, option("WORD", "List only path-loss, los-probability, penetration, shadowing or gas.", _LIST)
    ] = None,
    search: Annotated[
        str | None, option("WORDS", "List only models with all these words in name or title.", _LIST)
    ] = None,
    frequency: Annotated[str | None, option("F", "With its unit, like 28GHz.", _LINK)] = None,
    distance: Annotated[
        str | None, option("D", "Along the ground, like 100m. For shadowing, a track's length.", _LINK)
    ] = None,
    bs_height: Annotated[str | None, option("H", "Of the base station; a bare number is metres.", _LINK)] = None,
    ue_height: Annotated[str | None, option("H", "Of the terminal. Heights default to the scenario's.", _LINK)] = None,
    building_height: Annotated[str | None, option("H", "Mean height of the buildings (macrocells).", _LINK)] = None,
    street_width: Annotated[str | None, option("D", "Mean width of the streets (macrocells).", _LINK)] = None,
    environment_height: Annotated[
        str | None, option("H", "Of the clutter (TR 38.901 UMa). Default: 1 m.", _LINK)
    ] = None,
    indoor_distance: Annotated[str | None, option("D", "Depth into the building. Default: 0 m.", _LINK)] = None,
    temperature_c: Annotated[float | None, option("T", "Default: 15.", _GAS)] = None,
    pressure_hpa: Annotated[float | None, option("P", "Of the dry air. Default: 1013.25.", _GAS)] = None,
    water_vapour_g_m3: Annotated[float | None, option("RHO", "Default: 7.5.", _GAS)] = None,
    sigma_db: Annotated[float | None, option("S", "Default: the scenario's.", _SHADOWING)] = None,
    correlation_distance: Annotated[str | None, option("D", "Default: the scenario's.", _SHADOWING)] = None,
    step: Annotated[
        str | None, option("D", "Between the points of a shadowing track. Default: 1 m.", _SHADOWING)
    ] = None,
    seed: Annotated[int | None, option("N", "Of the shadowing map. Default: 0.", _SHADOWING)] = None,
    as_json: Annotated[bool, switch("--json", "Print one JSON document.", OUTPUT)] = False,
) -> None:
    """List the published models, or evaluate one.

    \b
    Examples:
      friis reference --kind path-loss --search "38.901 umi"
      friis reference tr38901-umi-los --frequency 28GHz --distance 100m
    """
    from ..pipeline.models.published import reference_model

    # A model's inputs carry their units in their names. Of the flags, only those for plain numbers do.
    flags = {
        "frequency_hz": frequency,
        "distance_m": distance,
        "bs_height_m": bs_height,
        "ue_height_m": ue_height,
        "building_height_m": building_height,
        "street_width_m": street_width,
        "environment_height_m": environment_height,
        "indoor_distance_m": indoor_distance,
        "temperature_c": temperature_c,
        "pressure_hpa": pressure_hpa,
        "water_vapour_g_m3": water_vapour_g_m3,
        "sigma_db": sigma_db,
        "correlation_distance_m": correlation_distance,
        "step_m": step,
        "seed": seed,
    }
    given = {key: value for key, value in flags.items() if value is not None}

    with reporting_errors():
        if name is None and given:
            text = f"{_flag(next(iter(given)))} needs a model. Name one: friis reference tr38901-umi-los ..."
            raise InputError(Problem("flag_needs_model", text))
        if name is None:
            _list_models(kind, search or "", as_json=as_json)
            return
        if kind or search:
            text = "--kind and --search narrow the list. Leave out either them or the model's name."
            raise InputError(Problem("list_flags_with_model", text))
        model = reference_model(name)
        document, warnings = _evaluate(model, given)

    if as_json:
        print_json(document)
    elif model.kind == "shadowing":
        _print_track(document)
    else:
        _show_values(model, document)
    warn(warnings)


def _flag(key: str) -> str:
    """The flag that gives one of a model's inputs: "--bs-height" for "bs_height_m"."""
    return "--" + key.removesuffix("_hz").removesuffix("_m").replace("_", "-")


def _list_models(kind: str | None, search: str, *, as_json: bool) -> None:
    from ..pipeline.models.published import reference_models

    words = search.lower().split()
    models = []
    for model in reference_models(kind):
        searched_text = f"{model.name} {model.title}".lower()
        if all(word in searched_text for word in words):
            models.append(model)

    if as_json:
        print_json({"models": [model.as_dict() for model in models]})
        return
    if not models:
        warn([Problem("no_model_matches", f'No model matches "{search}". Try fewer words.')])
        return
    headline("1 published model" if len(models) == 1 else f"{len(models)} published models")
    say("Evaluate one with `friis reference NAME`, or narrow the list with --kind or --search.")
    for listed_kind in dict.fromkeys(model.kind for model in models):
        say("", f"{listed_kind}:")
        for model in models:
            if model.kind == listed_kind:
                _show_entry(model)


def _show_entry(model: "ReferenceModel") -> None:
    """A model's name, and under it its title and where it holds."""
    from ..pipeline.models.published_inputs import describe_range

    ranges = [whole(describe_range(key, *model.ranges[key])) for key in _LISTED_RANGES if key in model.ranges]
    description = "; ".join([model.title, *ranges])
    show([f"  {model.name}", *wrap(description, first="    ", rest="      ")])


def _evaluate(model: "ReferenceModel", given: Mapping[str, str | float]) -> tuple[dict[str, Any], list[Problem]]:
    """The document that --json prints, and its warnings as records. `given` holds the flags, by input."""
    from ..pipeline.models.published import conditions, range_warnings, results

    along_track = model.kind == "shadowing"
    accepted = (*model.inputs, "distance_m", "step_m") if along_track else model.inputs
    inputs = _parse_inputs(model.name, accepted, given)
    if along_track:
        length_m = inputs.pop("distance_m")
        step_m = inputs.pop("step_m", _DEFAULT_STEP_M)
        inputs["position_m"] = _track_m(length_m, step_m)
        inputs.setdefault("seed", 0)

    link = conditions(model, inputs)
    values = results(model, link)
    extrapolations = range_warnings(model, link)
    warnings = list(extrapolations)
    for key in given:
        if key not in accepted:
            text = f"{model.name} does not depend on {_flag(key)}, which is ignored."
            warnings.append(Problem("flag_ignored_by_model", text))

    document: dict[str, Any] = {
        "name": model.name,
        "title": model.title,
        "kind": model.kind,
        "source": model.source,
        "note": model.note,
    }
    for key, array in {**link, **values}.items():
        document[key] = array.tolist()
    if along_track:
        document["seed"] = inputs["seed"]  # as a whole number
    document["ranges"] = model.as_dict()["ranges"]
    document["extrapolated"] = bool(extrapolations)
    document["warnings"] = [str(warning) for warning in warnings]
    return document, warnings


def _parse_inputs(model_name: str, accepted: tuple[str, ...], given: Mapping[str, str | float]) -> dict[str, Any]:
    """The given inputs that the model accepts, as numbers. Every missing or faulty one is reported."""
    problems = Problems()
    for key, example in _EXAMPLES.items():
        if key in accepted and key not in given:
            text = f"{model_name} needs {_flag(key)}. Add it, like {_flag(key)} {example}."
            problems.add(Problem("model_needs_flag", text))
    inputs = {}
    for key, value in given.items():
        if key in accepted:
            with problems.collect(within=_flag(key)):
                inputs[key] = _parse_number(key, value)
    problems.raise_if_any()
    return inputs


def _parse_number(key: str, value: str | float) -> float:
    """Text is a frequency or a length with its unit. Only a height may be a bare number, of metres."""
    from ..data.units import parse_distance_m, parse_frequency_hz

    if not isinstance(value, str):
        return value
    if key == "frequency_hz":
        return parse_frequency_hz(value)
    is_bare = value.rstrip().endswith(tuple("0123456789."))
    if is_bare and key.endswith("height_m"):
        value += " m"
    return parse_distance_m(value)


def _track_m(length_m: float, step_m: float) -> list[float]:
    """The positions along a track, from zero to its length, in metres."""
    if length_m < 0 or step_m <= 0 or length_m / step_m > _MOST_STEPS:
        text = (
            f"A track of {length_m:g} m cannot be walked in steps of {step_m:g} m. "
            f"Give a positive --distance and --step that make at most {_MOST_STEPS} steps."
        )
        raise InputError(Problem("bad_track", text))
    steps = int(length_m / step_m + 1e-9)  # 0.3 / 0.1 falls just short of 3
    return [round(index * step_m, 9) for index in range(steps + 1)]


def _print_track(document: Mapping[str, Any]) -> None:
    """The shadowing along a track, as CSV."""
    print("position_m,shadowing_db")
    for position_m, shadowing_db in zip(document["position_m"], document["shadowing_db"], strict=True):
        print(f"{position_m:.10g},{shadowing_db:.3f}")


def _show_values(model: "ReferenceModel", document: Mapping[str, Any]) -> None:
    """What the model gives, then the inputs with their ranges, then its source."""
    from ..pipeline.models.published_inputs import MODEL_INPUTS, describe_range

    texts = {}
    for key, (label, template) in _RESULTS.items():
        if key in document:
            texts[label] = template.format(document[key])
    for key, quantity in MODEL_INPUTS.items():
        if key in document and key not in _RESULTS:
            texts[quantity.label] = quantity.show(document[key])
            if key in model.ranges:
                texts[quantity.label] += f" (range: {describe_range(key, *model.ranges[key])})"
    texts["source"] = model.source
    texts["note"] = model.note

    headline(f"{model.title}, extrapolated" if document["extrapolated"] else model.title)
    for label, text in texts.items():
        if text:
            show(wrap(text, first=f"  {label}".ljust(_LABEL_COLUMNS), rest=" " * _LABEL_COLUMNS))
