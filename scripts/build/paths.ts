// Where the checkout and the build's output are.
import { readFileSync } from "node:fs";
import { join, relative, resolve, sep } from "node:path";
import { listFiles } from "../../src/platform/files/list-files.ts";

export const ROOT = resolve(import.meta.dirname, "../..");
export const DIST = resolve(process.env.KDEPS_DIST ?? join(ROOT, "dist"));
export const EXE = process.platform === "win32" ? ".exe" : "";
export const EXECUTABLE = join(DIST, `kdeps${EXE}`);

/** A path as the checkout's root sees it, with `/` on every system. */
export function fromRoot(absolute: string): string {
  return relative(ROOT, absolute).split(sep).join("/");
}

/** Every file below a folder of the checkout, sorted, as paths from the root. */
export function filesUnder(folder: string): string[] {
  return listFiles(ROOT, folder);
}

/** The text of a file, by its path from the root. */
export function readSource(file: string): string {
  return readFileSync(join(ROOT, file), "utf8");
}
