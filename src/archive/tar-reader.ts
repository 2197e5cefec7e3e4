// Reads a .tar.gz one entry at a time. Only header decoding comes from the `tar` package: its parser pushes entries and
// skips bad ones, while this one lets the caller pull them, so that a nested archive streams too, and stops at the
// first fault.
import { Header } from "tar/header";
import { Pax } from "tar/pax";
import { UserError } from "../platform/errors.ts";
import { normalizeEntryPath, problemWithEntryName } from "../platform/files/entry-path.ts";
import { gunzip } from "./gunzip.ts";
import { type ArchiveOrigin, damaged } from "./payload/payload.ts";

export const BLOCK_SIZE = 512;
const MAX_EXTENSION_SIZE = 1 << 20;
/** For what belongs to no entry, and so counts against no other limit: extended headers and padding. */
const MAX_OVERHEAD = 256 << 20;

export interface TarEntry {
  /** Normalised, and safe to join to a folder. */
  path: string;
  kind: "file" | "directory" | "hard link" | "symbolic link" | "device or pipe";
  mode: number;
  size: number;
  /** For a hard link, the path of the earlier entry that has the content. */
  target: string;
  /** Can be read once, and only until the next entry is asked for. */
  body: Iterable<Buffer>;
}

const KINDS: Record<string, TarEntry["kind"]> = {
  File: "file",
  OldFile: "file",
  ContiguousFile: "file",
  Directory: "directory",
  GNUDumpDir: "directory",
  Link: "hard link",
  SymbolicLink: "symbolic link",
  CharacterDevice: "device or pipe",
  BlockDevice: "device or pipe",
  FIFO: "device or pipe",
};

/** What extended headers say about the next entry. */
interface Extension {
  path?: string;
  linkpath?: string;
  size?: number;
  sparse?: boolean;
}

const EXTENSIONS: Record<string, (text: string) => Extension> = {
  ExtendedHeader: parsePax,
  OldExtendedHeader: parsePax,
  GlobalExtendedHeader: () => ({}),
  NextFileHasLongPath: (text) => ({ path: text.split("\0")[0] }),
  OldGnuLongPath: (text) => ({ path: text.split("\0")[0] }),
  NextFileHasLongLinkpath: (text) => ({ linkpath: text.split("\0")[0] }),
};

/** The entries of a gzip-compressed tar. Throws a `UserError` if it is damaged or an entry is unsafe. */
export function* readTar(compressed: Iterable<Buffer>, origin: ArchiveOrigin): Generator<TarEntry> {
  const chunks = gunzip(compressed, origin);
  const input = new Input(chunks, origin);
  let extension: Extension = {};
  let overhead = 0;
  const addOverhead = (size: number): void => {
    overhead += size;
    if (overhead > MAX_OVERHEAD) throw damaged(origin, "it has too much data outside its entries");
  };

  try {
    for (let header = input.header(); header; header = input.header()) {
      const parseExtension = EXTENSIONS[header.type];
      const size = (parseExtension ? header.size : (extension.size ?? header.size)) ?? 0;
      const end = input.position + size;
      if (parseExtension) {
        if (size > MAX_EXTENSION_SIZE) throw damaged(origin, "an extended header is larger than 1 MiB");
        addOverhead(BLOCK_SIZE + size);
        extension = { ...extension, ...parseExtension(Buffer.concat([...input.until(end)]).toString()) };
      } else {
        yield { ...describeEntry(header, extension, origin), size, body: input.until(end) };
        extension = {};
      }
      input.skipTo(Math.ceil(end / BLOCK_SIZE) * BLOCK_SIZE);
    }
    // The gzip check comes last.
    for (const chunk of chunks) addOverhead(chunk.length);
  } finally {
    chunks.return(undefined);
  }
}

function parsePax(text: string): Extension {
  const { path, linkpath, size } = Pax.parse(text);
  const fields = Object.entries({ path, linkpath, size }).filter(([, value]) => value !== undefined);
  return { ...Object.fromEntries(fields), sparse: text.includes(" GNU.sparse.") };
}

function describeEntry(
  header: Header,
  extension: Extension,
  { label }: ArchiveOrigin,
): Omit<TarEntry, "size" | "body"> {
  const name = extension.path ?? header.path ?? "";
  const kind = KINDS[header.type];
  const isSparse = extension.sparse || header.type === "SparseFile";
  const problem = problemWithEntryName(name) ?? (isSparse ? "is stored as a sparse file" : undefined);
  if (problem || !kind) {
    const reason = problem ?? `has the unsupported type ${header.type}`;
    throw new UserError(`Cannot use ${label}: its entry ${JSON.stringify(name)} ${reason}`, {
      hint: 'Make the archive with "kdeps package".',
    });
  }
  const target = normalizeEntryPath(extension.linkpath ?? header.linkpath ?? "");
  return { path: normalizeEntryPath(name), kind, mode: header.mode ?? 0o644, target };
}

/** The inflated bytes, read forwards by position. */
class Input {
  position = 0;
  #rest: Buffer = Buffer.alloc(0);
  readonly #chunks: Iterator<Buffer>;
  readonly #origin: ArchiveOrigin;

  constructor(chunks: Iterator<Buffer>, origin: ArchiveOrigin) {
    this.#chunks = chunks;
    this.#origin = origin;
  }

  /** The next header; undefined at the end of the archive. */
  header(): Header | undefined {
    if (!this.#hasMore()) return undefined;
    const isFirst = this.position === 0;
    const header = decodeHeader(Buffer.concat([...this.until(this.position + BLOCK_SIZE)]));
    if (header?.nullBlock) return undefined;
    if (header?.cksumValid) return header;
    throw damaged(this.#origin, isFirst ? "it holds no tar file" : "an entry's header fails its checksum");
  }

  *until(end: number): Generator<Buffer> {
    while (this.position < end) yield this.#take(end - this.position);
  }

  skipTo(end: number): void {
    while (this.position < end) this.#take(end - this.position);
  }

  #take(most: number): Buffer {
    if (!this.#hasMore()) {
      throw damaged(this.#origin, this.position < BLOCK_SIZE ? "it holds no tar file" : "it is cut short");
    }
    const piece = this.#rest.subarray(0, most);
    this.#rest = this.#rest.subarray(piece.length);
    this.position += piece.length;
    return piece;
  }

  #hasMore(): boolean {
    while (this.#rest.length === 0) {
      const next = this.#chunks.next();
      if (next.done) return false;
      this.#rest = next.value;
    }
    return true;
  }
}

function decodeHeader(block: Buffer): Header | undefined {
  try {
    return new Header(block);
  } catch {
    // Only a malformed number throws.
    return undefined;
  }
}
