// Reads files for the expression functions `file()` and `get()`.
import { isAbsolute } from "node:path";
import { mediaTypeOf } from "../../platform/content/media-types.ts";
import { ArgumentError } from "../errors.ts";
import type { Scope } from "../scope.ts";
import type { Value } from "../values/values.ts";
import { recalled } from "./outside.ts";

const FILE_NAME =
  /^[^.\s]+\.(?:txt|json|ya?ml|xml|csv|log|md|html|css|js|py|go|rs|cpp|c|h|java|php|rb|sh|bat|cmd|docx?|xlsx|pptx|pdf|jpe?g|png|gif|webp|svg|bmp|ico)$/;

/** What to add to the failure to find a file. */
export function whereFilesAreSought(path: string): string | undefined {
  return isAbsolute(path) ? undefined : "kdeps looked in the workflow's folder";
}

/** Whether text is a bare file name, such as `input.csv`. */
export function isFileName(text: string): boolean {
  return FILE_NAME.test(text);
}

/** `file(path, ...selectors)`. A last selector of `bytes` turns decoding off. */
export function readFiles(scope: Scope, path: string, selectors: readonly string[]): Value {
  const read = (): Value => readNow(scope, path, selectors);
  // A background run has its uploads stored already.
  const isUpload = scope.run.request?.uploads.some((upload) => upload.path === path);
  return isUpload ? read() : recalled(scope, `file:${[path, ...selectors]}`, read);
}

function readNow({ run: { files } }: Scope, path: string, written: readonly string[]): Value {
  const wantsBytes = written.at(-1) === "bytes";
  const read = wantsBytes ? files.readBytes : files.read;
  if (!path.includes("*")) return files.kind(path) === "directory" ? files.list(path) : read(path);
  const [first = "all", second = "all"] = wantsBytes ? written.slice(0, -1) : written;
  const type = first.startsWith("mime:") ? first.slice("mime:".length) : undefined;
  const selector = type === undefined ? first : second;
  const paths = files.glob(path).filter((match) => type === undefined || isOfType(match, type));
  if (selector === "count") return paths.length;
  if (selector === "all") return paths.map(read);
  if (selector !== "first" && selector !== "last") {
    throw new ArgumentError("the selector must be first, last, count, all, bytes or mime:<type>");
  }
  const chosen = paths.at(selector === "first" ? 0 : -1);
  if (chosen === undefined)
    throw new ArgumentError(`no file matches "${path}"`, { note: whereFilesAreSought(path) });
  return read(chosen);
}

/** As `readFiles`, but undefined when nothing is there. */
export function findFiles(scope: Scope, path: string): Value | undefined {
  const { files } = scope.run;
  const exists = (): boolean =>
    path.includes("*") ? files.glob(path).length > 0 : files.kind(path) !== undefined;
  return recalled(scope, `exists:${path}`, exists) ? readFiles(scope, path, []) : undefined;
}

function isOfType(path: string, wanted: string): boolean {
  const type = mediaTypeOf(path) ?? "";
  return wanted.endsWith("/*") ? type.startsWith(wanted.slice(0, -1)) : type === wanted;
}
