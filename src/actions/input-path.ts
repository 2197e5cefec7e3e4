// The paths that actions read. A hidden file such as `.env` holds secrets, so only the author may name one.
import { tmpdir } from "node:os";
import { resolve, sep } from "node:path";
import type { ActionContext } from "../engine/action.ts";
import { uploadsOf } from "../language/context/request.ts";
import { type Unjoined, writeAs } from "../language/splice/filled-template.ts";
import { pathFormat, SEPARATOR } from "../language/splice/path-splice.ts";
import { HOLE, interleave } from "../language/splice/splice.ts";
import { toText } from "../language/values/text.ts";
import { UserError } from "../platform/errors.ts";
import { expandHome } from "../platform/files/user-directories.ts";
import { filesWrittenIn } from "./output-path.ts";

const FROM_SETTINGS = /^(?:env\(\s*(["'])\w+\1\s*\)|(?:env|config)\.[\w.]+)$/;

/** The path as text, with its values checked. */
export function inputPath(written: Unjoined, context: ActionContext): string {
  const path = writeAs(pathFormat, written);
  refuseHidden(path, ownTextOf(written), context);
  return path;
}

/** What the author or the operator wrote of a template, with a `HOLE` for each other value. */
export function ownTextOf(written: Unjoined): string {
  if (typeof written === "string") return HOLE;
  const { literals, values, blocks } = written.parts;
  const isOwn = blocks.map(({ isOwnText, code }) => isOwnText || FROM_SETTINGS.test(code));
  return interleave(
    literals,
    values.map((value, index) => (isOwn[index] ? toText(value) : HOLE)),
  );
}

/** Throws if `path` passes through a hidden name that `ownText` does not start. */
export function refuseHidden(path: string, ownText: string, { host, scope }: ActionContext): void {
  if (!/(?:^|[\\/])\.[^\\/]/.test(path) || !ownText.includes(HOLE)) return;
  const absolute = resolve(host.directory(), expandHome(path, host.environment));
  if (
    uploadsOf(scope).some((upload) => upload.path === absolute) ||
    filesWrittenIn({ host, scope }).has(absolute)
  )
    return;
  const names = absolute.split(sep);
  // A packaged agent itself lives in a hidden folder, and so may temporary files and what a `path` input names.
  const named = scope.run.callerPaths;
  const known = [host.directory(), host.variable("TMPDIR") ?? tmpdir(), ...named].map((folder) =>
    resolve(folder).split(sep),
  );
  const isWithinKnown = (folder: readonly string[]): boolean =>
    folder.every((name, at) => names[at] === name);
  const depth = Math.max(0, ...known.filter(isWithinKnown).map(({ length }) => length));
  const ownNames = ownText.split(SEPARATOR).filter((name) => name.startsWith("."));
  const isOwn = (name: string): boolean =>
    ownNames.some((own) =>
      own.includes(HOLE)
        ? /^\.[^\0]/.test(own) && name.startsWith(own.split(HOLE)[0] as string)
        : own === name,
    );
  const hidden = names.slice(depth).find((name) => name.startsWith(".") && !isOwn(name));
  if (hidden === undefined) return;
  throw new UserError(
    `Cannot read ${JSON.stringify(path)}: ${JSON.stringify(hidden)} is hidden, and a value chose it`,
    {
      hint: "Write the hidden name in the path itself, or pass the value through raw() if no request or model can choose it.",
    },
  );
}
