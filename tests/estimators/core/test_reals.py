"""The integer `cg_real` against NumPy's float32."""

import subprocess

import numpy as np
from builders import needs_compiler

from cellgauge.estimators.core.arithmetic import TABLES_H
from cellgauge.estimators.core.arithmetic.reals import real_table, with_real_literals
from cellgauge.export.c_engine import find_compiler
from cellgauge.export.c_joiner import joined, read_sources

MAIN = """int main(void) {
    int32_t in[2];
    while (fread(in, sizeof in, 1, stdin) == 1) {
        const int32_t a = in[0], b = in[1], out[] = {cg_add(a, b), cg_sub(a, b), cg_mul(a, b),
            cg_div(a, b), cg_sqrt(cg_abs(b)), cg_in_steps(a, 100.0f)};
        fwrite(out, sizeof out, 1, stdout);
    }
}"""


@needs_compiler
def test_each_operation_is_within_a_step_of_a_floats(tmp_path):
    rng = np.random.default_rng(0)
    a, b = (rng.normal(size=(2, 20_000)) * 10.0 ** rng.uniform(-8, 8, (2, 20_000))).astype("f4")
    a[:100], a[100:200], a[200:300] = 0, -b[100:200], -np.nextafter(b[200:300], np.float32(0))
    code = with_real_literals(
        joined(read_sources([TABLES_H.with_name("real_fixed.h")]), {}, "", MAIN) + MAIN
    )
    includes = "".join(f"#include <{name}.h>\n" for name in ("stdbool", "stdint", "stdio"))
    (tmp_path / "main.c").write_text(includes + code)
    flags = ["-fsanitize=undefined", "-fno-sanitize-recover=all"]
    subprocess.run(
        [*find_compiler(), *flags, tmp_path / "main.c", "-o", tmp_path / "m"], check=True
    )
    printed = subprocess.check_output([tmp_path / "m"], input=real_table(np.c_[a, b]).tobytes())
    *found, rounded = np.frombuffer(printed, np.int32).reshape(len(a), -1).T
    for own, expected in zip(found, (a + b, a - b, a * b, a / b, np.sqrt(abs(b))), strict=True):
        assert np.abs(own - real_table(expected)).max() <= 1
    exact = (100 * a.astype(float)).clip(-(2**31), 2**31)
    assert (np.abs(rounded - exact) <= 0.5 + 2e-7 * np.abs(exact)).all()


def test_reals_are_ordered_as_their_integers():
    assert (
        np.diff(real_table([-1e30, -2.0, -1e-30, 0.0, 1e-30, 1.0, 1.5, 1e30]).astype(float)) > 0
    ).all()


def test_only_float_literals_in_code_are_converted():
    code = "/* 2.0f */ a = 0x1Ff + x1f + -1.0f + 10UL;"
    assert with_real_literals(code) == code.replace("1.0f", "INT32_C(0x3f800000) /* 1.0 */")
