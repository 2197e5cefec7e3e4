// Looks for secrets in the files that are about to be shipped, and in the archives among them.
import { setImmediate } from "node:timers/promises";
import ignore from "ignore";
import { pack } from "../../platform/bundle/packs.ts";
import { messageOf } from "../../platform/errors.ts";
import { childOf, normalizeEntryPath } from "../../platform/files/entry-path.ts";
import { binaryKeyIn, maskTokens } from "./rules.ts";
import { textScanner } from "./scan-text.ts";
import { inBlocks, type Sink } from "./sink.ts";

export { maskTokens } from "./rules.ts";

const containers = pack("ship/secrets/containers");

export interface ShippedFile {
  path: string;
  size: number;
  body: Iterable<Buffer>;
}

/** It never holds the secret itself. */
export interface Finding {
  /** A file within an archive is named as if the archive were a folder. */
  path: string;
  line?: number;
  what: string;
}

/** One shipped file's search, which all the archives within it share. */
interface Search {
  isAllowed(path: string): boolean;
  report(finding: Finding): void;
  /** How many more bytes may be unpacked. It guards against a decompression bomb. */
  room: number;
}

const BLOCK_SIZE = 1 << 18;
const MAX_NESTING = 32;
const LEAST_ROOM = 1 << 30;
const ROOM_PER_BYTE = 200;
const EXECUTABLE_START = /^(?:7f454c46|cffaedfe|4d5a)/;
const DISCARD: Sink = { write() {}, end() {} };

/** Gives a test of whether a path matches one of the patterns of `--allow-secret`, which are in gitignore's syntax. */
export function allowedBy(allowed: readonly string[] = []): (path: string) => boolean {
  const patterns = ignore({ ignorecase: false, allowRelativePaths: true }).add(
    allowed.map((pattern) => pattern.replace(/^\.\//, "/")),
  );
  return (path) => patterns.ignores(path);
}

/** Files that match a pattern in `allowed` are not searched. */
export async function findSecrets(
  files: Iterable<ShippedFile>,
  allowed?: readonly string[],
): Promise<Finding[]> {
  const isAllowed = allowedBy(allowed);
  const findings: Finding[] = [];
  let sincePause = 0;
  for (const { path, size, body } of files) {
    const sink = searchFile(path, path, 0, {
      isAllowed,
      report: (finding) =>
        findings.push({ ...finding, path: maskTokens(finding.path), what: maskTokens(finding.what) }),
      room: Math.max(LEAST_ROOM, size * ROOM_PER_BYTE),
    });
    for (const piece of body) {
      // A reader may use its buffer again.
      sink.write(Buffer.from(piece));
      sincePause += piece.length;
      if (sincePause < BLOCK_SIZE) continue;
      sincePause = 0;
      // Lets Ctrl-C through.
      await setImmediate();
    }
    sink.end();
  }
  return findings;
}

/** `path:line`, as editors and terminals link it. */
export function placeOf({ path, line }: Finding): string {
  return line === undefined ? path : `${path}:${line}`;
}

/**
 * A file that cannot be searched to its end is a finding too, since nobody knows what is in it. `name` is the part of
 * `path` within the innermost archive.
 */
function searchFile(path: string, name: string, depth: number, search: Search): Sink {
  if (search.isAllowed(path)) return DISCARD;
  if (maskTokens(name) !== name) search.report({ path, what: "a token in the file's name" });
  let reader: Sink | undefined;
  return inBlocks(BLOCK_SIZE, (block, isLast) => {
    if (depth > 0) search.room -= block.length;
    try {
      if (search.room < 0) throw new Error("it unpacks to too much");
      reader ??= readerFor(path, block, depth, search);
      reader.write(block);
      if (isLast) reader.end();
    } catch (error) {
      // The outermost file answers for a bomb, so that all of it is given up.
      if (search.room < 0 && depth > 0) throw error;
      if (reader !== DISCARD)
        search.report({ path, what: `an archive that cannot be searched (${messageOf(error)})` });
      reader = DISCARD;
    }
  });
}

/** Goes by a file's first bytes, since a `.kdeps`, a `.docx` and a `.whl` are archives too. */
function readerFor(path: string, start: Buffer, depth: number, search: Search): Sink {
  const open = (name: string): Sink => {
    if (depth === MAX_NESTING) throw new Error("it is nested too deep");
    const member = normalizeEntryPath(name);
    return searchFile(member === "" ? path : childOf(path, member), member, depth + 1, search);
  };
  const magic = start.toString("hex", 0, 4);
  if (magic.startsWith("1f8b08")) return containers().gzip(open);
  if (magic === "504b0304") {
    const isEncrypted = ((start[6] ?? 0) & 1) === 1;
    if (isEncrypted) throw new Error("it is encrypted");
    return containers().zip(open);
  }
  if (/^ustar(?:\0| {2}\0)/.test(start.toString("latin1", 257, 265))) return containers().tar(open);

  const key = binaryKeyIn(start);
  if (key) search.report({ path, what: key });
  // What was in prod.env.gz is a dotenv file.
  const text = textScanner(path.replace(/\.gz$/, ""), start, (match) => search.report({ path, ...match }));
  if (!EXECUTABLE_START.test(magic)) return text;
  const both = [text, containers().executable(open)];
  return {
    write(block) {
      for (const sink of both) sink.write(block);
    },
    end() {
      for (const sink of both) sink.end();
    },
  };
}
