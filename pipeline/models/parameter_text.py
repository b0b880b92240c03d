"""A fitted parameter and its interval as text, alike in the terminal, the reports and the tables for a paper."""

from dataclasses import dataclass

from .fit import TERM, Fit


@dataclass(frozen=True)
class NumberFormat:
    text: str
    latex: str | None
    """None where it is the text, which is then a user's and must be escaped."""
    digits: int
    divisor: float = 1.0


PARAMETER_COLUMNS = {
    "intercept_db": NumberFormat("Intercept (dB)", "Intercept (dB)", 2),
    "exponent": NumberFormat("Exponent", "Exponent", 3),
    "frequency_exponent": NumberFormat("Frequency exponent", r"$\gamma$", 3),
    "b": NumberFormat("b", "$b$", 3),
    "far_exponent": NumberFormat("Far exponent", "Far exponent", 3),
    "far_b": NumberFormat("Far b", "Far $b$", 3),
    "step_db": NumberFormat("Step (dB)", "Step (dB)", 2),
    "breakpoint_m": NumberFormat("Breakpoint (m)", r"$d_\mathrm{BP}$ (m)", 2),
    "d0_m": NumberFormat("d0 (m)", "$d_0$ (m)", 3),
    "xpd_db": NumberFormat("XPD (dB)", "XPD (dB)", 2),
    "f0_hz": NumberFormat("f0 (GHz)", "$f_0$ (GHz)", 2, 1e9),
    "h0_m": NumberFormat("h0 (m)", "$h_0$ (m)", 2),
}


def parameter_column(name: str) -> NumberFormat:
    return (
        NumberFormat(f"{name.removeprefix(TERM)} (dB each)", None, 2)
        if name.startswith(TERM)
        else PARAMETER_COLUMNS[name]
    )


def format_number(value: float, column: NumberFormat) -> str:
    return f"{value / column.divisor:z.{column.digits}f}"


def value_and_interval(fit: Fit, name: str) -> tuple[str, str]:
    """The interval is ± where that is even, else its ends; and empty where there is none."""
    value, ends, column = fit.parameters[name], fit.intervals.get(name), parameter_column(name)
    last_digit = 10.0**-column.digits
    if ends is None:
        interval = ""
    elif abs(ends[0] + ends[1] - 2 * value) < last_digit:
        interval = f"± {format_number(max((ends[1] - ends[0]) / 2, last_digit), column)}"  # never reads as zero
    else:
        interval = f"({format_number(ends[0], column)} to {format_number(ends[1], column)})"
    return format_number(value, column), interval


def format_parameter(fit: Fit, name: str) -> str:
    """Empty where the model lacks the parameter."""
    return " ".join(value_and_interval(fit, name)).strip() if name in fit.parameters else ""
