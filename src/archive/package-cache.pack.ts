// Keeps the packages that kdeps downloads, from npm or PyPI. None is used unless it has its pinned hash.
import { createHash } from "node:crypto";
import { createReadStream, existsSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Fetcher } from "../net/http/download.pack.ts";
import type { HttpRequest } from "../net/http/http.pack.ts";
import { pack } from "../platform/bundle/packs.ts";
import { decodeText } from "../platform/content/decode-text.ts";
import { reasonOf, UserError } from "../platform/errors.ts";
import { kdepsPath, withFolder } from "../platform/files/user-directories.ts";
import type { Environment, Io } from "../platform/io.ts";

const downloads = pack("net/http/download");

export interface Pin {
  name: string;
  version: string;
  /** As in package-lock.json: `sha512-` and base64. */
  integrity: string;
  /** The file's name, for a package that is a wheel on PyPI. Any other is on npm. */
  wheel?: string;
}

export type PackageRequest = Omit<HttpRequest, "signal">;

/** Paths within a package, each with the function that is given that file piece by piece. */
export type FileReceivers = ReadonlyMap<string, (piece: Uint8Array) => void>;

export function runtimeFolder(env: Readonly<Environment>): string {
  return kdepsPath(env, "KDEPS_RUNTIME_DIR", "runtimes");
}

export class PackageCache {
  readonly #io: Io;
  #fetcher: Fetcher | undefined;

  constructor(io: Io) {
    this.#io = io;
  }

  /**
   * The path of the package's file. `locate` is called only if it has to be downloaded, and `source` is what errors
   * call the server, as in "npm registry".
   */
  async fetch(
    pin: Pin,
    fileName: string,
    source: string,
    locate: () => PackageRequest | Promise<PackageRequest>,
  ): Promise<string> {
    const file = join(runtimeFolder(this.#io.env), "packages", fileName);
    if (await isPinnedFile(file, pin)) return file;

    const label = `${pin.name}@${pin.version}`;
    const draft = `${withFolder(file)}.${process.pid}`;
    const request = await locate();
    const origin = URL.parse(request.url)?.origin;
    this.#fetcher ??= new (downloads().Fetcher)(this.#io);
    try {
      const digest = await this.#fetcher.download(request, draft, label, "sha512");
      if (!digest) throw new UserError(`The ${source} at ${origin} has no ${label}`);
      if (!isPinned(digest, pin))
        throw new UserError(`${label} from ${origin} does not have its pinned hash, and is not used`);
      renameSync(draft, file);
      return file;
    } finally {
      rmSync(draft, { force: true });
    }
  }
}

const isPinned = (digest: Buffer, { integrity }: Pin): boolean =>
  `sha512-${digest.toString("base64")}` === integrity;

export async function isPinnedFile(file: string, pin: Pin): Promise<boolean> {
  if (!existsSync(file)) return false;
  const hash = createHash("sha512");
  for await (const piece of createReadStream(file, { highWaterMark: 256 * 1024 })) hash.update(piece);
  return isPinned(hash.digest(), pin);
}

/** The text of a settings file of npm or pip, or of a file that those settings name. */
export function readSetting(file: string, tool: "npm" | "pip"): string {
  try {
    return decodeText(readFileSync(file));
  } catch (error) {
    throw new UserError(`Cannot read ${file}, which ${tool}'s settings name: ${reasonOf(error)}`, {
      cause: error,
    });
  }
}
