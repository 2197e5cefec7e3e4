// A pool of PostgreSQL connections, for both the `sql` action and the shared state store.
import type { Socket } from "node:net";
import pg from "pg";
import type { PoolSettings } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import type { Logger } from "../../platform/log/log.ts";
import { CANCEL_MS, Pool } from "../../platform/sharing/pool.ts";
import { poolLimits } from "../database-options.ts";
import { connectPostgres } from "./postgres-connect.ts";
import { readPostgresOptions } from "./postgres-options.ts";

export { default as pg } from "pg";

export interface PostgresPool {
  /** Lends a connection to `work`. An abort cancels its query on the server; work that succeeds even so gives its result. */
  use<T>(signal: AbortSignal, work: (client: pg.Client) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

export interface Surroundings {
  /** Where the PG* variables are read. */
  env?: Readonly<Environment>;
  /** Is told of options that have no effect. */
  log?: Logger;
  types?: pg.CustomTypesConfig;
}

/** What the driver's types leave out. */
type Client = pg.Client & { processID: number; secretKey: number; sslNegotiation: string };
type Wire = pg.Connection & {
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processID: number, secretKey: number): void;
};

/** Takes a URL, or libpq's `host=… dbname=…` form. */
export function postgresPool(
  connection: string,
  settings: PoolSettings,
  { env = process.env, log, types }: Surroundings = {},
): PostgresPool {
  const options = readPostgresOptions(connection, env, (message) => log?.warn(message));
  const plan = { ...options, env, types, timeoutMs: settings.connectionTimeout };
  const lost = new WeakSet<pg.Client>();
  const pool = new Pool<pg.Client>({
    ...poolLimits(settings),
    async create(signal) {
      const client = await connectPostgres(plan, signal);
      return client.on("error", () => lost.add(client));
    },
    isSound: (client) => !lost.has(client) && !client.connection.stream.destroyed,
    destroy: (client) => void client.end(),
    cancel: (client) => requestCancel(client as Client),
  });
  return {
    use: (signal, work) =>
      pool.use(signal, work).catch((error: unknown) => {
        // The driver's error would only say that the query was cancelled, and not why.
        throw signal.aborted && !(error instanceof UserError) ? signal.reason : error;
      }),
    close: async () => pool.close(),
  };
}

/**
 * Sends the protocol's own cancel request. Unlike pg_cancel_backend(), it needs no login, and a pooler passes it on
 * to the server connection that it has chosen for this client.
 */
function requestCancel(client: Client): Promise<void> {
  const { ssl, sslNegotiation, processID, secretKey, host, port } = client;
  const wire = new pg.Connection({ ssl, sslNegotiation } as pg.ConnectionConfig) as Wire;
  // The name may lead to several servers.
  const address = (client.connection.stream as Socket).remoteAddress;
  return new Promise((resolve) => {
    const giveUp = (): void => void wire.stream.destroy();
    const timer = setTimeout(giveUp, CANCEL_MS).unref();
    const send = (): void => wire.cancel(processID, secretKey);
    wire.on("connect", () => (ssl ? sslNegotiation !== "direct" && wire.requestSsl() : send()));
    // It is the server that closes the connection: PgBouncer drops a request whose sender has gone.
    wire.on("sslconnect", send).on("error", giveUp);
    wire.on("end", () => resolve(clearTimeout(timer)));
    if (host.startsWith("/")) wire.connect(`${host}/.s.PGSQL.${port}`);
    else wire.connect(port, address ?? host);
  });
}
