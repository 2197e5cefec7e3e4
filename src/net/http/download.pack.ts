// Downloads for the command line, such as packages and runtimes, with a progress line.
import { createHash } from "node:crypto";
import { closeSync, openSync, rmSync } from "node:fs";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { writeAll } from "../../platform/files/file-range.ts";
import type { Io } from "../../platform/io.ts";
import { startProgress } from "../../platform/log/progress.ts";
import { HttpClient, type HttpRequest, type HttpResponse } from "./http.pack.ts";

type Request = Omit<HttpRequest, "signal">;

const QUERY = { ms: 30_000, bytes: 1024 * 1024 };
const DOWNLOAD = { ms: 10 * 60_000, bytes: 500 * 1024 * 1024 };

/** What the command line fetches. Each method gives undefined for a 404, and throws for any other failure. */
export class Fetcher {
  readonly #io: Io;
  readonly #client: HttpClient;

  constructor(io: Io) {
    this.#io = io;
    this.#client = new HttpClient(io.env);
  }

  text(request: Request): Promise<string | undefined> {
    return this.#get(request, QUERY, async (reply) => (await reply.bytes()).toString());
  }

  /** Saves to `file`, showing progress, and gives the content's hash. Nothing is left there after a failure. */
  download(
    request: Request,
    file: string,
    label: string,
    algorithm: "sha256" | "sha512",
  ): Promise<Buffer | undefined> {
    return this.#get(
      request,
      DOWNLOAD,
      async ({ headers, body }) => {
        const progress = startProgress(this.#io, `Downloading ${label}`, Number(headers["content-length"]));
        const hash = createHash(algorithm);
        const fd = openSync(file, "w");
        try {
          for await (const chunk of body) {
            writeAll(fd, chunk);
            hash.update(chunk);
            progress.add(chunk.length);
          }
          return hash.digest();
        } catch (error) {
          rmSync(file, { force: true });
          throw error;
        } finally {
          progress.end();
          closeSync(fd);
        }
      },
      { "accept-encoding": "identity" },
    );
  }

  async #get<T>(
    request: Request,
    { ms, bytes }: typeof QUERY,
    read: (reply: HttpResponse) => Promise<T>,
    extra = {},
  ): Promise<T | undefined> {
    const origin = URL.parse(request.url)?.origin;
    const signal = AbortSignal.timeout(ms);
    try {
      const reply = await this.#client.send({
        ...request,
        headers: { ...extra, ...request.headers },
        signal,
        limit: { bytes },
      });
      if (reply.status < 300) return await read(reply);
      await reply.bytes();
      if (reply.status === 404) return undefined;
      throw new UserError(`${origin} answered ${reply.status} ${reply.statusText}`);
    } catch (error) {
      if (error instanceof UserError) throw error;
      throw new UserError(
        `Cannot fetch from ${origin}: ${signal.aborted ? `it took more than ${ms / 1000}s` : reasonOf(error)}`,
        { cause: error },
      );
    }
  }
}
