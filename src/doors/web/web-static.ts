// Serves the files of a folder for the web server.
import { realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Readable } from "node:stream";
import send from "send";
import { isWithin } from "../../engine/file-access.ts";
import type { Exchange } from "../http/exchange.ts";
import { methodNotAllowed, NOT_FOUND, Refusal } from "../http/refusal.ts";
import type { DatabaseTest } from "./database-files.ts";

export interface Site {
  root: string;
  /** The workflow's folder. */
  project: string;
  /** The route's path, percent-encoded. */
  prefix: string;
  isDatabase: DatabaseTest;
}

/** Serves `rest`, a percent-encoded path, from the site's folder. */
export function serveFile(site: Site, rest: string, exchange: Exchange): void {
  const { request, response, method, headers, target } = exchange;
  const found = method === "GET" || method === "HEAD" ? find(site, rest) : methodNotAllowed(["GET", "HEAD"]);
  if (found instanceof Refusal) {
    exchange.refuse(found);
  } else if (found === "directory" && !rest.endsWith("/")) {
    // Two leading slashes would name another host.
    const location = `${site.prefix}${rest}/`.replace(/^\/+/, "/") + (target.query && `?${target.query}`);
    exchange.send(301, ["Location", location], "");
  } else {
    exchange.cutOffIfUnread();
    send(request, rest, { root: site.root, dotfiles: "ignore" })
      .on("headers", () => {
        for (let at = 0; at < headers.length; at += 2)
          response.setHeader(headers[at] as string, headers[at + 1] as string);
      })
      .on("stream", (file: Readable) => exchange.whenOver(() => file.destroy()))
      .on("error", ({ status = 404 }: { status?: number }) => {
        if (response.headersSent) response.destroy();
        else
          exchange.refuse(status === 412 || status === 416 ? new Refusal(status, undefined, "") : NOT_FOUND);
      })
      .pipe(response);
  }
}

/** Links are resolved here, since the library would follow one out of the root. */
function find({ root, project, isDatabase }: Site, rest: string): "file" | "directory" | Refusal {
  try {
    const path = decodeURIComponent(rest);
    if (/(?:^|[\\/])\./.test(path)) return NOT_FOUND;
    const isDirectory = statSync(join(root, path)).isDirectory();
    const file = realpathSync(join(root, path, isDirectory ? "index.html" : ""));
    const realRoot = realpathSync(root);
    if (!isWithin(realRoot, file) || !statSync(file).isFile()) return NOT_FOUND;
    if (isDatabase(file, !isWithin(realRoot, realpathSync(project)))) return NOT_FOUND;
    return isDirectory ? "directory" : "file";
  } catch {
    return NOT_FOUND;
  }
}
