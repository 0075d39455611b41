import inspect
import random
import re
import warnings
from importlib.resources import files

import pytest
from studies import CONFIGS, PORT, STRIP, lazy_results, planned

import daskmom as dm
from daskmom.study import analyses, geometry, machines, optima, ports_and_loads, regions, samples, schema
from daskmom.study.section import Section

HEAD = 'frequency = "142 MHz"\n' + STRIP
ANALYSES = [kind for kind in (vars(analyses) | vars(optima)).values() if hasattr(kind, "function")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frequncy = 1e8" + STRIP, "line 1, frequncy: Unknown key 'frequncy'. Did you mean 'frequency'?"),
        (HEAD + "Cells = 4", "line 8, mesh.Cells: Unknown key 'Cells'. Did you mean 'cells'?"),
        (HEAD + "[farfield]", "line 8, farfield: Unknown key 'farfield'. Did you mean 'far_field'?"),
        (
            HEAD + PORT + PORT + "votage = 2",
            "line 16, port[2].votage: Unknown key 'votage'. Did you mean 'voltage'?",
        ),
        (
            "ka = {start = 1, stop = 2, cuont = 2}" + STRIP,
            "line 1, ka.cuont: Unknown key 'cuont'. Did you mean 'count'?",
        ),
        (STRIP + "frequency = 1e8", "line 7, mesh.frequency: Unknown key 'frequency'. It belongs at the top"),
        ("ka = 1\nconductivity = 5.8e7" + STRIP, "It belongs in [material]."),
        ("# nothing", "is empty"),
        ("ka = 1", "The key 'mesh' is missing."),
        ("tolerance = 0.1\n" + HEAD, "line 1, tolerance: tolerance must be from 1e-7 to 1e-3"),
        (HEAD + "[solve]", "line 8, solve: There is nothing to solve for."),
        (HEAD + "[[port]]\nat = [0,5, 0, 0]", "line 9, port[1].at: Expected three values"),
        (HEAD + "[port]\nat = [0, 0, 0]", "line 8, port: A port placed with `at` needs the `direction`"),
        (HEAD + "[load]\nbasis = 1", "line 8, load: A load needs a resistance"),
        (HEAD + "[output]\nreport = 'no'", "line 9, output.report: Expected true or false"),
        (HEAD + "[cluster]\njobs = 2", "line 9, cluster.jobs: jobs is for a queue"),
        (HEAD + "[cluster]\nworkers = 0", "line 8, cluster: workers must be"),
        (HEAD + "[cluster]\nscheduler = 'x'", "on the command line only"),
        (HEAD + "[operators]\nname = '../x'", "operators.name: '../x' becomes part of a file name"),
        (HEAD + "[[min_q]]\n" * 101, "limit of 100 results"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_refusal_names_its_place_and_its_cause(tmp_path, text, message):
    with pytest.raises(dm.InputError, match=f"study.toml.*{re.escape(message)}"):
        planned(tmp_path, text)


@pytest.mark.parametrize("kind", ANALYSES, ids=lambda kind: kind.function)
def test_every_argument_of_an_analysis_is_a_key(kind):
    _, *arguments = inspect.signature(getattr(dm, kind.function)).parameters
    elsewhere = {"frequency", "tolerance", "chunk", "surface_impedance", "loads", "ground", "excitations"}
    of_the_study = {*analyses.Analysis.model_fields, "of", "compress", "amplitude", "phase"}
    # The modes are the first argument of their weights, and the solution is what `of` names.
    assert set(kind.spelt_keys()) - {*of_the_study, "modes"} == set(arguments) - {*elsewhere, "solution"}
    assert kind.function in schema.Study.model_fields


def test_every_public_function_that_makes_a_result_has_its_table():
    functions = [name for name in dm.__all__ if inspect.isfunction(getattr(dm, name))]
    makers = {
        name for name in functions if "Dataset" in str(inspect.signature(getattr(dm, name)).return_annotation)
    }
    assert makers - {"open", "sweep"} == {kind.function for kind in ANALYSES}


def test_the_manual_has_every_key():
    manual = (CONFIGS.parent / "docs" / "studies.md").read_text(encoding="utf-8")
    modules = analyses, ports_and_loads, geometry, machines, optima, regions, samples, schema
    kinds = [kind for module in modules for kind in vars(module).values() if inspect.isclass(kind)]
    keys = {key for kind in kinds if issubclass(kind, Section) for key in kind.spelt_keys()}
    assert keys - set(re.findall(r"`\[*(\w+)", manual)) == set()


def seeds():
    template = files("daskmom.study").joinpath("template.toml").read_text(encoding="utf-8")
    texts = [path.read_text(encoding="utf-8") for path in sorted(CONFIGS.glob("*.toml"))]
    texts.append(re.sub(r"(?m)^# (?=\[|\w+ = )", "", template))
    # Two designs of a sweep are enough.
    texts = [
        text.replace('step = "3 mm"', "count = 2").replace('["1 mm", "3 mm"]', '"3 mm"') for text in texts
    ]
    return [re.sub(r"subdivisions = \d", "subdivisions = 0", re.sub(r"(?m)#.*$", "", text)) for text in texts]


def accepts(folder, text):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", dm.MeshWarning)
        warnings.simplefilter("ignore", dm.AccuracyWarning)
        try:
            lazy_results(planned(folder, text))
        except dm.InputError as error:
            assert "study.toml" in str(error)
            assert len(str(error)) < 1500
            return False
    return True


def test_a_study_with_mutated_text_is_accepted_or_an_input_error(tmp_path, count=150, seed=3):
    chance, texts, accepted = random.Random(seed), seeds(), 0
    for _ in range(count):
        text = chance.choice(texts)
        at, to = chance.randrange(len(text)), chance.randrange(len(text))
        lines = text.splitlines(keepends=True)
        lines.insert(chance.randrange(len(lines)), lines.pop(chance.randrange(len(lines))))
        mutants = [
            text[:at],
            text[:at] + text[at + chance.randint(1, 9) :],
            text[:at] + chance.choice("[]{}=,.\"'#\n-eEmM°\\\0") + text[at + 1 :],
            text[:at] + text[to : to + 20] + text[at:],
            "".join(lines),
        ]
        accepted += accepts(tmp_path, chance.choice(mutants))
    assert 0 < accepted < count


VALUES = [
    *(
        "0",
        "-1",
        "2",
        "0.5",
        "1e308",
        "5e-324",
        "nan",
        "-inf",
        "true",
        "9223372036854775807",
        "0x" + "f" * 5000,
        "9" * 190,
    ),
    *(
        '""',
        '"x"',
        '"\\u0000"',
        '"1e300 m"',
        '"1e-300 Hz"',
        '"1e300 Hz"',
        '"-1 mm"',
        '"1j"',
        f'"{"n" * 5000}"',
    ),
    *(
        "[]",
        "[[]]",
        "[0, 0, 0]",
        "[1, 2]",
        "[[1, 2], 3]",
        '["x", "y"]',
        "[{}]",
        "{}",
        "{a = 1}",
        "1979-05-27",
    ),
    *("{start = 1e-99, stop = 1e99, count = 2}", '"1e-99 m"', '"1e99 m"', '"1e-99 Hz"', "1e99", "1e-99"),
]


def test_a_study_with_any_value_for_any_key_is_accepted_or_an_input_error(tmp_path, count=250, seed=4):
    chance, texts, accepted = random.Random(seed), seeds(), 0
    for _ in range(count):
        lines = chance.choice(texts).splitlines()
        at = chance.choice([number for number, line in enumerate(lines) if line.strip()])
        if lines[at].startswith("["):
            table = lines[at].strip("[] ")
            kinds = {kind.function: kind.model_fields for kind in ANALYSES} | {
                "mesh": geometry.PART_KEYS,
                "port": ports_and_loads.PortTable.model_fields,
                "load": ports_and_loads.LoadTable.model_fields,
                "material": ports_and_loads.Material.model_fields,
            }
            key = chance.choice(list(kinds.get(table, schema.Study.model_fields)))
            lines[at] += f"\n{key} = {chance.choice(VALUES)}"
        else:
            lines[at] = f"{lines[at].split('=')[0]}= {chance.choice(VALUES)}"
        accepted += accepts(tmp_path, "\n".join(lines))
    assert 0 < accepted < count


def test_the_seeds_of_the_mutations_are_sound(tmp_path):
    for text in seeds():
        assert accepts(tmp_path, text), text
