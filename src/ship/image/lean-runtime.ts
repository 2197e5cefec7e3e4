// Keeps an image small when its agent has no use for the browser's driver, the fonts and the readers of documents.
// Their bytes in the runtime become zeros, which take no room in a compressed layer.
import { closeSync } from "node:fs";
import { openFile } from "../../archive/payload/payload.ts";
import type { Plan } from "../../plan/plan.ts";
import { readShelf, SHELF } from "../../platform/bundle/asset-shelf.ts";
import { CMAPS, FONTS, PLAYWRIGHT } from "../../platform/bundle/packaged-files.ts";
import { COMPRESSED } from "../../platform/bundle/runtime.ts";
import { readRange } from "../../platform/files/file-range.ts";
import { sized } from "../executable/sea-blob.ts";
import type { RootEntry } from "./entries.ts";

const OPTIONAL_ASSETS = [
  PLAYWRIGHT,
  CMAPS,
  ...Object.values(FONTS),
  "packs/documents/pdf/",
  "packs/documents/office/",
  "packs/documents/chunks/",
];
/** The actions that can reach those. `builtin` stands for every standard component. */
const USES_THEM = /"key":"(?:browser|scraper|loader|searchLocal|builtin)"/;
/** In an ELF file the assets are last. */
const SEARCHED_BYTES = 32 * 1024 * 1024;
const SIZE_BYTES = 8;

type Range = readonly [start: number, end: number];

/** `entry` holds the file `runtime`. All agents that can do without those assets get the same bytes, and share a layer. */
export function leanFor(plan: Plan, runtime: string, entry: RootEntry): RootEntry {
  // A plan that Jinja makes from the environment may have other actions where the image runs.
  if (plan.dependsOnEnvironment || USES_THEM.test(JSON.stringify(plan))) return entry;
  const blanks = optionalRanges(runtime, entry.size);
  function* content(): Generator<Buffer> {
    let offset = 0;
    for (const chunk of entry.content?.() ?? []) {
      for (const [start, end] of blanks)
        if (start < offset + chunk.length && end > offset)
          chunk.fill(0, Math.max(0, start - offset), Math.min(chunk.length, end - offset));
      offset += chunk.length;
      yield chunk;
    }
  }
  return { ...entry, content };
}

function optionalRanges(runtime: string, size: number): Range[] {
  const offset = Math.max(0, size - SEARCHED_BYTES);
  const { fd } = openFile(runtime);
  const tail = readRange({ fd, offset, size: size - offset });
  closeSync(fd);
  // In the blob, an asset is its name and then its content, each after its size.
  const name = Buffer.concat(sized(SHELF));
  const found = tail.lastIndexOf(name);
  if (found < 0) return [];
  const { index, contents } = readShelf(tail.subarray(found + name.length + SIZE_BYTES));
  const base = offset + contents.byteOffset - tail.byteOffset;
  // Only compressed assets are blanked: zeros fail to decompress, whereas a plain asset would be read as zeros unnoticed.
  const isOptional = (asset: string): boolean =>
    asset.endsWith(COMPRESSED) && OPTIONAL_ASSETS.some((prefix) => asset.startsWith(prefix));
  return Object.entries(index)
    .filter(([asset]) => isOptional(asset))
    .map(([, [at, length]]) => [base + at, base + at + length]);
}
