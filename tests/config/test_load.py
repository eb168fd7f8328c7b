import re
from typing import get_type_hints

import pytest

from tests.support import ROOT
from vulnspark.cli.flags import flag_of
from vulnspark.config import options
from vulnspark.config.load import load_settings
from vulnspark.config.settings import SECTIONS, STAGES
from vulnspark.errors import InputError


def load(tmp_path, text, flags=None, encoding="utf-8", **rest):
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    return load_settings(flags or {}, tmp_path / "study.toml", **rest)


def test_flags_beat_the_file_and_the_file_beats_the_preset(tmp_path):
    text = "draws = 7\nseed = 1\n[policy]\ndraws = 9\n[fit]\ntypes = 4\n"
    settings = load(tmp_path, text, {"types": "5,6", "seed": None}, preset="paper")
    assert (settings.fit.types, settings.common.seed, settings.simulate.draws, settings.policy.draws) == (
        [5, 6],
        1,
        7,
        9,
    )
    assert (settings.fit.init, settings.policy.burn_in, settings.simulate.interval) == (["walktrap"], 500_000, 50_000)
    assert load(tmp_path, text, {"draws": "3"}).policy.draws == 3
    preset = load(tmp_path, "preset = 'paper'")
    assert (preset.simulate.draws, preset.policy.draws, preset.policy.chain_start) == (100, 1000, "observed")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_as_windows_saves_it(tmp_path, encoding):
    text = "[Ingest]\r\nNodes = 'größe.csv'\r\nedges-from = 'releases'\r\n[Ingest.bins]\r\nStars = [1, 10]\r\n"
    ingest = load(tmp_path, text, encoding=encoding).ingest
    assert (ingest.nodes, ingest.edges_from, ingest.bins) == (
        str(tmp_path / "größe.csv"),
        "releases",
        {"Stars": [1, 10]},
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[fit]\ntyeps = 3", r"study.toml, \[fit\]: unknown key 'tyeps'. Did you mean 'types'\?"),
        ("[fitt]\ntypes = 3", r"unknown table \[fitt\]. Did you mean 'fit'"),
        ("[fit]\nseed = 3", "belongs at the top level"),
        ("[risk]\ndraws = 3", "belongs to simulate or policy"),
        ("[risk]\ntransmission = 1.5\nsteps = 0", "steps cannot be 0.*transmission cannot be 1.5"),
        ("transmission = nan", "transmission cannot be nan"),
        ("transmission = 0,5", "not valid TOML.*line 1"),
        ("preset = 'papr'", "Did you mean 'paper'"),
        ("types = true", "types cannot be True"),
    ],
)
def test_a_bad_config_names_its_fault(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize("stage", STAGES)
def test_the_apis_keywords_are_the_settings(stage):
    typed = set(get_type_hints(getattr(options, f"{stage.capitalize()}Options"))) - {"config", "preset"}
    assert typed == {*STAGES[stage].model_fields, *SECTIONS["common"].model_fields} - {"nodes"}


def test_the_manual_lists_every_flag():
    listed = set(re.findall(r"--[a-z-]+", (ROOT / "docs/commands.md").read_text()))
    flags = {flag_of(name, field) for model in SECTIONS.values() for name, field in model.model_fields.items()}
    assert flags - listed == {"--bins"}


@pytest.mark.parametrize("example", sorted((ROOT / "conf").glob("*.toml")), ids=lambda path: path.name)
def test_the_example_configs_load(example):
    assert load_settings({}, example) != load_settings({})
