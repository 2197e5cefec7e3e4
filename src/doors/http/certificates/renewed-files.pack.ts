// Serves the certificate in `settings.certFile`, and the next one when the files change.
import { X509Certificate } from "node:crypto";
import { createServer, type Server } from "node:https";
import { createSecureContext } from "node:tls";
import { messageOf, reasonOf, UserError } from "../../../platform/errors.ts";
import type { Logger } from "../../../platform/log/log.ts";
import type { Certificates, TlsFiles } from "./certificates.ts";

// A file watcher would miss a link that is pointed elsewhere, as Kubernetes and certbot do, and a network mount.
const POLL_MS = 2000;

/** `read` gives what the files hold at that moment, or throws. `first` is what it gave at the start. */
export function serveFiles(first: TlsFiles, read: () => TlsFiles, log: Logger): Certificates {
  const servers: Server[] = [];
  let current = usable(first);
  let lastProblem: string | undefined;
  let timer: NodeJS.Timeout | undefined;

  /** Reads the files again. With `isAsked`, as on SIGHUP, the outcome is logged even if nothing has changed. */
  function look(isAsked: boolean): void {
    try {
      const next = read();
      if (isAsked || next.cert !== current.cert || next.key !== current.key) {
        current = usable(next);
        for (const server of servers) server.setSecureContext(current);
        const end = new X509Certificate(current.cert).validToDate.toJSON();
        log.info(`Reloaded settings.certFile, whose certificate is valid until ${end}`);
      }
      lastProblem = undefined;
    } catch (error) {
      const problem = messageOf(error);
      if (isAsked || problem !== lastProblem) log.warn(`The old certificate stays in use. ${problem}`);
      lastProblem = problem;
    }
  }

  return {
    createServer(options) {
      const server = createServer({ ...options, ...current });
      servers.push(server);
      return server;
    },
    start() {
      timer = setInterval(() => look(false), POLL_MS).unref();
    },
    reload: () => look(true),
    stop: () => clearInterval(timer),
  };
}

/** Throws for faults that parsing only the first certificate misses, such as a chain that is cut short. */
function usable(files: TlsFiles): TlsFiles {
  try {
    createSecureContext(files);
    return files;
  } catch (cause) {
    throw new UserError(
      `Cannot serve HTTPS with settings.certFile and settings.keyFile: ${reasonOf(cause)}`,
      { cause },
    );
  }
}
