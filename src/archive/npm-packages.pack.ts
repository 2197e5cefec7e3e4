// Packages from the npm registry, each checked against a pinned hash and kept for the next time.
import { createHash } from "node:crypto";
import { closeSync, existsSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Fetcher } from "../net/http/download.pack.ts";
import type { HttpRequest } from "../net/http/http.pack.ts";
import { pack } from "../platform/bundle/packs.ts";
import { decodeText } from "../platform/content/decode-text.ts";
import { reasonOf, UserError } from "../platform/errors.ts";
import { chunksOf } from "../platform/files/file-range.ts";
import { expandHome, kdepsPath, userHome, withFolder } from "../platform/files/user-directories.ts";
import type { Environment, Io } from "../platform/io.ts";
import { archiveFile } from "./payload/payload.ts";
import { readTar, type TarEntry } from "./tar-reader.ts";

const downloads = pack("net/http/download");

export interface Pin {
  name: string;
  version: string;
  /** As in package-lock.json: `sha512-` and base64. */
  integrity: string;
}

export function runtimeFolder(env: Readonly<Environment>): string {
  return kdepsPath(env, "KDEPS_RUNTIME_DIR", "runtimes");
}

export class NpmPackages {
  readonly #io: Io;
  #fetcher: Fetcher | undefined;

  constructor(io: Io) {
    this.#io = io;
  }

  /** Gives each file of a package to `onFile`, with its path within the package. */
  async read(pin: Pin, onFile: (path: string, entry: TarEntry) => void): Promise<void> {
    const source = archiveFile(await this.fetch(pin));
    try {
      for (const entry of readTar(chunksOf(source), source))
        if (entry.kind === "file") onFile(entry.path.replace(/^[^/]*\//, ""), entry);
    } finally {
      closeSync(source.fd);
    }
  }

  /** The path of its tarball, downloaded unless it is cached. */
  async fetch(pin: Pin): Promise<string> {
    const { name, version, integrity } = pin;
    const file = join(runtimeFolder(this.#io.env), "packages", `${name.replace("/", "+")}-${version}.tgz`);
    const isRight = (digest: Buffer): boolean => `sha512-${digest.toString("base64")}` === integrity;
    if (existsSync(file) && isRight(createHash("sha512").update(readFileSync(file)).digest())) return file;

    const draft = `${withFolder(file)}.${process.pid}`;
    const request = requestFor(pin, this.#io.env);
    const origin = URL.parse(request.url)?.origin;
    this.#fetcher ??= new (downloads().Fetcher)(this.#io);
    try {
      const digest = await this.#fetcher.download(request, draft, `${name}@${version}`, "sha512");
      if (!digest) throw new UserError(`The npm registry at ${origin} has no ${name}@${version}`);
      if (!isRight(digest))
        throw new UserError(
          `${name}@${version} from ${origin} does not have its pinned hash, and is not used`,
        );
      renameSync(draft, file);
      return file;
    } finally {
      rmSync(draft, { force: true });
    }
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
        ? { ca: caFile && readSetting(expandHome(caFile, env)), insecureSkipVerify: isLax }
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
      [...readSetting(file).matchAll(/^[ \t]*([^\s;#=]+)[ \t]*=[ \t]*(["']?)(.*?)\2[ \t\r]*$/gm)].map(
        ([, key = "", , value = ""]): [string, string] => [
          key.toLowerCase(),
          value.replace(/\$\{(\w+)\??\}/g, (_, name: string) => env[name] ?? ""),
        ],
      ),
    );
  return new Map([...fromFiles, ...fromVariables].filter(([, value]) => value !== "" && value !== "null"));
}

function readSetting(file: string): string {
  try {
    return decodeText(readFileSync(file));
  } catch (error) {
    throw new UserError(`Cannot read ${file}, which npm's settings name: ${reasonOf(error)}`, {
      cause: error,
    });
  }
}
