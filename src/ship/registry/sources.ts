// Fetches a package into a folder on disk, from whatever the user typed: a name, a repository, a URL or a path.
import { closeSync, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { unpackArchive } from "../../archive/archive.pack.ts";
import { archiveFile } from "../../archive/payload/payload.ts";
import { didYouMean } from "../../language/suggest.ts";
import { isMap } from "../../language/values/values.ts";
import { parseYamlFile } from "../../manifest/loader.pack.ts";
import { MANIFEST_KINDS } from "../../plan/manifest-names.ts";
import { UserError } from "../../platform/errors.ts";
import { listFiles } from "../../platform/files/list-files.ts";
import { expandHome } from "../../platform/files/user-directories.ts";
import type { Io } from "../../platform/io.ts";
import { catalogName, catalogNames, writeCatalogComponent } from "./catalog.ts";
import { hasManifest } from "./places.ts";
import { BRANCHES, githubUrl, parseRepository, type Remote, type Repository } from "./remote.ts";

export interface Fetched {
  folder: string;
  from: "url" | "path" | "github" | "catalog" | "registry";
  /** What fetches it again, from any folder. */
  ref: string;
}

const LOCAL = /^(?:\.{1,2}(?:$|[\\/])|~)|\.(?:komponent|kdeps|kagency|tgz|tar\.gz)$/;
const LARGEST_FILE = 100 * 1024 * 1024;

export class Sources {
  readonly #scratch: string;
  readonly #remote: Remote;
  readonly #io: Io;
  #count = 0;

  constructor(scratch: string, remote: Remote, io: Io) {
    this.#scratch = scratch;
    this.#remote = remote;
    this.#io = io;
  }

  /** With `triesRelease`, a repository's latest release is tried before its files. */
  async fetch(ref: string, triesRelease: boolean): Promise<Fetched> {
    if (/^https?:\/\//.test(ref)) {
      const label = URL.parse(ref)?.pathname.split("/").at(-1) || "the archive";
      const folder = await this.#download(ref, label);
      if (!folder) throw new UserError(`Cannot download ${label}: the server answered 404`);
      // A URL may hold a key, so it is not kept for `update`.
      return { folder: packageIn(folder), from: "url", ref: /[?@]/.test(ref) ? "" : ref };
    }
    if (LOCAL.test(ref) || isAbsolute(ref)) {
      const path = resolve(expandHome(ref, this.#io.env));
      if (!existsSync(path)) throw new UserError(`Cannot open ${ref}: no such file or directory`);
      return {
        folder: statSync(path).isDirectory() ? path : packageIn(this.#unpack(path, ref)),
        from: "path",
        ref: path,
      };
    }
    const repository = parseRepository(ref);
    if (repository) return { folder: await this.#fromGitHub(repository, triesRelease), from: "github", ref };
    const name = catalogName(ref);
    if (!name)
      return { folder: await this.#fromRegistry(ref), from: "registry", ref: ref.replace(/@.*/, "") };
    const folder = this.#newPath();
    writeCatalogComponent(name, folder);
    return { folder, from: "catalog", ref: name };
  }

  async #fromGitHub({ slug, subdirectory, name }: Repository, triesRelease: boolean): Promise<string> {
    const { env } = this.#io;
    const release =
      triesRelease &&
      (await this.#download(
        githubUrl("github.com", `${slug}/releases/latest/download/${name}.komponent`, env),
        slug,
      ));
    if (release) return release;
    for (const branch of BRANCHES) {
      const top = await this.#download(
        githubUrl("codeload.github.com", `${slug}/tar.gz/refs/heads/${branch}`, env),
        slug,
      );
      if (!top) continue;
      const folder = join(unwrapped(top), subdirectory);
      if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
        throw new UserError(`${slug} has no folder ${subdirectory}`);
      const packed = readdirSync(folder)
        .sort()
        .findLast((file) => file.endsWith(".komponent"));
      return packed ? this.#unpack(join(folder, packed), packed) : packageIn(folder, name);
    }
    throw new UserError(`GitHub has no public repository ${slug} with a main or master branch`, {
      hint: `For a folder here, write ./${slug}`,
    });
  }

  async #fromRegistry(ref: string): Promise<string> {
    const [, name, wanted] = /^(\w[\w.-]*)(?:@(\w[\w.+-]*))?$/.exec(ref) ?? [];
    if (!name)
      throw new UserError(`Cannot tell what ${JSON.stringify(ref)} is`, {
        hint: "Write a name, name@version, owner/repo, ./path or a URL.",
      });
    const local = [name, `components/${name}`].find((path) => existsSync(path));
    const hint = catalogNames().includes(name)
      ? `The standard component has only the version 1.0.0: write ${name} alone.`
      : local
        ? `For the folder here, write ./${local}`
        : didYouMean(name, catalogNames());
    const detail = await this.#remote.detail(name).catch((error: UserError) => {
      throw new UserError(
        `"${name}" is no standard component, and the registry cannot be asked: ${error.message}`,
        { hint: hint ?? error.hint },
      );
    });
    if (!detail) throw new UserError(`The registry has no package "${name}"`, { hint });
    if (!detail.latestVersion) throw new UserError(`The registry names no version of "${name}"`);
    const version = wanted === undefined || wanted === "latest" ? detail.latestVersion : wanted;
    // The address and the checksum are those of the latest version.
    const isLatest = version === detail.latestVersion;
    const url =
      (isLatest && (detail.tarbullUrl || detail.tarballUrl)) ||
      `${this.#remote.base}/packages/${name}/${encodeURIComponent(version)}/download`;
    const folder = await this.#download(url, `${name}@${version}`, (isLatest && detail.sha256) || undefined);
    if (!folder) throw new UserError(`The registry has no version ${version} of "${name}"`);
    return packageIn(folder, name);
  }

  /** Undefined for a 404. */
  async #download(url: string, label: string, sha256?: string): Promise<string | undefined> {
    const file = this.#newPath();
    const digest = await this.#remote.fetcher.download({ url }, file, label, "sha256");
    if (digest && sha256 && digest.toString("hex") !== sha256.toLowerCase()) {
      throw new UserError(
        `The download of ${label} does not have the checksum that the registry gives, and is not installed`,
      );
    }
    return digest && this.#unpack(file, label);
  }

  #unpack(file: string, label: string): string {
    const [source, folder] = [{ ...archiveFile(file), label }, this.#newPath()];
    try {
      unpackArchive(source, folder, { warn: this.#io.log.warn, maxFileSize: LARGEST_FILE });
      return folder;
    } finally {
      closeSync(source.fd);
    }
  }

  #newPath(): string {
    return join(this.#scratch, String(++this.#count));
  }
}

/** Without the one folder that GitHub wraps a repository in. */
function unwrapped(folder: string): string {
  const [only, other] = readdirSync(folder);
  return only && !other && statSync(join(folder, only)).isDirectory() ? join(folder, only) : folder;
}

/** A tarball may be a whole repository, in which kdeps.pkg.yaml marks each package. */
function packageIn(top: string, wanted?: string): string {
  const marked = listFiles(top).filter((path) => /^kdeps\.pkg\.ya?ml$/.test(basename(path)));
  const named = marked.find((path) => {
    const { value } = parseYamlFile(readFileSync(join(top, path)), path);
    return isMap(value) && value.name === wanted;
  });
  const chosen = named ?? (marked.length === 1 ? marked[0] : undefined);
  if (chosen) return join(top, dirname(chosen));
  return hasManifest(top, ...MANIFEST_KINDS) ? top : unwrapped(top);
}
