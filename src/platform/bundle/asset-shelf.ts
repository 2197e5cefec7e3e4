// How assets lie in the executable. Node reads the head of every asset at each start, which with hundreds of them
// brings 4 MB of the file into memory. So Node is given only what every start reads, and one asset, the shelf, with
// all the others: the size of its index, the index as JSON, and then their contents.
import { sea } from "./runtime.ts";

/** The script that the executable starts with, which runs the asset `packs/main.js`. */
export const STARTER = "templates/sea-main.cjs";

export const SHELF = "shelf";
const LOOSE = [STARTER, "packs/main.js", "packs/main.js.cache"];
const INDEX_START = 4;

/** Offsets count from the end of the index. */
type Index = Record<string, [offset: number, size: number]>;

/** What to give Node in place of `assets`: the few that every start reads, and the shelf with all the others. */
export function shelved(assets: ReadonlyMap<string, Buffer>): Map<string, Buffer> {
  const given = new Map<string, Buffer>();
  const index: Index = {};
  const contents: Buffer[] = [];
  let offset = 0;
  // Sorted, so that the same assets always make the same executable.
  for (const [name, content] of [...assets].sort(([a], [b]) => (a < b ? -1 : 1))) {
    if (LOOSE.includes(name)) {
      given.set(name, content);
      continue;
    }
    index[name] = [offset, content.length];
    contents.push(content);
    offset += content.length;
  }
  const text = Buffer.from(JSON.stringify(index));
  const size = Buffer.alloc(INDEX_START);
  size.writeUInt32LE(text.length);
  return given.set(SHELF, Buffer.concat([size, text, ...contents]));
}

export function readShelf(shelf: Buffer): { index: Index; contents: Buffer } {
  const end = INDEX_START + shelf.readUInt32LE();
  return { index: JSON.parse(shelf.toString("utf8", INDEX_START, end)), contents: shelf.subarray(end) };
}

let opened: ReturnType<typeof readShelf> | undefined;

function openShelf(executable: NonNullable<typeof sea>): NonNullable<typeof opened> {
  opened ??= readShelf(Buffer.from(executable.getRawAsset(SHELF)));
  return opened;
}

/** The names of this executable's assets, as they are stored. There are none outside an executable. */
export function storedNames(): string[] {
  if (!sea) return [];
  return [...sea.getAssetKeys().filter((name) => name !== SHELF), ...Object.keys(openShelf(sea).index)];
}

/** An asset of this executable as it is stored, without a copy. Undefined if there is none of that name. */
export function storedAsset(name: string): Buffer | undefined {
  if (!sea) return undefined;
  if (LOOSE.includes(name))
    return sea.getAssetKeys().includes(name) ? Buffer.from(sea.getRawAsset(name)) : undefined;
  const { index, contents } = openShelf(sea);
  const place = Object.hasOwn(index, name) ? index[name] : undefined;
  return place && contents.subarray(place[0], place[0] + place[1]);
}
