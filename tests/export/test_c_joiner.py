import re

import pytest
from compatibility.frozen import MODEL_FILES

from cellgauge import load_model
from cellgauge.export.c_joiner import Source, joined, read_sources
from cellgauge.export.c_source import write_c

CODE = """
#define CG_TWO 2
#define CG_UNUSED \\
    3

/* Mentions cg_spare; and has a brace: { */
static int cg_double(int x)
{
#if CG_SET_LOADS > 1
    return CG_TWO * x;
#else /* one load */
#ifdef __AVR__
    ++x;
#endif
    return x + x;
#endif
}

static int cg_spare(void) { return cg_double(CG_UNUSED); }
"""


def test_only_what_is_used_is_kept_with_its_comment():
    text = joined([Source("/* A. */", CODE)], {"CG_SET_LOADS": 2}, "", "cg_double(1)")
    assert text == (
        "/* A. */\n\n#define CG_TWO 2\n\n/* Mentions cg_spare; and has a brace: { */\n"
        "static int cg_double(int x)\n{\n    return CG_TWO * x;\n}\n\n"
    )


def test_a_setting_is_decided_and_the_compilers_own_conditions_stay():
    text = joined([Source("", CODE)], {"CG_SET_LOADS": 1}, "", "cg_double(1)")
    assert "{\n#ifdef __AVR__\n    ++x;\n#endif\n    return x + x;\n}" in text
    assert "CG_TWO" not in text


def test_a_file_comes_once_and_after_what_it_includes(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "a.h").write_text("/* A. */\n")
    (tmp_path / "inner" / "b.h").write_text('/* B. */\n#include "../a.h"\n')
    (tmp_path / "c.h").write_text('/* C. */\n#include "inner/b.h"\n#include "a.h"\n')
    titles = [source.title for source in read_sources([tmp_path / "c.h", tmp_path / "a.h"])]
    assert titles == ["/* A. */", "/* B. */", "/* C. */"]


@pytest.mark.parametrize("name", MODEL_FILES)
def test_a_model_is_two_files_with_nothing_unused(tmp_path, name):
    model = load_model(MODEL_FILES[name])
    for fixed in {False, model.has_fixed()}:
        write_c(model, tmp_path, fixed=fixed)
        assert {path.name for path in tmp_path.iterdir()} == {f"{name}.c", f"{name}.h"}
        code = re.sub(r"/\*.*?\*/", "", (tmp_path / f"{name}.c").read_text(), flags=re.DOTALL)
        defined = re.findall(r"^(?:#define |static [\w *]+?)((?:CG|cg)_\w+)[ (]", code, re.M)
        assert len(defined) > 10
        assert not [one for one in defined if len(re.findall(rf"\b{one}\b", code)) < 2]
