"""Compile a scan to vectorised C, where a compiler exists.

The code does the same IEEE operations in the same order as CasADi's virtual machine, with no
fused multiply-add and no fast-math. A compiler therefore changes the speed and nothing else.
"""

import contextlib
import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from controllers.graph.program import SMOOTH, Program

_FLAGS = [
    "-O1",
    "-march=native",
    "-ffp-contract=off",
    "-fno-fast-math",
    "-fno-builtin",
    "-shared",
    "-fPIC",
    "-pipe",
    "-w",
]
if sys.platform == "linux":  # linking takes most of the time for a small loop
    _FLAGS.append("-nostdlib")
_KEPT = 200
_UNARY = (SMOOTH - {"erfinv"}) | {"floor", "ceil"}
_BINARY = {"pow", "atan2", "hypot", "fmod", "remainder", "copysign"}
_FORMS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
    "sq": "{0} * {0}",
    "twice": "{0} + {0}",
    "inv": "1.0 / {0}",
    "lt": "KEEP({0} < {1}, one)",
    "le": "KEEP({0} <= {1}, one)",
    "eq": "KEEP({0} == {1}, one)",
    "ne": "KEEP({0} != {1}, one)",
    "not": "KEEP({0} == zero, one)",
    "and": "KEEP(({0} != zero) & ({1} != zero), one)",
    "or": "KEEP(({0} != zero) | ({1} != zero), one)",
    "if_else_zero": "KEEP({0} != zero, {1})",
    "fabs": "(V)((M){0} & 0x7fffffffffffffffLL)",
    "sign": "PICK({0} > zero, one, PICK({0} < zero, -one, {0}))",
    "fmax": "PICK(({0} > {1}) | ({1} != {1}), {0}, {1})",
    "fmin": "PICK(({0} < {1}) | ({1} != {1}), {0}, {1})",
}
_TEMPLATE = """
#if defined(__AVX512F__)
#define L 8
#elif defined(__AVX2__)
#define L 4
#else
#define L 2
#endif
typedef double V __attribute__((vector_size(8 * L)));
typedef long long M __attribute__((vector_size(8 * L)));
#define KEEP(mask, a) (V)((M)(mask) & (M)(a))
#define PICK(mask, a, b) (V)(((M)(mask) & (M)(a)) | (~(M)(mask) & (M)(b)))
#define EACH(i, n) for (long long i = 0; i < (n); i++)
#define OUTLINED static __attribute__((noinline)) V
#define UNARY(f) double f(double); \\
  OUTLINED v_##f(V a, long long n) {{ EACH(l, n) a[l] = f(a[l]); return a; }}
#define BINARY(f) double f(double, double); \\
  OUTLINED v_##f(V a, V b, long long n) {{ EACH(l, n) a[l] = f(a[l], b[l]); return a; }}
{functions}
void scan(long long batch, long long steps, double *carry, const double *in, double *out) {{
  const V zero = {{0}}, one = zero + 1.0;
  V x[{n} + {m}], y[{n} + {k}];
  EACH(i, {n} + {m}) x[i] = zero;
  for (long long b = 0; b < batch; b += L) {{
    const long long n = batch - b < L ? batch - b : L;
    EACH(l, n) EACH(i, {n}) x[i][l] = carry[(b + l) * {n} + i];
    EACH(t, steps) {{
      EACH(l, n) EACH(i, {m}) x[{n} + i][l] = in[((b + l) * steps + t) * {m} + i];
{body}
      EACH(i, {n}) x[i] = y[i];
      if ({k}) EACH(l, n) EACH(i, {k}) out[((b + l) * steps + t) * {k} + i] = y[{n} + i][l];
    }}
    EACH(l, n) EACH(i, {n}) carry[(b + l) * {n} + i] = x[i][l];
  }}
}}
"""


def compile_scan(program: Program, carried: int) -> Any:
    """The compiled `scan`, or None if anything stands in the way."""
    compiler = _compiler()
    if compiler is None or any(node.op == "erfinv" for node in program.nodes):
        return None
    source = _source(program, carried)
    key = hashlib.sha256("\n".join([source, *compiler, *_FLAGS, _processor()]).encode()).hexdigest()
    with contextlib.suppress(OSError, RuntimeError, subprocess.SubprocessError):
        return _load(compiler, source, _cache(), key[:32])
    # The cache may be read-only or damaged.
    with (
        contextlib.suppress(OSError, subprocess.SubprocessError),
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        return _load(compiler, source, Path(folder), "scan")
    return None


def _compiler() -> list[str] | None:
    """$CC is a program, or a program with flags. Ours come later, and so prevail."""
    setting = os.environ.get("CC") or "cc"
    try:
        program, *flags = [setting] if shutil.which(setting) else shlex.split(setting)
    except ValueError:
        return None
    found = shutil.which(program)
    return None if found is None else [os.path.abspath(found), *flags]


def _source(program: Program, carried: int) -> str:
    lines = []
    for i, (op, args, value) in enumerate(program.nodes):
        operands = [f"a{a}" for a in args]
        if op == "input":
            form = f"x[{i}]"
        elif op == "const":
            form = "one * " + value.hex().replace("inf", "__builtin_inf()").replace(
                "nan", '__builtin_nan("")'
            )
        elif op in _FORMS:
            form = _FORMS[op].format(*operands)
        else:
            form = f"v_{op}({', '.join(operands)}, n)"
        lines.append(f"const V a{i} = {form};")
    lines += [f"y[{j}] = a{i};" for j, i in enumerate(program.outputs)]
    used = sorted({node.op for node in program.nodes} & (_UNARY | _BINARY))
    return _TEMPLATE.format(
        functions="\n".join(f"{'UNARY' if op in _UNARY else 'BINARY'}({op})" for op in used),
        body="\n".join(lines),
        n=carried,
        m=program.n_inputs - carried,
        k=len(program.outputs) - carried,
    )


def _processor() -> str:
    """What tells processors apart when machines share a home folder."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.node()


def _cache() -> Path:
    """A relative path is ignored, as the XDG specification asks."""
    home = Path(os.environ.get("XDG_CACHE_HOME", ""))
    folder = (home if home.is_absolute() else Path.home() / ".cache") / "minimax-adversary"
    if not folder.is_absolute():
        raise OSError("there is no home folder")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def _named(key: str, library: Path) -> str:
    """A library's name holds the hash of its content, since loading a damaged one can crash."""
    return f"{key}-{hashlib.sha256(library.read_bytes()).hexdigest()[:32]}.so"


def _load(compiler: list[str], source: str, cache: Path, key: str) -> Any:
    library = next((f for f in cache.glob(f"{key}-*.so") if f.name == _named(key, f)), None)
    if library is None:
        for old in sorted(cache.glob("*.so"), key=os.path.getmtime)[:-_KEPT]:
            old.unlink(missing_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as folder:
            command = [*compiler, *_FLAGS, "-x", "c", "-", "-o", "scan.so", "-lm"]
            subprocess.run(
                command,
                input=source.encode(),
                cwd=folder,
                capture_output=True,
                check=True,
                timeout=60,
            )
            built = Path(folder, "scan.so")
            library = built.replace(cache / _named(key, built))
    scan = ctypes.CDLL(str(library)).scan
    scan.argtypes, scan.restype = [ctypes.c_longlong] * 2 + [ctypes.c_void_p] * 3, None
    return scan
