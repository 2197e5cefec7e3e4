// Finds the difference between two executables. Tables in which every address has shifted count as moved and then
// edited, as in bsdiff: the edits repeat, so they compress to almost nothing.
import type { Difference } from "../../src/ship/executable/node-patch.ts";

/** The result is compared in blocks of this size. */
const BLOCK = 256;
/** The original is indexed by keys of this size, one after another. */
const KEY = 16;
const INDEX_BITS = 24;
/** How many more bytes of a block another place must match, to be worth a move of its own. */
const WORTH_A_MOVE = 32;
/** Edits that lie closer than this are joined. */
const EDIT_GAP = 4096;

export function differenceOf(original: Buffer, result: Buffer): Difference {
  const moves = findMoves(original, result);
  const moved = Buffer.alloc(result.length);
  for (const [from, to, size] of moves) original.copy(moved, to, from, from + size);

  const edits: Difference["edits"] = [];
  for (let at = 0; at < result.length; at += BLOCK) {
    const end = Math.min(at + BLOCK, result.length);
    if (result.compare(moved, at, end, at, end) === 0) continue;
    const last = edits.at(-1);
    if (last && at - (last[0] + last[1]) < EDIT_GAP) last[1] = end - last[0];
    else edits.push([at, end - at]);
  }
  const addends = edits.map(([at, size]) =>
    Uint8Array.prototype.map.call(
      result.subarray(at, at + size),
      (byte, index) => byte - (moved[at + index] as number),
    ),
  );
  return { size: result.length, moves, edits, addends: Buffer.concat(addends) };
}

function findMoves(original: Buffer, result: Buffer): Difference["moves"] {
  const index = new Uint32Array(2 ** INDEX_BITS);
  for (let at = 0; at + KEY <= original.length; at += KEY) index[keyAt(original, at)] = at;

  const zeros = Buffer.alloc(BLOCK);
  const moves: Difference["moves"] = [];
  // How far the current block lies from its place in the original.
  let shift = 0;
  for (let to = 0; to + BLOCK <= result.length; to += BLOCK) {
    const block = result.subarray(to, to + BLOCK);
    const matchesAt = (from: number): number =>
      from < 0 ? 0 : countMatches(block, original.subarray(from, from + BLOCK));
    let matches = matchesAt(to - shift);
    if (matches < BLOCK && block.equals(zeros)) continue;
    for (let at = 0; at + KEY <= BLOCK && matches + WORTH_A_MOVE < BLOCK; at++) {
      const from = (index[keyAt(block, at)] as number) - at;
      const candidate = matchesAt(from);
      if (candidate > matches + WORTH_A_MOVE) [matches, shift] = [candidate, to - from];
    }
    if (matches < BLOCK / 2) continue;
    const last = moves.at(-1);
    if (last && last[1] + last[2] === to && last[1] - last[0] === shift) last[2] += BLOCK;
    else moves.push([to - shift, to, BLOCK]);
  }
  return moves;
}

function keyAt(bytes: Buffer, at: number): number {
  let hash = 0;
  for (let word = at; word < at + KEY; word += 4)
    hash = Math.imul(hash ^ (hash >>> 15) ^ bytes.readInt32LE(word), 0x9e3779b1);
  return hash >>> (32 - INDEX_BITS);
}

function countMatches(block: Buffer, other: Buffer): number {
  if (other.length < BLOCK) return 0;
  if (block.equals(other)) return BLOCK;
  let count = 0;
  for (let at = 0; at < BLOCK; at++) if (block[at] === other[at]) count++;
  return count;
}
