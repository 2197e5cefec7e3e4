// The registry's HTTP API, and GitHub's addresses.
import { tryParseJson } from "../../language/values/json.ts";
import type { Fetcher } from "../../net/http/download.pack.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import type { Environment, Io } from "../../platform/io.ts";
import type { Detail, Listed } from "./replies.pack.ts";

const downloads = pack("net/http/download");
const replies = pack("ship/registry/replies");

export interface Repository {
  /** `owner/repo`. */
  slug: string;
  subdirectory: string;
  /** What its component is called, going by its place. */
  name: string;
}

export const BRANCHES = ["main", "master"];

export class Remote {
  readonly base: string;
  readonly #io: Io;
  #fetcher: Fetcher | undefined;

  constructor(url: string | undefined, io: Io) {
    this.#io = io;
    this.base = `${(url || io.env.KDEPS_REGISTRY_URL || "https://registry.kdeps.io").replace(/\/+$/, "")}/api/v1/registry`;
  }

  get fetcher(): Fetcher {
    this.#fetcher ??= new (downloads().Fetcher)(this.#io);
    return this.#fetcher;
  }

  async search(query: Record<string, string>): Promise<Listed[]> {
    const text = await this.fetcher.text({ url: `${this.base}/packages?${new URLSearchParams(query)}` });
    if (text === undefined) throw new UserError(`${this.base} answered 404, so it is no kdeps registry`);
    return replies().parseList(tryParseJson(text));
  }

  async detail(name: string): Promise<Detail | undefined> {
    const text = await this.fetcher.text({ url: `${this.base}/packages/${encodeURIComponent(name)}` });
    return text === undefined ? undefined : replies().parseDetail(tryParseJson(text));
  }
}

export function parseRepository(ref: string): Repository | undefined {
  const [, slug, written = ""] = /^(\w[\w.-]*\/\w[\w.-]*)(?::([\w./-]+))?$/.exec(ref) ?? [];
  const parts = written.split("/").filter(Boolean);
  if (!slug || parts.includes("..")) return undefined;
  return {
    slug,
    subdirectory: parts.join("/"),
    name: (parts.at(-1) ?? slug.split("/")[1] ?? "").replace(/^kdeps-component-/, ""),
  };
}

/** `KDEPS_GITHUB_URL` stands in for each of GitHub's three hosts, for a mirror. */
export function githubUrl(
  host: "github.com" | "codeload.github.com" | "raw.githubusercontent.com",
  path: string,
  env: Readonly<Environment>,
): string {
  return `${env.KDEPS_GITHUB_URL?.replace(/\/+$/, "") || `https://${host}`}/${path}`;
}
