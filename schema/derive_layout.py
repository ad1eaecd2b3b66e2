"""Writes tflite-layout.json: the facts about TFLite's tables, read from the installed ai-edge-litert.

    python schema/derive_layout.py [OUTPUT]
"""
import inspect
import json
import re
import sys
from importlib import metadata
from pathlib import Path

from ai_edge_litert import schema_py_generated as bindings

SCALARS = {"Bool": "bool", "Int8": "i8", "Uint8": "u8", "Int16": "i16", "Uint16": "u16", "Int32": "i32",
           "Uint32": "u32", "Int64": "i64", "Uint64": "u64", "Float32": "f32"}
ENUMS = ["TensorType", "BuiltinOperator"]
# The bindings leave out deprecated fields, which old files still hold.
DEPRECATED = {
    "ResizeBilinearOptions": {0: ["newHeight", "i32", 0], 1: ["newWidth", "i32", 0]},
    "SignatureDef": {3: ["deprecatedTag", "string"]},
}


def names_by_value(name):
    members = {value: key for key, value in vars(getattr(bindings, name)).items() if isinstance(value, int)}
    return [members.get(value) for value in range(max(members) + 1)]


def reference_type(table, field, unions):
    getter = inspect.getsource(getattr(table, field))
    is_vector = hasattr(table, field + "Length")
    if "_tab.String(" in getter:
        element = "string"
    elif "_tab.Union(" in getter:
        unpack = inspect.getsource(getattr(bindings, table.__name__ + "T")._UnPack)
        union = re.search(rf"(\w+)Creator\(self\.\w+, \w+\.{field}\(\)\)", unpack)[1]
        unions[union] = [None, *names_by_value(union)[1:]]
        element = "union:" + union
    elif child := re.search(r"obj = (\w+)\(\)", getter):
        element = child[1]
    else:
        element = SCALARS[re.search(r"_tab\.Get\(flatbuffers\.number_types\.(\w+)Flags", getter)[1]]
    return f"[{element}]" if is_vector else element


def fields_of(table, unions):
    name = table.__name__
    fields = [None] * int(re.search(r"StartObject\((\d+)\)", inspect.getsource(getattr(bindings, name + "Start")))[1])
    for member in vars(table):
        adder = getattr(bindings, f"{name}Add{member}", None)
        if adder is None:
            continue
        kind, slot, default = re.search(r"Prepend(\w+)Slot\((\d+), .*, (\S+)\)$", inspect.getsource(adder), re.M).groups()
        key = member[0].lower() + member[1:]
        fields[int(slot)] = ([key, SCALARS[kind], json.loads(default)] if kind in SCALARS
                             else [key, reference_type(table, member, unions)])
    for slot, field in DEPRECATED.get(name, {}).items():
        fields[slot] = field
    if None in fields:
        sys.exit(f"{name} has no field in slot {fields.index(None)}: add it to DEPRECATED")
    return fields


def section(entries):
    return "{\n" + ",\n".join(f"    {json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(entries.items())) + "\n  }"


def main(output):
    unions = {}
    tables = {name: fields_of(cls, unions) for name, cls in vars(bindings).items() if hasattr(cls, "GetRootAs")}
    enums = {name: names_by_value(name) for name in ENUMS}
    output.write_text(f'{{\n  "source": "ai-edge-litert {metadata.version("ai-edge-litert")}",\n'
                      f'  "enums": {section(enums)},\n  "unions": {section(unions)},\n  "tables": {section(tables)}\n}}\n')


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("tflite-layout.json"))
