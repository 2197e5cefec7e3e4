// Packages from the npm registry, each checked against a pinned hash and kept for the next time.
import { closeSync, createReadStream, existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { Parser } from "tar/parse";
import type { HttpRequest } from "../net/http/http.pack.ts";
import { UserError } from "../platform/errors.ts";
import { chunksOf } from "../platform/files/file-range.ts";
import { expandHome, userHome } from "../platform/files/user-directories.ts";
import type { Environment, Io } from "../platform/io.ts";
import { type FileReceivers, PackageCache, type Pin, readSetting } from "./package-cache.pack.ts";
import { archiveFile } from "./payload/payload.ts";
import { readTar, type TarEntry } from "./tar-reader.ts";

export { type Pin, runtimeFolder } from "./package-cache.pack.ts";

const PIECE_SIZE = 256 * 1024;

/** A tarball holds one folder, usually `package`. */
const withinPackage = (path: string): string => path.replace(/^[^/]*\//, "");

export class NpmPackages {
  readonly #io: Io;
  readonly #cache: PackageCache;

  constructor(io: Io) {
    this.#io = io;
    this.#cache = new PackageCache(io);
  }

  /** Gives each file of a package to `onFile`, with its path within the package. */
  async read(pin: Pin, onFile: (path: string, entry: TarEntry) => void): Promise<void> {
    const source = archiveFile(await this.fetch(pin));
    try {
      for (const entry of readTar(chunksOf(source), source))
        if (entry.kind === "file") onFile(withinPackage(entry.path), entry);
    } finally {
      closeSync(source.fd);
    }
  }

  /** Streams some of a package's files. It inflates on Node's worker threads, so several packages use several cores. */
  async extract(pin: Pin, receivers: FileReceivers): Promise<void> {
    const missing = new Map(receivers);
    const parser = new Parser({
      strict: true,
      filter: (path) => missing.has(withinPackage(path)),
      onReadEntry(entry) {
        const path = withinPackage(entry.path);
        entry.on("end", () => missing.delete(path)).on("data", (piece) => receivers.get(path)?.(piece));
      },
    });
    await pipeline(
      createReadStream(await this.fetch(pin), { highWaterMark: PIECE_SIZE }),
      createGunzip({ chunkSize: PIECE_SIZE }),
      async (pieces: AsyncIterable<Buffer>) => {
        for await (const piece of pieces) parser.write(piece);
      },
    );
    if (missing.size > 0)
      throw new UserError(`The package ${pin.name} has no ${[...missing.keys()].join(", ")}`);
  }

  /** The path of its tarball, downloaded unless it is cached. */
  fetch(pin: Pin): Promise<string> {
    const file = `${pin.name.replace("/", "+")}-${pin.version}.tgz`;
    return this.#cache.fetch(pin, file, "npm registry", () => requestFor(pin, this.#io.env));
  }
}

function requestFor({ name, version }: Pin, env: Readonly<Environment>): Omit<HttpRequest, "signal"> {
  const settings = npmSettings(env);
  const registry = (
    settings.get(`${name.split("/")[0]}:registry`) ??
    settings.get("registry") ??
    "https://registry.npmjs.org"
  ).replace(/\/*$/, "/");
  const credential = (key: string): string | undefined =>
    [...settings].find(
      ([at]) =>
        at.endsWith(`:${key}`) &&
        registry
          .toLowerCase()
          .replace(/^https?:/, "")
          .startsWith(at.slice(0, -key.length - 1).replace(/\/*$/, "/")),
    )?.[1];
  const [token, basic, caFile] = [credential("_authtoken"), credential("_auth"), settings.get("cafile")];
  const isLax = settings.get("strict-ssl") === "false";
  return {
    url: `${registry}${name}/-/${name.split("/").at(-1)}-${version}.tgz`,
    headers: token || basic ? { authorization: token ? `Bearer ${token}` : `Basic ${basic}` } : {},
    proxy: settings.get("https-proxy") ?? settings.get("proxy"),
    tls:
      caFile || isLax
        ? { ca: caFile && readSetting(expandHome(caFile, env), "npm"), insecureSkipVerify: isLax }
        : undefined,
  };
}

/** npm's settings, with keys in lower case: the user's .npmrc, then this folder's, then the environment. */
function npmSettings(env: Readonly<Environment>): Map<string, string> {
  const fromVariables = Object.entries(env).flatMap(([name, value]): [string, string][] =>
    /^npm_config_/i.test(name) && value
      ? [
          [
            name
              .slice("npm_config_".length)
              .toLowerCase()
              .replace(/(?<=[a-z])_/g, "-"),
            value,
          ],
        ]
      : [],
  );
  const userFile = new Map(fromVariables).get("userconfig") ?? join(userHome(env), ".npmrc");
  const fromFiles = [userFile, resolve(".npmrc")]
    .filter(existsSync)
    .flatMap((file) =>
      [...readSetting(file, "npm").matchAll(/^[ \t]*([^\s;#=]+)[ \t]*=[ \t]*(["']?)(.*?)\2[ \t\r]*$/gm)].map(
        ([, key = "", , value = ""]): [string, string] => [
          key.toLowerCase(),
          value.replace(/\$\{(\w+)\??\}/g, (_, name: string) => env[name] ?? ""),
        ],
      ),
    );
  return new Map([...fromFiles, ...fromVariables].filter(([, value]) => value !== "" && value !== "null"));
}
