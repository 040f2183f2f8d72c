"""Translate one kernel from PTX to C++, a statement at a time, for the emulator's scheduler.

Every register is a 64-bit pattern, which each instruction reads as the type that it names. An
address in shared memory is an offset; any other is the host's own. What is not listed here is
refused.
"""

import itertools
import math
import re

_TYPE = re.compile(r"pred|[bsuf](?:8|16|32|64)")
_FUNCTION = re.compile(
    r"\.(?:entry|func)\s+(?:\(([^)]*)\)\s*)?([\w$]+)\s*\(([^)]*)\)([^{;]*)\{(.*?)\n\}\n"
    r"(?=\s*(?:\.(?:visible|entry|func|weak|extern|global|const|shared)|\Z))",
    re.DOTALL,
)
_VARIABLE = re.compile(
    r"\.(param|local|shared|global|const)\s+(?:\.align (\d+)\s+)?\.[bsuf](\d+)\s+"
    r"(?:\.ptr[.\w ]*? \d+ )?([\w$]+)(?:\[(\d+)\])?(?:\s*=\s*\{?([^;}]*))?"
)
_STATEMENT = re.compile(r"\s*([{}]|[\w$]+:|[^;]+;)")
_OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|[^,\s][^,]*")

_SPECIAL = {"%tid.x": "thread_index().x", "%ctaid.x": "block_index().x"}
_SPECIAL |= {"%ntid.x": "grid->threads", "%nctaid.x": "grid->blocks"}
_COMPARISONS = {"eq": "==", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_OPPOSITES = {"ltu": ">=", "leu": ">", "gtu": "<=", "geu": "<"}
_FORMULAS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "mul.lo": "{0} * {1}",
    "mad.lo": "{0} * {1} + {2}",
    "mul.hi": "high_product({0}, {1})",
    "div": "quotient({0}, {1})",
    "div.approx": "{0} * (1 / {1})",
    "rem": "{0} - quotient({0}, {1}) * {1}",
    "rcp": "1 / {0}",
    "rcp.approx": "rough_reciprocal({0})",
    "fma": "fused({0}, {1}, {2})",
    "sqrt": "root({0})",
    "neg": "-{0}",
    "abs": "magnitude({0})",
    "min": "{0} < {1} || {1} != {1} ? {0} : {1}",
    "max": "{0} > {1} || {1} != {1} ? {0} : {1}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "~{0}",
    "shl": "shift_left({0}, {raw[1]})",
    "shr": "shift_right({0}, {raw[1]})",
    "shf.r.wrap": "(u64({1}) << 32 | {0}) >> {2} % 32",
    "shf.l.wrap": "(u64({1}) << 32 | {0}) << {2} % 32 >> 32",
    "bfe": "field({0}, {raw[1]}, {raw[2]})",
    "bfi": "with_field({0}, {1}, {raw[2]}, {raw[3]})",
    "popc": "__builtin_popcountll({0})",
    "clz": "leading_zeros({0})",
    "bfind.shiftamt": "{0} ? leading_zeros({0}) : -1",
    "brev": "reversed({0})",
    "selp": "{raw[2]} & 1 ? {0} : {1}",
    "mov": "{0}",
    "cvta.to.global": "{0}",
    "cvta.global": "{0}",
    "cvta.to.local": "{0}",
    "cvta.local": "{0}",
    "cvta.shared": "{0} + u64(shared)",
    "cvta.to.shared": "{0} - u64(shared)",
    "setp.ne": "{0} < {1} || {0} > {1}",
    "setp.neu": "{0} != {1}",
    "setp.equ": "!({0} < {1} || {0} > {1})",
    "setp.nan": "{0} != {0} || {1} != {1}",
    **{f"setp.{name}": f"{{0}} {sign} {{1}}" for name, sign in _COMPARISONS.items()},
    **{f"setp.{name}": f"!({{0}} {sign} {{1}})" for name, sign in _OPPOSITES.items()},
}
_SOURCE_LANES = {"bfly": "lane() ^ {0}", "up": "lane() - {0}", "down": "lane() + {0}", "idx": "{0}"}


def translate(ptx, name, counted=False):
    """C++ that defines ``kernel``. If ``counted``, it reports its work to counters.cpp."""
    ptx = re.sub(r"//.*", "", ptx)
    functions = {found[2]: found for found in _FUNCTION.finditer(ptx)}
    needed = [name]
    for caller in needed:
        called = re.findall(r"\bcall\S*\s+(?:\(\w+\),\s*)?([\w$]+)", functions[caller][5])
        needed += sorted(set(called) - set(needed))
    words = set(re.findall(r"[\w$]+", "".join(functions[one][5] for one in needed)))

    lines, shared = ['#include "instructions.h"', "namespace ptx {"], 0
    for space, align, width, symbol, count, values in _VARIABLE.findall(ptx):
        if symbol in words and space == "shared":
            shared += -shared % int(align)
            lines.append(f"constexpr u64 {symbol} = {shared};")
            shared += _size(width, count)
        elif symbol in words and space in ("global", "const"):
            items = ", ".join(f"u{width}({_raw(v.strip())})" for v in values.split(",") if v)
            lines.append(f"alignas(16) static u{width} {symbol}[{count or 1}] = {{{items}}};")

    sites = itertools.count(1)
    for function in reversed(needed):
        result, _, parameters, _, body = functions[function].groups("")
        names = [found[3] for found in _VARIABLE.findall(result + parameters)]
        lines.append(f"static void run_{function}({', '.join(f'char* {n}' for n in names)}) {{")
        lines += [*_body(body, sites, counted), "}"]

    sizes = [_size(found[2], found[4]) for found in _VARIABLE.findall(functions[name][3])]
    most = re.search(r"\.maxntid ([\d, ]+)", functions[name][4])
    threads = math.prod(map(int, most[1].split(","))) if most else 1024
    arguments = ", ".join(f"grid->arguments[{place}]" for place in range(len(sizes)))
    lines += [
        "static void entry(const long long* slots) {",
        f"if (enter(slots, {shared})) run_{name}({arguments});",
        "count_wait(); }" if counted else "}",
        f'extern "C" const Kernel kernel = {{entry, {threads}, {shared}, {len(sizes)},',
        f"{{{', '.join(map(str, sizes))}}}}}; }}",
    ]
    return "\n".join(lines)


def _size(width, count):
    return int(width) // 8 * int(count or 1)


def _body(text, sites, counted):
    """The statements in C++. A stretch with no label, branch or wait inside is counted whole."""
    stretch, instructions = [], 0
    for statement in _STATEMENT.findall(text):
        statement = " ".join(statement.rstrip(";").split())
        is_label = statement.endswith(":")
        if is_label or statement in "{}":
            stretch.append(statement + ";")
        elif statement.startswith("."):
            stretch.append(_declaration(statement))
        else:
            negated, guard, opcode, rest = re.fullmatch(
                r"(?:@(!?)(\S+) )?(\S+) ?(.*)", statement
            ).groups()
            code = _instruction(opcode, _OPERAND.findall(rest), next(sites), counted)
            stretch.append(f"if ({negated}({_raw(guard)} & 1)) {{ {code} }}" if guard else code)
            instructions += 1
        if is_label or re.match(r"(@\S+ )?(bra|ret|bar|shfl|vote)\b", statement):
            if counted and instructions:
                yield f"count_instructions({next(sites)}, {instructions});"
            yield from stretch
            stretch, instructions = [], 0
    yield from stretch


def _declaration(statement):
    if statement.startswith(".reg"):
        names = []
        for name, count in re.findall(r"([%\w$]+)(?:<(\d+)>)?", statement.split(None, 2)[2]):
            names += [f"{name}{n}" for n in range(int(count))] if count else [name]
        return f"u64 {', '.join(map(_name, names))};"
    if statement.startswith((".pragma", ".shared")):
        return ""
    _, _, width, name, count, _ = _VARIABLE.match(statement).groups()
    return f"alignas(16) char {name}[{_size(width, count)}];"


def _name(register):
    return register.strip().replace("%", "$")


def _raw(operand):
    """An operand's bits."""
    if operand in _SPECIAL:
        return f"u64({_SPECIAL[operand]})"
    if re.match(r"0[fd]", operand):
        return f"u64(0x{operand[2:]})"
    return f"u64({_name(operand)})"


def _read(operand, kind, flush=False):
    if kind == "f32":
        return f"{'flushed' * flush}(to_f32({_raw(operand)}))"
    return f"{'to_f64' if kind == 'f64' else kind}({_raw(operand)})"


def _write(register, kind, value, flush=False):
    value = f"flushed({value})" if flush and kind == "f32" else value
    return f"{_name(register)} = {f'from_{kind}' if kind[0] == 'f' else kind}({value});"


def _instruction(opcode, operands, site, counted):
    parts = opcode.split(".")
    kinds = [part for part in parts if _TYPE.fullmatch(part)]
    verb = ".".join(p for p in parts if p not in (*kinds, "rn", "ftz", "uni", "nc", "volatile"))
    kinds = [kind.replace("b", "u").replace("pred", "u8") for kind in kinds]
    if parts[0] in ("ld", "st", "atom"):
        return _access(verb.split("."), kinds[0], operands, site, counted)
    if parts[0] in ("bar", "shfl", "vote"):
        return "count_wait(); " * counted + _wait(verb, operands, site)
    if parts[0] in ("bra", "ret", "call"):
        return _jump(verb, operands)
    if verb == "mov" and "{" in "".join(operands):
        return _repack(int(kinds[0][1:]), *operands)
    return _arithmetic(verb, kinds, operands, "ftz" in parts)


def _arithmetic(verb, kinds, operands, flush):
    target, *sources = operands
    kind = kinds[0]
    values = [_read(source, kinds[-1], flush) for source in sources]
    if verb == "cvt":
        value = f"{kind}({values[0]})"
    elif verb == "cvt.rzi" and kind[0] == "s":
        value = f"truncated<{kind}>({values[0]})"
    elif verb == "mul.wide":
        kind = f"{kind[0]}{2 * int(kind[1:])}"
        value = f"{kind}({values[0]}) * {values[1]}"
    elif verb in _FORMULAS:
        value = _FORMULAS[verb].format(*values, raw=[_raw(source) for source in sources])
    else:
        raise NotImplementedError(f"the PTX instruction {verb}")
    return _write(target, "u8" if verb.startswith("setp") else kind, value, flush)


def _repack(width, target, source):
    pieces = (target if "{" in target else source).strip("{}").split(",")
    step = width // len(pieces)
    if "{" in target:
        return "".join(
            f"{_name(piece)} = {_raw(source)} >> {n * step};" for n, piece in enumerate(pieces)
        )
    shifted = (f"u64(u{step}({_raw(p.strip())})) << {n * step}" for n, p in enumerate(pieces))
    return f"{_name(target)} = {' | '.join(shifted)};"


def _access(parts, kind, operands, site, counted):
    verb, storing = parts[0], parts[0] == "st"
    place, values = operands[:2] if storing else operands[1::-1]
    values = [value.strip() for value in values.strip("{}").split(",")]
    base, _, offset = place.strip("[]").partition("+")
    address = f"{_raw(base)} + {offset or 0}"
    size = len(values) * int(kind[1:]) // 8
    code = f"u64 at = aligned({address}, {size});"
    if counted and not {"param", "local", "const"} & {*parts}:
        space = "SHARED" if "shared" in parts else "GLOBAL"
        code += f"count_access({site}, {space}, {int(verb == 'atom')}, at, {size});"
    if "shared" in parts:
        code += "at = u32(at) + u64(shared);"
    cell = f"(({kind.replace('f', 'u')}*)at)"
    if verb == "atom":
        old = _read(f"*{cell}", kind)
        new = _FORMULAS[parts[-1]].format(old, _read(operands[2], kind))
        code += f"u64 old = *{cell}; {_write(f'*{cell}', kind, new)} {_name(values[0])} = old;"
    else:
        for n, value in enumerate(values):
            code += f"{cell}[{n}] = {_raw(value)};" if storing else f"{_name(value)} = {cell}[{n}];"
    return f"{{ {code} }}"


def _wait(verb, operands, site):
    if verb == "bar.sync":
        return f"wait_for_others(BLOCK_BARRIER, {site}, 0, 0);"
    if operands[-1] != "-1" and not operands[-1].startswith("%"):
        raise NotImplementedError(f"{verb} in part of a warp")
    if verb == "vote.sync.ballot":
        return f"{_name(operands[0])} = wait_for_others(BALLOT, {site}, {_raw(operands[1])}, 0);"
    target, _, valid = operands[0].partition("|")
    source = _SOURCE_LANES[verb.removeprefix("shfl.sync.")].format(_read(operands[2], "u32"))
    return (
        f"{{ u32 from = {source}; {f'{_name(valid)} = from < 32;' if valid else ''}"
        f"{_name(target)} = wait_for_others(SHUFFLE, {site}, {_raw(operands[1])}, "
        "from < 32 ? from : lane()); }"
    )


def _jump(verb, operands):
    if verb == "call":
        (function,) = (operand for operand in operands if operand[0] != "(")
        arguments = (operand.strip("( )") for operand in operands if operand[0] == "(")
        return f"run_{function}({', '.join(filter(None, arguments))});"
    return f"goto {operands[0]};" if verb == "bra" else "return;"
