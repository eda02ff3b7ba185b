"""Newick text to arrays, in compiled code with no recursion.

`scan` lists the nodes in the order in which they close, and knows a tip by a hash of its label's bytes.
`number_nodes` then puts the tips in the taxa's order.
"""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Bytes, Floats, Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct

DONE, UNCLOSED, UNEXPECTED, NO_LABEL, BAD_LENGTH, UNKNOWN_LABEL, WRONG_TAXA = range(7)

_OPEN, _CLOSE, _COMMA, _COLON, _END, _LEFT, _RIGHT, _QUOTE, _DOUBLE_QUOTE = b"(),:;[]'\""
_SPACE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _SMALL_E, _LARGE_E = b" +-.09eE"
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(309)])
_MANTISSA_LIMIT = 10**17


class Scanner(Struct):
    text: Bytes  # ends with a semicolon, which stops every loop outside comments and quotes
    size: int
    position: int
    nodes: int
    parent: Ints
    length: Floats
    label_start: Ints  # -1 for an internal node
    label_end: Ints
    label_hash: Longs
    waiting: Ints  # a stack of the nodes whose parent is still open, with -1 for each open parenthesis
    number: Ints
    known_hashes: Longs  # sorted
    known_taxa: Ints


@compiled
def _skip_blank(scanner: Scanner, position: int) -> int:
    depth = 0
    while position < scanner.size - 1:
        byte = scanner.text[position]
        if byte == _LEFT:
            depth += 1
        elif depth == 0 and byte > _SPACE:
            break
        elif byte == _RIGHT:
            depth -= 1
        position += 1
    return position


@compiled
def _label_end(scanner: Scanner, position: int) -> int:
    text, quote = scanner.text, scanner.text[position]
    if quote == _QUOTE or quote == _DOUBLE_QUOTE:  # noqa: SIM109 (a tuple would slow compiling)
        position += 1
        while position < scanner.size - 1:
            position += 1
            if text[position - 1] == quote:
                if text[position] != quote:
                    break
                position += 1
        return position
    end = position
    while True:
        byte = text[position]
        if _OPEN <= byte <= _CLOSE or _COLON <= byte <= _END or byte == _COMMA or byte == _LEFT:  # noqa: SIM109
            return end
        position += 1
        if byte > _SPACE:
            end = position


@compiled
def _read_number(scanner: Scanner, position: int) -> float:
    """Leaves `scanner.position` after the number. Gives nan if there is none."""
    text = scanner.text
    sign = -1.0 if text[position] == _MINUS else 1.0
    position += text[position] == _MINUS or text[position] == _PLUS
    mantissa, power, digits, fraction = 0, 0, 0, 0
    while _ZERO <= text[position] <= _NINE or (text[position] == _POINT and fraction == 0):
        if text[position] == _POINT:
            fraction = 1
        elif mantissa < _MANTISSA_LIMIT:
            mantissa = mantissa * 10 + (text[position] - _ZERO)
            power -= fraction
            digits += 1
        else:
            power += 1 - fraction
        position += 1
    if text[position] == _SMALL_E or text[position] == _LARGE_E:
        direction = -1 if text[position + 1] == _MINUS else 1
        position += 1 + (text[position + 1] == _MINUS or text[position + 1] == _PLUS)
        digits *= _ZERO <= text[position] <= _NINE
        exponent = 0
        while _ZERO <= text[position] <= _NINE:
            exponent = min(exponent * 10 + (text[position] - _ZERO), 9999)
            position += 1
        power += direction * exponent
    scanner.position = position
    if digits == 0 or power > 280:
        return math.nan
    if power >= 0:
        return sign * mantissa * _POWERS_OF_TEN[power]
    return sign * mantissa / _POWERS_OF_TEN[-power] if power > -309 else 0.0


@compiled
def _add_node(scanner: Scanner, label_start: int, label_end: int) -> int:
    node = scanner.nodes
    scanner.nodes += 1
    scanner.parent[node], scanner.length[node] = -1, math.nan
    scanner.label_start[node], scanner.label_end[node] = label_start, label_end
    value = 0
    for position in range(label_start, label_end):
        value = (value ^ (value >> 29) ^ scanner.text[position]) * 0x2545F4914F6CDD1D + 1
    scanner.label_hash[node] = value
    return node


@compiled
def _close_group(scanner: Scanner, height: int) -> int:
    """Replace the top group of the stack with its parent, and return the stack's new height."""
    waiting = scanner.waiting
    if waiting[height - 2] < 0:  # a node with one child is left out, and its branch joins the child's
        waiting[height - 2] = waiting[height - 1]
        return height - 1
    node = _add_node(scanner, -1, -1)
    while waiting[height - 1] >= 0:
        scanner.parent[waiting[height - 1]] = node
        height -= 1
    waiting[height - 1] = node
    return height


@compiled
def scan(scanner: Scanner) -> int:
    """Read one tree. On failure, `scanner.position` is the offset of the fault."""
    text, waiting = scanner.text, scanner.waiting
    scanner.nodes = 0
    position, height, depth, wants_node = 0, 0, 0, True
    while True:
        position = _skip_blank(scanner, position)
        scanner.position = position
        byte = text[position]
        if byte == _END:
            return UNCLOSED if depth > 0 or wants_node else DONE
        if wants_node and byte == _OPEN:
            waiting[height] = -1
            position, height, depth = position + 1, height + 1, depth + 1
            continue
        if wants_node:
            end = _label_end(scanner, position)
            if end == position:
                return NO_LABEL
            waiting[height] = _add_node(scanner, position, end)
            position, height, wants_node = end, height + 1, False
        elif byte == _COMMA and depth > 0:
            position, wants_node = position + 1, True
            continue
        elif byte == _CLOSE and depth > 0:
            height, depth = _close_group(scanner, height), depth - 1
            position = _label_end(scanner, _skip_blank(scanner, position + 1))
        else:
            return UNEXPECTED
        position = _skip_blank(scanner, position)
        if text[position] == _COLON:
            length = _read_number(scanner, _skip_blank(scanner, position + 1))
            if math.isnan(length):
                scanner.position = position
                return BAD_LENGTH
            node, position = waiting[height - 1], scanner.position
            scanner.length[node] = length + (
                0.0 if math.isnan(scanner.length[node]) else scanner.length[node]
            )


@compiled
def _taxon_of(scanner: Scanner, label_hash: int) -> int:
    low, high = 0, len(scanner.known_hashes)
    while low < high:
        middle = (low + high) // 2
        if scanner.known_hashes[middle] == label_hash:
            return scanner.known_taxa[middle]
        if scanner.known_hashes[middle] < label_hash:
            low = middle + 1
        else:
            high = middle
    return -1


@compiled
def number_nodes(scanner: Scanner, tips: int, parent: Ints, length: Floats) -> int:
    """Fill `parent`, which must come in as zeros, and `length`, from the last scan."""
    internal = tips
    for node in range(scanner.nodes):
        if scanner.label_start[node] < 0:
            scanner.number[node] = internal
            internal += 1
        else:
            scanner.number[node] = _taxon_of(scanner, scanner.label_hash[node])
            if scanner.number[node] < 0:
                return UNKNOWN_LABEL
    if internal != scanner.nodes:
        return WRONG_TAXA
    for node in range(scanner.nodes - 1):
        if parent[scanner.number[node]] != 0:
            return WRONG_TAXA
        parent[scanner.number[node]] = scanner.number[scanner.parent[node]]
        length[scanner.number[node]] = scanner.length[node]
    parent[scanner.nodes - 1], length[scanner.nodes - 1] = -1, 0.0
    return DONE
