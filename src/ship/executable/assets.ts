// Collects and compresses the program's packs, templates and files as the assets of a Node single executable.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PAYLOAD_MARK } from "../../archive/payload/payload-format.ts";
import { storedAsset, storedNames } from "../../platform/bundle/asset-shelf.ts";
import { programFolder } from "../../platform/bundle/packs.ts";
import { COMPRESSED, sea } from "../../platform/bundle/runtime.ts";
import { listFiles } from "../../platform/files/list-files.ts";

/** By name, in the form in which they are stored. */
export type Assets = Map<string, Buffer>;

export { STARTER } from "../../platform/bundle/asset-shelf.ts";
export const ASSET_FOLDERS = ["packs", "templates", "files"];

const SMALL = 24 * 1024;
// Every start, or every command, reads these, and inflating would cost more than it saves.
const UNCOMPRESSED = /^packs\/(?:main|cli\/program|manifest\/loader)\.js/;

/** The mark of a runtime without a payload. It is put together here so that the text stands only once in the file. */
export function unmarked(): Buffer {
  return Buffer.from(["KDEPS", "HAS", "PAYLOAD", "5c1f0e7a92d4b863:0"].join("_"));
}

export function compress(content: Buffer): Buffer {
  const { zstdCompressSync, constants } = process.getBuiltinModule("node:zlib");
  return zstdCompressSync(content, { params: { [constants.ZSTD_c_compressionLevel]: 19 } });
}

/** From a folder that holds kdeps.cjs. */
export function assetsIn(folder: string, shrink = compress): Assets {
  const assets: Assets = new Map([[PAYLOAD_MARK, unmarked()]]);
  for (const name of ASSET_FOLDERS.flatMap((each) => listFiles(folder, each))) {
    const content = readFileSync(join(folder, name));
    if (content.length < SMALL || UNCOMPRESSED.test(name)) assets.set(name, content);
    else assets.set(name + COMPRESSED, shrink(content));
  }
  return assets;
}

/** Those of the program that is running. */
export function ownAssets(): Assets {
  if (!sea) return assetsIn(programFolder);
  return new Map(storedNames().map((name) => [name, storedAsset(name) as Buffer]));
}
