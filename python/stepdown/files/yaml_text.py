"""YAML without surprises: 005930 stays a name, `no` stays text, and a repeated key is refused."""

import re
from typing import Any

import yaml

from stepdown.common.errors import InputError

_MOST_VALUES = 2_000_000


def _scalar(event: yaml.ScalarEvent) -> object:
    if event.style:
        return event.value
    if event.value in ("", "~", "null", "Null", "NULL"):
        return None
    if re.fullmatch(r"-?(0|[1-9]\d{0,17})", event.value):
        return int(event.value)
    return float(event.value) if re.fullmatch(r"[-+]?\d*\.\d+", event.value) else event.value


def _table(items: list[Any], line: int) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key, str) or key in table:
            raise InputError(
                f"the table at line {line} has a repeated or compound key, {key!r:.60}"
            )
        table[key] = value
    return table


def parse_yaml(text: str, deepest: int) -> object:
    open_nodes: list[tuple[Any, list[Any], int]] = [(None, [], 0)]
    anchors: dict[str, tuple[object, int]] = {}
    size = 0
    try:
        for event in yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            parent, items, before = open_nodes[-1]
            if isinstance(event, yaml.CollectionStartEvent):
                if len(open_nodes) > deepest:
                    raise RecursionError
                open_nodes.append((event, [], size))
                continue
            if isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise InputError(f"*{event.anchor} refers to no anchor")
                (value, weight), anchor = anchors[event.anchor], None
            elif isinstance(event, yaml.ScalarEvent):
                is_key = isinstance(parent, yaml.MappingStartEvent) and len(items) % 2 == 0
                value, weight, anchor = event.value if is_key else _scalar(event), 1, event.anchor
            elif isinstance(event, yaml.CollectionEndEvent):
                open_nodes.pop()
                is_table = isinstance(event, yaml.MappingEndEvent)
                value = _table(items, parent.start_mark.line + 1) if is_table else items
                weight, size, anchor = size - before + 1, before, parent.anchor
            else:
                continue
            size += weight
            if size > _MOST_VALUES:
                raise InputError(f"holds more than the limit of {_MOST_VALUES:,} values")
            if anchor:
                anchors[anchor] = value, weight
            open_nodes[-1][1].append(value)
    except yaml.YAMLError as error:
        raise ValueError(
            " ".join(str(error).replace('in "<unicode string>",', "at").split())
        ) from None
    documents = [document for document in open_nodes[0][1] if document is not None]
    if len(documents) > 1:
        raise InputError("holds several YAML documents; keep one in each file")
    return documents[0] if documents else None
