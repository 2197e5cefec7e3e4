// Turns a copy of Node into a single executable, with postject.
import { spawnSync } from "node:child_process";
import { closeSync, openSync } from "node:fs";
// @ts-expect-error: the package has no type declarations
import postject from "postject";
import { removeSignature } from "../../src/ship/executable/signatures.ts";
import { countAddedSegment } from "./chained-fixups.ts";

const FUSE = "NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2";

/** The file is left without a signature. */
export async function inject(node: string, blob: Buffer): Promise<void> {
  editFile(node, removeSignature);
  // The library reports harmless details of Node's own sections on the console.
  const { warn } = console;
  console.warn = () => {};
  try {
    await postject.inject(node, "NODE_SEA_BLOB", blob, { sentinelFuse: FUSE, machoSegmentName: "NODE_SEA" });
  } finally {
    console.warn = warn;
  }
  editFile(node, countAddedSegment);
}

/** Removes a Linux Node's symbols, which are a seventh of the file. Gives false if binutils is missing or cannot. */
export function strip(node: string): boolean {
  return spawnSync("strip", [node]).status === 0;
}

/** Opens a file for `edit` to change in place. */
export function editFile<T>(file: string, edit: (fd: number) => T): T {
  const fd = openSync(file, "r+");
  try {
    return edit(fd);
  } finally {
    closeSync(fd);
  }
}
