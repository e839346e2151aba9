"""A slow reader that follows docs/format.md and shares nothing with the library. It skips the checksums."""
import struct
from collections import namedtuple

import numpy as np

TYPES = "u1 i1 u2 i2 u4 i4 u8 i8 f4 f8".split()
Entry = namedtuple("Entry", "bytes back count lo hi")
parts_seen = set()


def unzigzag(number):
    return number >> 1 ^ -(number & 1)


def wrap(number):
    return (number + 2**63) % 2**64 - 2**63


class Stream:
    def __init__(self, data):
        self.data, self.at = data, 0

    def bits(self, count):
        start, self.at = self.at, self.at + count
        return int.from_bytes(self.data[start // 8 : self.at // 8 + 1], "little") >> start % 8 & (1 << count) - 1

    def flags(self, count):
        return [self.bits(1) for _ in range(count)]

    def take(self, size):
        start = (self.at + 7) // 8
        self.at = 8 * (start + size)
        return self.data[start : start + size]

    def varint(self):
        byte = self.bits(8)
        return byte if byte < 128 else byte - 128 + (self.varint() << 7)

    def signed(self):
        return unzigzag(self.varint())

    def blob(self):
        return self.take(self.varint())

    def unary(self, most=999):
        return next((count for count in range(most) if self.bits(1)), most)

    def dac(self, count, most_bits):
        numbers, live, shift = [0] * count, range(count), 0
        while live:
            goes_on, width = self.bits(1), self.bits(most_bits.bit_length())
            for i in live:
                numbers[i] |= self.bits(width) << shift
            live, shift = [i for i in live if goes_on and self.bits(1)], shift + width
        return numbers

    def code(self, most_low):
        knee = (None, 1, 3, 6)[self.bits(2)]
        return self.bits(most_low.bit_length()), knee

    def high(self, symbol, knee):
        return symbol if symbol <= knee else 2 ** (symbol - knee) + self.bits(symbol - knee) + knee - 1

    def golomb(self, low, knee):
        return self.bits(low) | (self.high(self.unary(), knee) << low if knee else 0)


def full_residuals(s, low, knee):
    symbols = [s.unary() if knee else 0 for _ in range(256)]
    residuals = [s.high(n + s.unary() if n == 7 else n, knee) << low if knee else 0 for n in symbols]
    for done in range(0, low, 16):
        width = min(16, low - done)
        words = np.frombuffer(s.take(32 * width), "<u2").reshape(width, 16)
        for x in range(16):
            column = Stream(words[:, x].tobytes())
            for y in range(16):
                residuals[16 * y + x] |= column.bits(width) << done
    return residuals


def class_block(s, top):
    if top < 16:
        numbers = [0, *[n for n in range(1, top) if s.bits(1)], top]
    else:
        numbers = [0, *[s.bits(top.bit_length()) for _ in range(s.unary())], top]
    grid = [s.bits((len(numbers) - 1).bit_length())] * 16
    gaps, misses, at, order = s.code(7), {}, -1, list(range(16))
    for _ in range(s.golomb(3, 3)):
        at += s.golomb(*gaps) + 1
        misses[at] = s.unary(len(numbers) - 2)
    for i in range(256):
        up, left = grid[i], grid[-1] if i % 16 else grid[i]
        predicted = left if grid[i - 1] == up else up
        if i in misses:
            for kind in (grid[i + (i % 16 < 15)], up, left, predicted):
                order.insert(0, order.pop(order.index(kind)))
            predicted = order[misses[i] + 1]
        grid.append(predicted)
    return [numbers[kind] for kind in grid[16:]]


def predict(mode, cells, anchor):
    y, x = divmod(len(cells), 16)
    if mode == 1 or not cells:
        return anchor
    if not x or not y:
        step = 16 if y else 1
        return 2 * cells[-step] - cells[-2 * step] if mode == 5 and x + y > 1 else cells[-step]
    return cells[-16] if mode == 2 else cells[-1] if mode == 3 else cells[-1] + cells[-16] - cells[-17]


def block(s, top, live):
    mode, lane = s.bits(3), next(bits for bits in (16, 32, 64) if top < 2**bits)
    parts_seen.update([f"mode {mode}", f"lane {lane}"])
    if mode == 6:
        return class_block(s, top)
    anchor, is_sparse = s.bits(top.bit_length() if mode else 0), s.bits(1)
    code, residuals = s.code(min(lane, top.bit_length() + 2)), [0] * 256
    parts_seen.update([f"knee {code[1]}", "sparse" if is_sparse else "full" if len(live) == 256 else "partial"])
    if is_sparse:
        gaps, at = s.code(7), -1
        for _ in range(s.golomb(3, 3)):
            at += s.golomb(*gaps) + 1
            residuals[live[at]] = s.golomb(*code) + 1
    elif len(live) == 256:
        residuals = full_residuals(s, *code)
    else:
        for i in live:
            residuals[i] = s.golomb(*code)
    cells = []
    for residual in residuals:
        cells.append((predict(mode, cells, anchor) + unzigzag(residual)) % 2**lane if mode else residual)
    return cells


def square(grid, x, y, side):
    """Grids are dictionaries from the (x, y) of valid cells to their codes."""
    return {at: grid[at] for at in ((x + i, y + j) for j in range(side) for i in range(side)) if at in grid}


def leaf(s, node, inside, snapshot):
    x, y, lo, hi, has_gaps = node
    places = [(x + i % 16, y + i // 16) for i in range(256)]
    live, theirs = [i for i in range(256) if places[i] in inside], square(snapshot or {}, x, y, 16)
    their_lo = min(theirs.values(), default=0)
    lift = max(theirs.values(), default=0) - their_lo
    shares_mask = has_gaps and 0 < len(theirs) < len(live) and s.bits(1)
    is_relative = hi > lo and 0 < lift < 2**64 - (hi - lo) and s.bits(1)
    if shares_mask:
        parts_seen.add("shared mask")
        live = [i for i in live if places[i] in theirs]
    elif has_gaps:
        mask = block(s, 1, live)
        live = [i for i in live if mask[i]]
    if is_relative:
        parts_seen.add("relative")
        cells = block(s, hi - lo + lift, live)
        return {places[i]: lo + cells[i] - lift + theirs.get(places[i], their_lo) - their_lo for i in live}
    cells = block(s, hi - lo, live) if hi > lo else [0] * 256
    return {places[i]: lo + cells[i] for i in live}


def default_codes(s, top, inside, has_gaps, snapshot):
    codes, parents = {}, [(0, 0, 0, top, has_gaps)]
    for side in (64, 16):
        nodes = [(x + i % 4 * side, y + i // 4 * side, *rest) for x, y, *rest in parents for i in range(16)]
        nodes = [node for node in nodes if node[:2] in inside]
        split = s.flags(len(nodes))
        copied = [not bit and snapshot is not None and s.bits(1) for bit in split]
        gaps = [node[4] and not copy and s.bits(1) for node, copy in zip(nodes, copied)]
        kept = [i for i in range(len(nodes)) if split[i] or not gaps[i]]
        maxima, minima, parents = s.dac(len(kept), top.bit_length()), s.dac(sum(split), top.bit_length()), []
        for i, below in zip(kept, maxima):
            x, y, lo, hi, _ = nodes[i]
            if split[i]:
                parents.append((x, y, lo + minima.pop(0), hi - below, gaps[i]))
                continue
            parts_seen.add("copy" if copied[i] else "uniform")
            part = square(snapshot if copied[i] else inside, x, y, side)
            shift = hi - below - max(part.values())
            codes.update({at: code + shift for at, code in part.items()})
    least = s.bits(14) if parents else 0
    for node, size in zip(parents, s.dac(len(parents), 14)):
        codes.update(leaf(Stream(s.take(least + size)), node, inside, snapshot))
    return codes


def vocabulary(s, blocks, bits):
    words = s.dac(16 * s.bits(13 if blocks else 0), bits)
    is_word = s.flags(blocks)
    chosen, plain = iter(s.dac(sum(is_word), 13)), iter(s.dac(16 * (blocks - sum(is_word)), bits))
    starts = [16 * next(chosen) if bit else None for bit in is_word]
    return [next(plain) if start is None else words[start + i] for start in starts for i in range(16)]


def k2_codes(s, top, snapshot, has_vocabulary):
    """Also gives the levels' sizes, which a log takes over."""
    theirs, sizes = snapshot or (None, [65536])
    while sizes[-1] > 1:
        sizes.append(sizes[-1] >> 2 + 2 * s.bits(2))
    bias, bits = (unzigzag(s.golomb(4, 1)), 64) if theirs else (0, top.bit_length())
    codes, parents = [0] * 65536, [(0, 0, top)]
    for above, size in zip(sizes, sizes[1:]):
        nodes = [(first + at, lo, hi) for first, lo, hi in parents for at in range(0, above, size)]
        split = [size > 1 and s.bits(1) for _ in nodes]
        copied = [size > 1 and theirs and not bit and s.bits(1) for bit in split]
        maxima = vocabulary(s, len(parents), bits) if has_vocabulary and size == 1 else s.dac(len(nodes), bits)
        minima, parents = iter(s.dac(sum(split), bits)), []
        for (first, lo, hi), number, is_split, is_copy in zip(nodes, maxima, split, copied):
            part = theirs and theirs[first : first + size]
            hi = max(part) + bias + unzigzag(number) if theirs else hi - number
            if is_split:
                parents.append((first, min(part) + bias + unzigzag(next(minima)) if theirs else lo + next(minima), hi))
            else:
                codes[first : first + size] = (np.array(part) + hi - max(part)).tolist() if is_copy else [hi] * size
    return codes, sizes


def search_tree_codes(s, top):
    bits = top.bit_length()
    codes = [s.bits(bits)] * 65536
    nodes = [(32768, codes[0])]
    for level in range(16):
        split = [level < 15 and s.bits(1) for _ in nodes]
        differences, reach, children = s.dac(len(nodes), min(64, bits + 1)), 32768 >> level, []
        for _ in range(2 if level < 9 else 0):
            s.dac(sum(split), bits)
        for (at, parent), difference, is_split in zip(nodes, differences, split):
            code = parent + unzigzag(difference)
            codes[at - reach + 1 : at + reach] = [code] * (2 * reach - 1)
            children += [(at - reach // 2, code), (at + reach // 2, code)] if is_split else []
        nodes = children
    return codes


def point_tree_codes(s, top):
    points = [(0, 0)]
    for _ in range(max(16, top.bit_length())):
        points = [(2 * at + i % 2, 2 * code + i // 2) for at, code in points for i in range(4) if s.bits(1)]
    return dict(points)


def morton(x, y):
    return int(f"{x:b}", 4) + 2 * int(f"{y:b}", 4)


def tile_codes(s, encoding, top, inside, has_gaps, snapshot):
    """Gives the codes, and what a log needs of them."""
    parts_seen.add(f"encoding {encoding}" + (" log" if snapshot else ""))
    if encoding == 0:
        return (default_codes(s, top, inside, has_gaps, snapshot),) * 2
    their_mask, their_tree = snapshot or (None, None)
    mask = default_codes(Stream(s.blob()), 0, inside, True, their_mask) if has_gaps else None
    if encoding < 3:
        tree = k2_codes(s, top, their_tree, encoding == 2)
    else:
        tree = [(search_tree_codes if encoding == 3 else point_tree_codes)(s, top)]
    return {at: tree[0][morton(*at)] for at in mask or inside}, (mask, tree)


def to_keys(values):
    bits = values.view(f"i{values.itemsize}")
    return np.where(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits).astype("i8")


def to_values(keys, kind):
    if kind[0] == "f":
        return to_keys(keys.astype(f"i{kind[1]}")).astype(f"i{kind[1]}").view(kind)
    return (keys ^ -(2**63) if kind == "u8" else keys).astype(kind)


def folded_keys(entry, kind, width, fill):
    parts_seen.add("folded")
    leaves = tile_keys(entry._replace(bytes=entry.bytes[1:]), kind, 16 * width, 16, fill)[0]
    return leaves.reshape(16, width, 16).transpose(0, 2, 1).reshape(256, width), None


def packed_keys(s, entry, kind, width, height, fill, snapshot):
    span_count, fraction_bits, rows = s.bits(8) + 1, s.varint(), []
    for last, *scaling in [struct.unpack("<B3d", s.take(25)) for _ in range(span_count)]:
        rows += [scaling] * (last + 1 - len(rows))
    parts_seen.add("packed" + " in spans" * (span_count > 1) + " with fractions" * (fraction_bits > 0))
    fractions = Stream(s.take((height * fraction_bits + 7) // 8))
    multiplier, addend, divisor = np.array(rows).T[:, :, None]
    if fraction_bits:
        addend = addend + multiplier * [[fractions.bits(fraction_bits) / 2**fraction_bits] for _ in rows]
    lo, span, invalid = s.signed(), s.varint(), 2**40
    inner = Entry(s.take(len(s.data)), entry.back, entry.count, lo, lo + span)
    numbers, for_logs = tile_keys(inner, "i4", width, height, invalid, snapshot)
    keys = to_keys(((numbers * multiplier + addend) / divisor).astype(kind))
    return np.where(numbers == invalid, fill, keys), for_logs


def tile_keys(entry, kind, width, height, fill, snapshot=None):
    s, inside = Stream(entry.bytes), {(x, y): 0 for y in range(height) for x in range(width)}
    flags, base, last, corrections = s.bits(8), entry.lo, entry.hi, 0
    if flags // 32 == 6:
        return folded_keys(entry, kind, width, fill)
    if flags // 32 == 7:
        return packed_keys(s, entry, kind, width, height, s.signed() if flags & 8 else fill, snapshot)
    parts_seen.update(f"flag {bit}" for bit in (1, 2, 4, 8, 16) if flags & bit)
    if flags & 1:
        index = s.varint()
        divisor = 10.0**index if index < 16 else 2.0 ** (index - 15)
        base, last = (round(float(value) * divisor) for value in to_values(np.array([base, last]), kind))
    step = s.varint() if flags & 2 else 1
    top, dictionary = (last - base) // step, None
    if flags & 4:
        dictionary = [0]
        for _ in range(s.varint() - 1):
            dictionary.append(dictionary[-1] + 1 + s.varint())
        dictionary, top = [*dictionary, top], len(dictionary)
    keys = np.full((height, width), s.signed() if flags & 8 else fill, "i8")
    if flags & 16:
        lo, span = s.signed(), s.varint()
        corrections = tile_keys(Entry(s.blob(), 0, len(inside), lo, lo + span), "i8", width, height, 0)[0]
    codes, for_logs = inside if entry.count else {}, None
    if entry.count and (top or entry.count < len(inside)):
        codes, for_logs = tile_codes(s, flags // 32, top, inside, entry.count < len(inside), snapshot)
    numbers = np.array([wrap(base + step * (dictionary[c] if dictionary else c)) for c in codes.values()], "i8")
    keys[[y for _, y in codes], [x for x, _ in codes]] = (
        to_keys((numbers / divisor).astype(kind)) if flags & 1 else numbers
    )
    return keys + corrections, for_logs


def page(file, data, kind, is_compact):
    """Gives entries, and for a repeat its number of steps."""
    s, end, lo = Stream(data), 0, 0
    while s.at < 8 * len(data):
        size, form = divmod(s.varint(), 4 if is_compact else 2)
        if form == 2:
            parts_seen.add("repeat")
            yield size
            continue
        back, span = s.varint() if form else 0, 0
        if size:
            end += s.signed() + size
            s.take(4)
        count = s.varint()
        if count:
            lo, span = wrap(lo + s.signed()), s.varint()
        if span:
            s.take(8) if kind[0] == "f" else s.varint()
            s.varint() if is_compact and kind[0] != "f" and count * span**2 < 2**36 else s.take(8)
        yield Entry(file[end - size : end], back, count, lo, lo + span)


def open_root(path):
    file = path.read_bytes()
    features, _, root = struct.unpack_from("<IIQ", file, 16)
    return file, features, Stream(file[root + 16 :])


def read(path, level=0):
    """Gives the level's shift, and its stored values as (plane, row, column)."""
    file, features, root = open_root(path)
    description = Stream(root.blob())
    width, height, bands, steps, kind, _, _ = (description.varint() for _ in range(7))
    kind, fill = TYPES[kind], description.signed()
    shape = (bands * steps, height, width)
    if features & 1:
        parts_seen.add("runs")
        width, height, steps = width * height, 256, (steps + 255) // 256
    levels = [(root.varint(), root.varint(), root.varint(), root.take(4)) for _ in range(root.varint())]
    shift, offset, size, _ = levels[level]
    keys = np.empty((bands * steps, (height - 1 >> shift) + 1, (width - 1 >> shift) + 1), "i8")
    planes, snapshots = list(page(file, file[offset : offset + size], kind, features & 8)), {}
    while len(planes) < len(keys):
        planes = [child for entry in planes for child in page(file, entry.bytes, kind, features & 8)]

    def descend(entry, plane, x, y, side):
        if side == 256:
            part = keys[plane, y : y + 256, x : x + 256]
            if isinstance(entry, int):
                same = plane - entry * bands
                part[:], snapshots[plane, x, y] = keys[same, y : y + 256, x : x + 256], snapshots[same, x, y]
                return
            snapshot = snapshots[plane - entry.back * bands, x, y] if entry.back else None
            part[:], snapshots[plane, x, y] = tile_keys(entry, kind, *part.shape[::-1], fill, snapshot)
            return
        rows, columns = (range(at, min(at + side, end), side // 8) for at, end in zip((y, x), keys.shape[1:]))
        for child, corner in zip(page(file, entry.bytes, kind, features & 8), [(x, y) for y in rows for x in columns]):
            descend(child, plane, *corner, side // 8)

    for plane, entry in enumerate(planes):
        descend(entry, plane, 0, 0, next(256 * 8**n for n in range(9) if 256 * 8**n >= max(keys.shape[1:])))
    if features & 1:
        keys = keys.reshape(steps, bands, 256, width).transpose(0, 2, 1, 3).reshape(-1, *shape[1:])[: shape[0]]
    return shift, to_values(keys, kind)


def to_number(form, value):
    if form >= 14:
        with np.errstate(over="ignore"):
            return int.from_bytes(np.array(value, "<f4" if form == 14 else "<f8").tobytes(), "little")
    return round(value * 10.0**form) if abs(value * 10.0**form) < 2**51 else 0


def to_coordinate(form, number):
    if form < 14:
        return wrap(number) / 10.0**form
    return struct.unpack_from("<f" if form == 14 else "<d", (number % 2**64).to_bytes(8, "little"))[0]


def coded_points(s, count):
    points = []
    while len(points) < count:
        if s.bits(1):
            way, length, first = 1 - 2 * s.bits(1), s.bits(6) + 1, s.bits(len(points).bit_length())
            parts_seen.add(f"repeat {way}")
            for i in range(length):
                points.append(points[first + way * i])
            continue
        length, form, widths = s.bits(3) + 1, s.bits(4), (s.bits(7), s.bits(7))
        parts_seen.add({14: "singles", 15: "doubles"}.get(form, "decimals"))
        numbers = [to_number(form, value) for value in (points or [(0.0, 0.0)])[-1]]
        for _ in range(length):
            numbers = [number + unzigzag(s.bits(width)) for number, width in zip(numbers, widths)]
            points.append(tuple(to_coordinate(form, number) for number in numbers))
    return points


def coded_block(s):
    _, count, outlines, fid = s.varint(), s.varint(), Stream(s.blob()), 0
    points = iter(coded_points(Stream(s.take(len(s.data))), count))
    while outlines.at < 8 * len(outlines.data):
        fid = wrap(fid + outlines.signed())
        parts = [divmod(outlines.varint(), 4) for _ in range(outlines.varint() // 2)]
        yield fid, ([(role, [next(points) for _ in range(size)]) for size, role in parts], outlines.blob())


def plain_block(s):
    while s.at < 8 * len(s.data):
        fid, part_count, count, attribute_bytes, _ = struct.unpack("<q4I", s.take(24))
        parts = list(struct.iter_unpack("<2I", s.take(8 * part_count)))
        points = struct.iter_unpack("<2d", s.take(16 * count))
        attributes = s.take((attribute_bytes + 7) // 8 * 8)[:attribute_bytes]
        yield fid, ([(role, [next(points) for _ in range(size)]) for role, size in parts], attributes)


def read_layer(path):
    """Gives each id's parts, as (role, points), and its attributes' bytes."""
    file, features, root = open_root(path)
    count, _ = root.varint(), [root.blob() for _ in range(4)]
    for _ in range(root.varint()):
        root.blob(), root.varint()

    def below(branches, capacity):
        for offset, size in struct.iter_unpack("<32xQI4x", branches):
            if capacity > 32:
                yield from below(file[offset : offset + size], capacity // 32)
            else:
                yield from (coded_block if features & 4 else plain_block)(Stream(file[offset : offset + size]))

    return dict(below(root.take(48), next(32**n for n in range(1, 9) if 32**n >= count)))
