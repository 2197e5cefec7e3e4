// What a listener needs of a source of certificates, be it two files or an ACME server.
import type { Server, ServerOptions } from "node:https";

/** As PEM text. `cert` has the server's own certificate first, and then any intermediate ones. */
export interface TlsFiles {
  cert: string;
  key: string;
}

export interface Certificates {
  /** Makes a server that always presents the newest certificate. */
  createServer(options: ServerOptions): Server;
  /** Begins to keep the certificates up to date. It is called once the servers listen. */
  start(): void;
  /** Looks for newer certificates at once. A failure is logged, and the old ones stay. */
  reload(): void;
  stop(): void;
}
