import { readFileSync, statSync } from "node:fs";
import { reasonOf, UserError } from "../platform/errors.ts";

/** Reads a file of certificates or a key. An error names the `setting`, and the path as it is `shown` there. */
export function readPem(path: string, setting: string, shown: string = path): string {
  try {
    // This runs while requests are served, and opening a named pipe would stop them all until it has a writer.
    if (!statSync(path).isFile() && path !== "/dev/null") throw new Error("it is not a regular file");
    return readFileSync(path, "utf8");
  } catch (error) {
    throw new UserError(`Cannot read ${shown}, which ${setting} names: ${reasonOf(error)}`, { cause: error });
  }
}
