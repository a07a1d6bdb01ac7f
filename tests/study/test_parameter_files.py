import codecs
import re

import pytest
from pydantic import BaseModel, Field, model_validator

from raresum.study.errors import InputError
from raresum.study.parameter_files import format_parameters, read_parameters
from raresum.study.parameters import Parameters


class Model(BaseModel, frozen=True):
    terms: int = Field(10, ge=1, description="Number of terms.")
    block: int = Field(2, description="Size of a block.")
    noise_db: float = Field(0.0, description="Noise, η.")
    meshes: tuple[int, ...] = Field((20,), description="Meshes.")
    quick: bool = Field(False, description="Quick.")

    @model_validator(mode="after")
    def _block_fits(self):
        if self.block > self.terms:
            raise ValueError("block exceeds terms")
        return self


CLEAN = "terms = 12\n# Décibels\nnoise_db = -8.0\nmeshes = [5, 10]\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "mes paramètres.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_parameters(path, Model)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-32", "cp1252"]),
        *(CLEAN.encode(name) for name in ["utf-16-le", "utf-16-be"]),
        codecs.BOM_UTF16_BE + CLEAN.replace("\n", "\r\n").encode("utf-16-be"),
        *(CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", " \t\n\n"]),
        CLEAN.rstrip(),
        CLEAN.replace("12", "12.0").replace("10", "1e1").replace("8.0", "8"),
        CLEAN.replace("-", "\u2212").replace(" ", "\u00a0"),
    ],
    ids=range(14),
)
def test_a_file_as_editors_save_it_reads_like_a_clean_one(read, content):
    expected = Model(terms=12, noise_db=-8.0, meshes=(5, 10))
    assert read(content).model_dump_json() == expected.model_dump_json()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("trems = 3", "unknown key 'trems': did you mean 'terms'?"),
        ("NOISE-DB = 3", "did you mean 'noise_db'?"),
        ("xyzzy = 3", "`raresum params` lists the keys"),
        ("[outage]\nterms = 3", "'outage' is a section"),
        ("terms = 0", "terms = 0: input should be greater than or equal to 1"),
        ("terms = 2.5", "terms = 2.5: input should be a valid integer"),
        ("terms = true", "terms = true: input should be a valid integer"),
        ("terms = 2020-01-01", "terms = 2020-01-01: input should be a valid integer"),
        ('noise_db = "8 dB"', 'noise_db = "8 dB": input should be a valid number'),
        ("noise_db = nan", "noise_db = nan: input should be finite"),
        ("quick = 1", "quick = 1: input should be a valid boolean"),
        ("meshes = 20", "meshes = 20: input should be a valid array"),
        ("meshes = [1, 2.5]", "meshes = [1, 2.5]: input should be a valid integer"),
        ("terms = 1", "block exceeds terms"),
        ("noise_db = 8,5", "'noise_db = 8,5': a comma is ambiguous"),
        ("terms = 3\nterms = 4", "'terms = 4': this key is set twice"),
        ("terms = 3\nquick = True", "'quick = True': not TOML"),
        ("meshes = [1,", "not TOML"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not TOML"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(InputError, match=f"paramètres.toml: .*{re.escape(message)}"):
        read(content)


def test_all_faults_are_listed_at_once(read):
    with pytest.raises(InputError, match=r"(?s)trems.*terms = 0.*quick"):
        read("trems = 1\nterms = 0\nquick = 3")


def test_printed_parameters_read_back(read):
    text = format_parameters(Model(terms=3))
    assert "# Number of terms (at least 1).\nterms = 3\n" in text
    assert read(text) == Model(terms=3)
    assert read("") == Model()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("outage_terms = 64", "outage_thresholds_db: at 4 dB with 64 terms .* raise the threshold"),
        ("outage_mean_db = -20", "outage_fixed_threshold_db: at 6 dB .* lower the threshold"),
        ("sinr_fixed_threshold_db = 60", "sinr_fixed_threshold_db: at 60 dB .* lower"),
        ("tolerances = [0.1]", "the list should have at least 2 items, not 1"),
    ],
)
def test_settings_with_nothing_to_study_are_refused(tmp_path, content, message):
    (tmp_path / "odd.toml").write_text(content)
    with pytest.raises(InputError, match=message):
        read_parameters(tmp_path / "odd.toml", Parameters)
