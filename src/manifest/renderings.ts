// Writes what a `*.j2` file renders to, under the same name without `.j2`. A hidden note beside the result holds its
// hash, so that kdeps can tell it from a user's own file of that name and never overwrites the latter.
import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { sha256Of } from "../platform/files/checksums.ts";
import { replaceFile } from "../platform/files/replace-file.ts";

const NOTE_FORMAT = "kdeps-rendering 1";

const noteOf = (file: string): string => join(dirname(file), `.${basename(file)}.rendered`);
const noteLine = (content: Buffer | string): string => `${NOTE_FORMAT} ${sha256Of([Buffer.from(content)])}\n`;

/** True when the file is as a start-up rendered it. It may then hold secrets, and is never packaged. */
export function isRendering(file: string): boolean {
  const note = noteOf(file);
  return (
    existsSync(note) && existsSync(file) && readFileSync(note, "utf8").includes(noteLine(readFileSync(file)))
  );
}

/** Writes a rendering, unless a user's own file has that name. */
export function writeRendering(file: string, text: string, mode: number): void {
  if (existsSync(file) && !isRendering(file)) return;
  // The note names both versions until the new one is in place, so that a kill in between loses nothing.
  const earlier = existsSync(file) ? noteLine(readFileSync(file)) : "";
  replaceFile(noteOf(file), earlier + noteLine(text), 0o600);
  replaceFile(file, text, mode);
}
