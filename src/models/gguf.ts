// Finds and opens model files in GGUF, the format that llama.cpp runs.
import { closeSync, existsSync } from "node:fs";
import { resolve } from "node:path";
import { openFile } from "../archive/payload/payload.ts";
import { UserError } from "../platform/errors.ts";
import { type FileRange, readRange } from "../platform/files/file-range.ts";
import { expandHome } from "../platform/files/user-directories.ts";
import type { Environment } from "../platform/io.ts";

/** The first of `folders` from which the path leads to something. */
export function findModelFile(name: string, folders: readonly string[], env: Readonly<Environment>): string {
  const places = [...new Set(folders.map((folder) => resolve(folder, expandHome(name, env))))];
  const found = places.find((place) => existsSync(place));
  if (found) return found;
  throw new UserError(`Cannot find the model ${name}`, {
    hint: `Download a GGUF file, for example from huggingface.co, to ${places.join(" or ")}.`,
  });
}

/** Opens a file that starts as a model does. A failed download often leaves a page or a Git LFS pointer instead. */
export function openModel(path: string): FileRange {
  const file = openFile(path);
  if (readRange({ ...file, size: 4 }).toString("latin1") === "GGUF") return file;
  closeSync(file.fd);
  throw new UserError(`${path} is not a GGUF model`, {
    hint: "Download it again. In a Git repository, run: git lfs pull",
  });
}
