// Wheels from PyPI, or from the index that pip's settings name. They hold the Node for musl, which npm does not have.
import { createReadStream } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Unzip, UnzipInflate } from "fflate";
import type { HttpClient } from "../net/http/http.pack.ts";
import { pack } from "../platform/bundle/packs.ts";
import { reasonOf, UserError } from "../platform/errors.ts";
import { expandHome } from "../platform/files/user-directories.ts";
import type { Environment, Io } from "../platform/io.ts";
import {
  type FileReceivers,
  isPinnedFile,
  PackageCache,
  type PackageRequest,
  type Pin,
  readSetting,
} from "./package-cache.pack.ts";
import { pipSettings } from "./pip-settings.ts";

const http = pack("net/http/http");

const PAGE_TIMEOUT_MS = 30_000;

type WheelPin = Pin & { wheel: string };

/** The path of the wheel: in a folder that pip's `find-links` names, or else in the cache, downloaded if need be. */
export async function fetchWheel(pin: WheelPin, io: Io): Promise<string> {
  const indexes = new Indexes(io.env);
  for (const folder of indexes.folders()) {
    const file = join(folder, pin.wheel);
    if (await isPinnedFile(file, pin)) return file;
  }
  return new PackageCache(io).fetch(pin, pin.wheel, "package index", () => indexes.locate(pin));
}

/** Streams some of a wheel's files. */
export async function extractWheel(pin: WheelPin, receivers: FileReceivers, io: Io): Promise<void> {
  const missing = new Set(receivers.keys());
  const zip = new Unzip((file) => {
    const receive = receivers.get(file.name);
    if (!receive) return;
    file.ondata = (error, piece, isLast) => {
      if (error) throw error;
      receive(piece);
      if (isLast) missing.delete(file.name);
    };
    file.start();
  });
  zip.register(UnzipInflate);
  for await (const piece of createReadStream(await fetchWheel(pin, io))) {
    zip.push(piece);
    if (missing.size === 0) return;
  }
  throw new UserError(`${pin.wheel} has no ${[...missing].join(", ")}`);
}

/** The places in which pip would look for a package. */
class Indexes {
  readonly #env: Readonly<Environment>;
  readonly #settings: Map<string, string>;

  constructor(env: Readonly<Environment>) {
    this.#env = env;
    this.#settings = pipSettings(env);
  }

  folders(): string[] {
    return this.#list("find-links")
      .filter((place) => !isOnWeb(place))
      .map((place) => (place.startsWith("file:///") ? fileURLToPath(place) : expandHome(place, this.#env)));
  }

  /** A wheel's address cannot be worked out from its name, so it is read from an index's page of links. */
  async locate({ name, wheel }: WheelPin): Promise<PackageRequest> {
    const indexes = /^(?:1|y|yes|t|true|on)$/i.test(this.#settings.get("no-index") ?? "")
      ? []
      : [this.#settings.get("index-url") || "https://pypi.org/simple", ...this.#list("extra-index-url")];
    const pages = [
      ...this.#list("find-links").filter(isOnWeb),
      ...indexes.map((index) => `${index.replace(/\/+$/, "")}/${name}/`),
    ];
    const client = new (http().HttpClient)(this.#env);
    const reasons: string[] = [];
    for (const page of pages) {
      try {
        return this.#requestFor(await this.#linkOn(page, wheel, client));
      } catch (error) {
        reasons.push(reasonOf(error));
      }
    }
    throw new UserError(`Cannot find ${wheel}: ${reasons.join("; ") || "pip's settings say no-index"}`, {
      hint: "Name an index that has it in PIP_INDEX_URL, or a folder that holds it in PIP_FIND_LINKS.",
    });
  }

  /** Errors show only an index's origin, since its address may hold a password. */
  async #linkOn(address: string, wheel: string, client: HttpClient): Promise<URL> {
    const page = URL.parse(address);
    if (!page || !isOnWeb(address)) throw new UserError("an index's address is no http or https URL");
    const reply = await client.send({
      ...this.#requestFor(page),
      headers: { accept: "text/html" },
      signal: AbortSignal.timeout(PAGE_TIMEOUT_MS),
    });
    const html = (await reply.bytes()).toString();
    if (reply.status >= 300)
      throw new UserError(`${page.origin} answered ${reply.status} ${reply.statusText}`);
    for (const [, , href = ""] of html.matchAll(/\bhref\s*=\s*(["'])(.*?)\1/gi)) {
      const link = URL.parse(href.replaceAll("&amp;", "&"), reply.url);
      if (!link?.pathname.endsWith(`/${wheel}`)) continue;
      // The index's password is for the index alone.
      if (link.origin === page.origin && !link.username)
        Object.assign(link, { username: page.username, password: page.password });
      return link;
    }
    throw new UserError(`${page.origin} does not list it`);
  }

  #requestFor(url: URL): PackageRequest {
    const contentOf = (key: string): string | undefined => {
      const file = this.#settings.get(key);
      return file && readSetting(expandHome(file, this.#env), "pip");
    };
    const [ca, identity] = [contentOf("cert"), contentOf("client-cert")];
    const isTrusted = this.#list("trusted-host").some((host) => host === url.host || host === url.hostname);
    return {
      url: url.href,
      proxy: this.#settings.get("proxy"),
      tls:
        ca || identity || isTrusted
          ? { ca, cert: identity, key: identity, insecureSkipVerify: isTrusted }
          : undefined,
    };
  }

  #list(key: string): string[] {
    return this.#settings.get(key)?.match(/\S+/g) ?? [];
  }
}

const isOnWeb = (place: string): boolean => /^https?:\/\//i.test(place);
