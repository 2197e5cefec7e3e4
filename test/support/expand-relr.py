"""Copies an x64 library, with its packed relocations (DT_RELR) written out as ordinary ones.

The libraries in the musl wheel use them, and musl reads them only from 1.2.4, which is newer than Debian 12's.
Usage: expand-relr.py LIBRARY COPY
"""
import struct
import sys

LOAD, DYNAMIC, STACK = 1, 2, 0x6474E551
RELA, RELASZ, RELRSZ, RELR = 7, 8, 35, 36
RELATIVE = 8
SEGMENT = "<IIQQQQQQ"

data = bytearray(open(sys.argv[1], "rb").read())
(table,) = struct.unpack_from("<Q", data, 32)
(count,) = struct.unpack_from("<H", data, 56)
segments = {table + 56 * index: struct.unpack_from(SEGMENT, data, table + 56 * index) for index in range(count)}
loads = [(offset, address, size) for kind, _, offset, address, _, _, size, _ in segments.values() if kind == LOAD]


def offset_of(address):
    return next(offset + address - start for offset, start, size in loads if start <= address < start + size)


def word(at):
    return struct.unpack_from("<Q", data, at)[0]


dynamic = next(segment for segment in segments.values() if segment[0] == DYNAMIC)
value_at = {word(at): at + 8 for at in range(dynamic[2], dynamic[2] + dynamic[5], 16)}


def content(start, size):
    at = offset_of(word(value_at[start]))
    return data[at : at + word(value_at[size])]


# An even entry is an address. An odd one has a bit for each of the 63 words that follow.
addresses = []
for (entry,) in struct.iter_unpack("<Q", content(RELR, RELRSZ)):
    if entry % 2 == 0:
        addresses.append(entry)
        following = entry + 8
    else:
        addresses += [following + 8 * bit for bit in range(63) if entry >> (bit + 1) & 1]
        following += 8 * 63
relocations = b"".join(struct.pack("<QQQ", each, RELATIVE, word(offset_of(each))) for each in addresses)
relocations += content(RELA, RELASZ)

# The longer table goes into a new segment, whose header replaces the one that describes the stack.
data += bytes(-len(data) % 4096)
address = (max(start + size for _, start, size in loads) + 4095) // 4096 * 4096
spare = next(at for at, segment in segments.items() if segment[0] == STACK)
struct.pack_into(SEGMENT, data, spare, LOAD, 4, len(data), address, address, len(relocations), len(relocations), 4096)
for tag, value in [(RELA, address), (RELASZ, len(relocations)), (RELRSZ, 0)]:
    struct.pack_into("<Q", data, value_at[tag], value)
open(sys.argv[2], "wb").write(data + relocations)
