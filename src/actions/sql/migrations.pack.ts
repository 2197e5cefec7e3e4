// Applies `sqlConnections.<name>.migrations` when a plan starts.
import type { Database } from "../../databases/database.ts";
import { migrate } from "../../databases/migrations/migrate.ts";
import type { MigrationFile } from "../../databases/migrations/script.ts";
import type { AgentHost } from "../../engine/host.ts";
import { messageOf, messageOrCodeOf, UserError } from "../../platform/errors.ts";
import { type Address, addressOf } from "./address.ts";
import { Connections, sharedConnections } from "./connections.ts";
import { readMigrationFolder } from "./migration-folder.ts";

/** Throws a `UserError` if any cannot be applied. */
export async function applyMigrations(hosts: readonly AgentHost[], signal: AbortSignal): Promise<void> {
  // Agents may share a database, each with a folder of its own, so a name is unknown only if no folder has it.
  const known = new Set<string>();
  const histories = new Map<string, { host: AgentHost; applied: string[] }>();
  for (const host of hosts) {
    for (const [connectionName, { migrations }] of Object.entries(host.settings.sqlConnections ?? {})) {
      if (!migrations) continue;
      const subject = `the database "${connectionName}"${hosts.length > 1 ? ` of "${host.plan.name}"` : ""}`;
      try {
        const files = readMigrationFolder(migrations, host);
        for (const { name } of files) known.add(name);
        const applied = await migrateAt(addressOf({ connectionName }, host), files, host, signal);
        histories.set(subject, { host, applied });
      } catch (cause) {
        const why = signal.aborted ? messageOf(signal.reason) : messageOrCodeOf(cause);
        throw new UserError(`Cannot migrate ${subject}: ${why}`, { cause });
      }
    }
  }
  // This is no error, since rolling back a release, or restarting during a rollout, must work.
  for (const [subject, { host, applied }] of histories) {
    const unknown = applied.filter((name) => !known.has(name)).sort();
    if (unknown.length === 0) continue;
    host.log.warn(`This version lacks migrations that ${subject} has had: ${unknown.join(", ")}`);
  }
}

function migrateAt(
  address: Address,
  files: readonly MigrationFile[],
  host: AgentHost,
  signal: AbortSignal,
): Promise<string[]> {
  return sharedConnections(host).use(address, host, (connection) => {
    if (connection.kind === "redis")
      throw new UserError("it is Redis, which runs no SQL", { hint: "Remove its migrations key." });
    const { kind: dialect, database } = connection;
    const connect = <T>(work: (own: Database) => Promise<T>): Promise<T> =>
      dialect === "sqlite" ? work(database) : withOwnPool(address, host, work);
    return migrate({ dialect, database, connect }, files, { signal, log: host.log });
  });
}

/** What a file sets for its session, such as `foreign_key_checks`, must not reach the agent's own queries. */
async function withOwnPool<T>(
  address: Address,
  host: AgentHost,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  const connections = new Connections();
  // The agent's own pool has warned of the connection's options already.
  const quiet = { ...host, log: { ...host.log, warn: () => {} } };
  // A file that runs outside a transaction needs a second connection, which holds PostgreSQL's lock.
  const settings = { ...address.settings, maxConnections: 2 };
  try {
    return await connections.use({ ...address, settings }, quiet, (connection) =>
      work((connection as { database: Database }).database),
    );
  } finally {
    await connections.close();
  }
}
