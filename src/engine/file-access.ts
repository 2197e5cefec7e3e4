// What `file()` and `get()` may read: the workflow directory, and this request's uploads.
import { readdirSync, readFileSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, isAbsolute, posix, relative, resolve, sep } from "node:path";
import { whereFilesAreSought } from "../language/context/files.ts";
import type { FileAccess, Upload } from "../language/scope.ts";
import { Bytes } from "../language/values/bytes.ts";
import { decodeContent } from "../language/values/decode-content.ts";
import { mediaTypeOf } from "../platform/content/media-types.ts";
import { reasonOf } from "../platform/errors.ts";
import { RunError } from "./errors.ts";

const LARGEST_FILE = 64 * 1024 * 1024;

export function isWithin(directory: string, path: string): boolean {
  const way = relative(directory, path);
  return way !== ".." && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

export function fileAccess(
  directory: () => string,
  uploads: readonly Upload[],
  callerPaths: readonly string[],
  warn: (message: string) => void,
): FileAccess {
  const isCallers = (path: string): boolean =>
    isAbsolute(path) && callerPaths.some((named) => isWithin(named, path));
  const uploadAt = (path: string): Upload | undefined => uploads.find((upload) => upload.path === path);
  const uploadTexts = new Map<Upload, string>();

  /** Undefined when nothing is there. Links are resolved first, since one may point outside. */
  function find(path: string): { real: string; stats: Stats } | undefined {
    if (uploadAt(path) || isCallers(path)) {
      // A command may have moved it away.
      const stats = statSync(path, { throwIfNoEntry: false });
      return stats && { real: path, stats };
    }
    const root = directory();
    const absolute = resolve(root, path);
    const real = isWithin(root, absolute) ? realPathOf(absolute) : absolute;
    if (real === undefined) return undefined;
    if (isWithin(realpathSync(root), real)) return { real, stats: statSync(real) };
    throw new RunError(`Cannot read "${path}": it is outside the workflow directory`);
  }

  function kind(path: string): "file" | "directory" | undefined {
    const stats = find(path)?.stats;
    if (stats?.isDirectory()) return "directory";
    return stats?.isFile() ? "file" : undefined;
  }

  function children(folder: string, wanted: (name: string) => boolean): string[] {
    const found = find(folder);
    if (!found?.stats.isDirectory()) return [];
    const root = realpathSync(isCallers(folder) ? folder : directory());
    return readdirSync(found.real)
      .filter((name) => wanted(name) && isWithin(root, realPathOf(resolve(found.real, name)) ?? sep))
      .sort()
      .map((name) => posix.join(folder, name));
  }

  function readBytes(path: string): Bytes {
    const found = find(path);
    if (!found?.stats.isFile())
      throw new RunError(`Cannot read "${path}": there is no such file`, { note: whereFilesAreSought(path) });
    if (found.stats.size > LARGEST_FILE) throw new RunError(`Cannot read "${path}": it is over 64 MiB`);
    const upload = uploadAt(path);
    const name = upload?.name || basename(path);
    // An upload is called text/plain whenever nothing better is known of it.
    const type = upload && upload.type !== "text/plain" ? upload.type : mediaTypeOf(name);
    try {
      return new Bytes(readFileSync(found.real), { name, type, charset: upload?.charset });
    } catch (error) {
      throw new RunError(`Cannot read "${path}": ${reasonOf(error)}`, { cause: error });
    }
  }

  return {
    kind,
    list: (folder) =>
      children(folder, (name) => !name.startsWith(".")).filter((path) => kind(path) === "file"),
    glob(pattern) {
      let paths = [pattern.startsWith("/") ? "/" : "."];
      for (const part of pattern.split(/[/\\]/)) {
        paths = paths.flatMap((path) =>
          /[*?]/.test(part) ? children(path, (name) => matchesName(part, name)) : posix.join(path, part),
        );
      }
      return paths.filter((path) => kind(path) === "file");
    },
    readBytes,
    read(path) {
      const { buffer, origin } = readBytes(path);
      const upload = uploadAt(path);
      const bytes = upload ? "request.file(field, 'bytes')" : "file(path, 'bytes')";
      const content = decodeContent(buffer, origin, {
        warn: (warning) =>
          warn(
            `${upload?.name || path} ${warning}. To declare its encoding, write decodeText(${bytes}, 'its-charset').`,
          ),
      });
      if (upload && typeof content === "string" && content !== "") uploadTexts.set(upload, content);
      return content;
    },
    hiddenNamesIn: (path) =>
      uploadAt(path) || callerPaths.includes(path) || !/(?:^|[\\/])\./.test(path)
        ? []
        : relative(directory(), resolve(directory(), path))
            .split(/[\\/]/)
            .filter((name) => name.startsWith(".") && name !== ".."),
    uploadsBehind: (text) =>
      uploads.filter((upload) => upload.path === text || uploadTexts.get(upload) === text),
  };
}

function realPathOf(path: string): string | undefined {
  try {
    return realpathSync(path);
  } catch {
    return undefined;
  }
}

/** `*` and `?` as in a shell. It goes back only to the latest `*`, so no pattern can make it slow. */
export function matchesName(pattern: string, name: string): boolean {
  if (name.startsWith(".") && !pattern.startsWith(".")) return false;
  let at = 0;
  let star = -1;
  let resume = 0;
  for (let index = 0; index < name.length; ) {
    if (pattern[at] === "*") {
      star = at++;
      resume = index;
    } else if (pattern[at] === "?" || pattern[at] === name[index]) {
      at++;
      index++;
    } else if (star >= 0) {
      at = star + 1;
      index = ++resume;
    } else {
      return false;
    }
  }
  return /^\**$/.test(pattern.slice(at));
}
