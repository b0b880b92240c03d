"""`friis reference`: list the published models, or evaluate one."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..data.errors import InputError, Problems
from .options import OUTPUT, option, switch
from .terminal import headline, next_step, print_json, reporting_errors, say, show, warn, whole, wrap

if TYPE_CHECKING:
    from ..pipeline.models.published import ReferenceModel

_NOT_INPUTS = ("name", "kind", "search", "as_json")
_EXAMPLES = {"frequency_hz": "28GHz", "distance_m": "100m"}
_RESULTS = {
    "path_loss_db": ("path loss", "{:.2f} dB"),
    "los_probability": ("LOS probability", "{:.4g}"),
    "penetration_loss_db": ("penetration loss", "{:.2f} dB"),
    "gas_loss_db": ("gas loss", "{:.4g} dB"),
    "attenuation_db_per_km": ("attenuation", "{:.4g} dB/km"),
    "sigma_db": ("sigma", "{:.3g} dB"),
    "breakpoint_m": ("breakpoint", "{:.1f} m"),
}
_MOST_STEPS = 100_000
_LIST, _LINK, _GAS, _SHADOWING = "The list", "The link", "Gas loss", "Shadowing"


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
    given = {key: value for key, value in locals().items() if value is not None and key not in _NOT_INPUTS}
    from ..pipeline.models.published import reference_model

    # A model's inputs carry their units. Of the flags, only those for plain numbers do.
    units = {
        key: "_hz" if key == "frequency" else "_m" if isinstance(value, str) else "" for key, value in given.items()
    }
    given = {key + units[key]: value for key, value in given.items()}
    with reporting_errors():
        if name is None and given:
            raise InputError(f"{_flag(next(iter(given)))} needs a model. Name one: friis reference tr38901-umi-los ...")
        if name is None:
            return _list(kind, search or "", as_json=as_json)
        if kind or search:
            raise InputError("--kind and --search narrow the list. Leave out either them or the model's name.")
        model = reference_model(name)
        document = _evaluate(model, given)
    if as_json:
        print_json(document)
    elif model.kind == "shadowing":
        print("position_m,shadowing_db")
        for position_m, shadowing_db in zip(document["position_m"], document["shadowing_db"], strict=True):
            print(f"{position_m:.10g},{shadowing_db:.3f}")
    else:
        _show(model, document)
    warn(document["warnings"])


def _flag(key: str) -> str:
    return "--" + key.removesuffix("_hz").removesuffix("_m").replace("_", "-")


def _list(kind: str | None, search: str, *, as_json: bool) -> None:
    from ..pipeline.models.published import reference_models
    from ..pipeline.models.published_forms import describe_range

    words = search.lower().split()
    models = [m for m in reference_models(kind) if all(word in f"{m.name} {m.title}".lower() for word in words)]
    if as_json:
        return print_json({"models": [model.as_dict() for model in models]})
    if not models:
        return warn([f'No model matches "{search}". Try fewer words.'])
    headline(f"{len(models)} published model{'s' * (len(models) > 1)}")
    next_step("evaluate one with `friis reference NAME`, or narrow the list with --kind or --search.")
    for heading in dict.fromkeys(model.kind for model in models):
        say("", f"{heading}:")
        for model in (model for model in models if model.kind == heading):
            keys = (key for key in ("frequency_hz", "distance_m", "distance_3d_m") if key in model.ranges)
            spans = [whole(describe_range(key, *model.ranges[key])) for key in keys]
            show([f"  {model.name}", *wrap("; ".join([model.title, *spans]), "    ", "      ")])


def _number(key: str, value: str | float) -> float:
    from ..data.units import parse_distance_m, parse_frequency_hz

    if not isinstance(value, str):
        return value
    if key.endswith("height_m") and value.rstrip()[-1:] in tuple("0123456789."):
        value += " m"
    try:
        return parse_frequency_hz(value) if key == "frequency_hz" else parse_distance_m(value)
    except InputError as error:
        raise InputError(f"{_flag(key)}: {error}") from None


def _track_m(length_m: float, step_m: float) -> list[float]:
    if length_m < 0 or step_m <= 0 or length_m / step_m > _MOST_STEPS:
        raise InputError(
            f"A track of {length_m:g} m cannot be walked in steps of {step_m:g} m. "
            f"Give a positive --distance and --step that make at most {_MOST_STEPS} steps."
        )
    return [round(index * step_m, 9) for index in range(int(length_m / step_m + 1e-9) + 1)]


def _evaluate(model: "ReferenceModel", given: dict[str, Any]) -> dict[str, Any]:
    from ..pipeline.models.published import conditions, range_warnings, results

    along_track = model.kind == "shadowing"
    takes = (*model.inputs, "distance_m", "step_m") if along_track else model.inputs
    inputs: dict[str, Any] = {}
    problems = Problems()
    for key, example in _EXAMPLES.items():
        if key in takes and key not in given:
            problems.add(f"{model.name} needs {_flag(key)}. Add it, like {_flag(key)} {example}.")
    for key in (key for key in given if key in takes):
        with problems.collect():
            inputs[key] = _number(key, given[key])
    problems.raise_if_any()
    if along_track:
        inputs["position_m"] = _track_m(inputs.pop("distance_m"), inputs.pop("step_m", 1.0))
        inputs.setdefault("seed", 0)

    at = conditions(model, inputs)
    found, outside = results(model, at), range_warnings(model, at)
    unused = [f"{model.name} does not depend on {_flag(key)}, which is ignored." for key in given if key not in takes]
    return {
        **{key: getattr(model, key) for key in ("name", "title", "kind", "source", "note")},
        **{key: values.tolist() for key, values in {**at, **found}.items()},
        **({"seed": inputs["seed"]} if along_track else {}),
        "ranges": model.as_dict()["ranges"],
        "extrapolated": bool(outside),
        "warnings": outside + unused,
    }


def _show(model: "ReferenceModel", document: dict[str, Any]) -> None:
    from ..pipeline.models.published_forms import QUANTITIES, describe_range

    lines = {label: form.format(document[key]) for key, (label, form) in _RESULTS.items() if key in document}
    for key, quantity in QUANTITIES.items():
        if key in document and key not in _RESULTS:
            span = f" (range: {describe_range(key, *model.ranges[key])})" if key in model.ranges else ""
            lines[quantity.label] = quantity.show(document[key]) + span
    lines |= {"source": model.source, "note": model.note}
    headline(model.title + (", extrapolated" if document["extrapolated"] else ""))
    for label, text in lines.items():
        if text:
            show(wrap(text, f"  {label:24}", " " * 26))
