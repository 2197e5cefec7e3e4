// Finds the files that a sync's `path` names: one file, a folder, or a glob.
import { existsSync, realpathSync, statSync } from "node:fs";
import { isAbsolute, matchesGlob, posix, relative, resolve, sep } from "node:path";
import { refuseHidden } from "../../../actions/input-path.ts";
import { type ListedFile, listDocuments } from "../../../actions/search/document-files.ts";
import { isWithin } from "../../../engine/file-access.ts";
import { globFormat } from "../../../language/splice/formats/glob.ts";
import { HOLE } from "../../../language/splice/splice.ts";
import { reasonOf, UserError } from "../../../platform/errors.ts";
import { expandHome } from "../../../platform/files/user-directories.ts";
import type { CatalogCall } from "../../call.ts";

export interface SourceFile extends ListedFile {
  source: string;
}

export interface Selection {
  /** The `path` in one spelling, so that `docs` and `./docs/` are the same sync. */
  path: string;
  files: SourceFile[];
  /** Whether the `path` would select a file of this source, if there were one. */
  covers(source: string): boolean;
}

const WILDCARD = /[*?[{]/;

const withSlashes = (path: string): string => path.split(sep).join("/");

export async function selectFiles(call: CatalogCall): Promise<Selection> {
  const { host, context } = call;
  const written = call.needed("path");
  const { start, pattern } = partsOf(written, call);
  const [project, place] = [host.directory(), resolve(host.directory(), start)];
  if (call.isConfined && !isWithin(realpathSync(project), existsSync(place) ? realpathSync(place) : place))
    throw new UserError("A model may sync only within the workflow directory");
  refuseHidden(written, call.ownText("path"), context);

  // A relative source is still right after the project or the home has moved. A place elsewhere does not move with it.
  const root =
    withSlashes(isAbsolute(start) && !isWithin(project, place) ? place : relative(project, place)) || ".";
  const matches = (below: string): boolean => pattern === "" || matchesGlob(below, pattern);
  const prefix = root === "." ? "" : posix.join(root, "/");
  const selection = {
    path: posix.join(root, pattern),
    covers: (source: string) => source.startsWith(prefix) && matches(source.slice(prefix.length)),
  };
  try {
    const stats = statSync(place);
    if (pattern === "" && !stats.isDirectory())
      return { ...selection, files: [{ source: root, relative: root, path: place, size: stats.size }] };
    const depth =
      pattern === "" || pattern.includes("**") ? Number.POSITIVE_INFINITY : pattern.split("/").length;
    const files = (await listDocuments(place, depth, context.signal))
      .filter((file) => file.isFolder || matches(file.relative))
      .map((file) => ({ ...file, source: prefix + file.relative }));
    return { ...selection, files };
  } catch (error) {
    context.signal.throwIfAborted();
    throw new UserError(`Cannot sync ${JSON.stringify(written)}: ${reasonOf(error)}`, {
      hint: "The collection is unchanged. A relative path starts at the workflow's folder.",
      cause: error,
    });
  }
}

/** Parts a glob into the folder before its first wildcard, and the rest. A path that is no glob has no pattern. */
function partsOf(written: string, call: CatalogCall): { start: string; pattern: string } {
  const { host } = call;
  const path = expandHome(written, host.environment);
  // A value within the author's path, as in `users/{{ name }}`, never turns it into a glob.
  const own = call.ownText("path");
  const isGlob = WILDCARD.test(own === HOLE ? written : own) && !existsSync(resolve(host.directory(), path));
  if (!isGlob) return { start: path, pattern: "" };
  const names = withSlashes(
    expandHome(call.template("path")?.write(globFormat) ?? written, host.environment),
  ).split("/");
  const first = names.findIndex((name) => WILDCARD.test(name));
  return {
    start: names
      .slice(0, first)
      .map((name) => `${name}/`)
      .join(""),
    pattern: names.slice(first).filter(Boolean).join("/"),
  };
}
