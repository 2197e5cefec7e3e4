// Paths inside an archive: relative, separated by `/` on every system, and empty for the archive's root.
import { UserError } from "../errors.ts";

const MAX_PATH_BYTES = 4096;

/** Why an archive may not hold this name, in words that can follow it; undefined if it may. */
export function problemWithEntryName(name: string): string | undefined {
  // Windows' spellings count everywhere, since an archive is checked on one system and run on another.
  if (/^(?:[a-z]:)?[\\/]/i.test(name)) return "is an absolute path";
  if (name.split(/[\\/]/).includes("..")) return "escapes its folder";
  if (/[\0\n]/.test(name)) return "has a line break or NUL in its name";
  if (Buffer.byteLength(name) > MAX_PATH_BYTES) return `has a name of more than ${MAX_PATH_BYTES} bytes`;
  if (process.platform === "win32" && /[\\:]/.test(name)) return "has a name that Windows does not allow";
  return undefined;
}

/** `name` without `./` and doubled or trailing slashes; empty for the top. */
export function normalizeEntryPath(name: string): string {
  return name
    .split("/")
    .filter((part) => part !== "" && part !== ".")
    .join("/");
}

/** The folder that holds `path`; empty for the top. */
export function parentOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf("/"), 0));
}

export function childOf(directory: string, name: string): string {
  return directory === "" ? name : `${directory}/${name}`;
}

/** The folders on the way to `path`, outermost first, without the top. */
export function ancestorsOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index));
}

export function compareBytes(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}

/** Returns `name` if it can be one file's or folder's name; `what` says where it came from. */
export function asFileName(name: string, what: string, hint: string): string {
  if (name !== "" && name !== "." && name !== ".." && !/[\\/]|[^ -~\xa0-\uffff]/.test(name)) return name;
  const rule = 'it may not be empty, "." or "..", or hold a slash or a control character';
  throw new UserError(`Cannot use ${what} ${JSON.stringify(name)} as a file name: ${rule}`, { hint });
}
