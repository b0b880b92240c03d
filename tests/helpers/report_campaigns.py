"""Simulated campaigns of every shape that the report must hold for."""

import json

import numpy as np

import friis
from friis.pipeline.simulate import Truth, write_campaign

MARKUP = '</script><!--<script><img src=x onerror=alert(1)><b>b</b><a href="x">a</a>&lt;%{y}{{7*7}}'
# Windows allows no < > " in a file's name, so this one holds what else HTML and Plotly would read.
MARKUP_FILE = "&lt;b&gt;%{y}'&#65;.s2p"


def toml(text):
    return json.dumps(text, ensure_ascii=False)


def simulate(folder, settings="", **truth):
    """The sweeps' files, nearest first."""
    files = write_campaign(folder, Truth(**truth))
    add_settings(folder, settings)
    return [path for path in files if path.suffix == ".s2p"]


def add_settings(folder, text):
    with (folder / "campaign.toml").open("a", encoding="utf-8") as manifest:
        manifest.write(f"\n{text}\n")


def label(folder, files, labels):
    for path, (name, value) in zip(files, labels, strict=True):
        add_settings(folder, f"[[sweeps]]\nfile = {toml(path.name)}\nlabels = {{ {toml(name)} = {toml(value)} }}")


def wrong_table(folder):
    simulate(folder, gain_error_db=1.5, error_shape="low-edge")


def offset_and_outlier(folder):
    simulate(folder, offset_m=0.07, outlier_db=4, outlier_index=5, points=201)


def one_sweep(folder):
    simulate(folder, set_up="thz", distances_m=(0.1,), points=101)


def one_window(folder):
    simulate(folder, '[analysis]\ncentres = ["300 GHz"]', set_up="thz", points=101)


def one_frequency(folder):
    for path in simulate(folder, set_up="thz", points=2):
        path.write_text("\n".join(path.read_text().splitlines()[:-1]) + "\n")


def magnitude_only_with_gaps(folder):
    for index, path in enumerate(simulate(folder, set_up="thz", points=101)):
        table = np.loadtxt(path, comments=("!", "#"), usecols=(0, 3))
        table[20 : 20 + 12 * (index % 3), 1] = np.nan
        np.savetxt(path.with_suffix(".csv"), table, delimiter=",", header="Frequency (Hz),S21 (dB)", comments="")
        path.unlink()


def no_audited_sweep(folder):
    simulate(folder, '[labels]\ncondition = "NLOS"', set_up="thz", exponent=3, points=101)


def groups_and_published_models(folder):
    settings = '[compare]\nmodels = ["tr38901-inh-los", "tr38901-umi-los"]'
    files = simulate(folder, settings, set_up="ka", distances_m=tuple(np.repeat([1, 2, 4, 8], 4).tolist()), points=201)
    label(folder, files, [("condition", "LOS"), ("condition", "NLOS")] * 8)


def a_group_for_each_sweep(folder):
    files = simulate(folder, points=101)
    label(folder, files, [("spot", str(index)) for index in range(len(files))])


def many_sweeps(folder):
    simulate(folder, distances_m=tuple(np.linspace(0.3, 1.48, 60).round(2).tolist()), points=101)


def long_sweeps(folder):
    simulate(folder, set_up="thz", distances_m=(0.1, 0.15, 0.25), points=100_001)


def markup_everywhere(folder):
    files = simulate(folder, set_up="thz", points=101, outlier_db=5, outlier_index=3)
    manifest = folder / "campaign.toml"
    text = manifest.read_text(encoding="utf-8")
    for old in ('"simulated-thz"', '"simulated thz horn 1"'):
        text = text.replace(old, toml(MARKUP))
    manifest.write_text(text, encoding="utf-8")
    files[3] = files[3].rename(folder / f"17.5cm {MARKUP_FILE}")
    label(folder, files, [("<i>", "<b>&lt;%{y}")] * 4 + [(MARKUP, "\a" + MARKUP)] * 3)


def write_report(folder, build):
    """The result, and the path of its report."""
    build(folder)
    result = friis.process(folder)
    result.save(folder / "results")
    return result, folder / "results" / "report.html"
